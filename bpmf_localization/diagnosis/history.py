"""What the diagnosis of a running robot needs of a longer past than its status covers."""

import math

import numpy as np

from bpmf_localization.diagnosis.episodes import Episode, FaultLog
from bpmf_localization.diagnosis.located import has_moved
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.status import Status


class History:
    """Its size is bounded, and it starts afresh when the robot's clock jumps back."""

    def __init__(self) -> None:
        self._start_afresh(math.inf)

    def _start_afresh(self, now: float) -> None:
        self.episodes: list[Episode] = []  # those that go on, and matter
        self.searching_for = 0.0  # s since the robot was last located
        self.unheard_since: dict[str, float] = {}  # of each id in `Status.unknown_ids`
        self.has_moved = False  # since it was last lost
        self._located_at = np.empty((0, 2))  # where it was found, and where it is
        self._now, self._log = now, FaultLog()

    @property
    def is_quiet(self) -> bool:
        """No fault is being followed, not even one that is too young to matter."""
        return not self._log.ongoing()

    def update(self, status: Status, located: bool, sigma: float, parameters: Parameters) -> None:
        """`sigma` is the position's, in m."""
        now = status.now
        if now < self._now:
            self._start_afresh(now)
        elif now == self._now:
            return
        self.searching_for = 0.0 if located else self.searching_for + now - self._now
        self._now = now
        self.unheard_since = {id: self.unheard_since.get(id, now) for id in status.unknown_ids}
        self._log.close(now, parameters)
        self._log.record(now, status.id, status.faults)
        self.episodes = [episode for episode in self._log.ongoing() if episode.matters(parameters)]
        both = np.vstack([self._located_at[:1], status.estimate.position])
        self._located_at = both if located else both[:0]
        self.has_moved = located and (self.has_moved or has_moved(both, sigma))
