"""What the diagnosis of a running robot needs of a longer past than its status covers."""

import math
from collections import deque

import numpy as np

from bpmf_localization.diagnosis.episodes import Episode, FaultLog
from bpmf_localization.diagnosis.refit import MOMENTS, AnchorRanges, MovedAnchor, WrongHeight, refit
from bpmf_localization.diagnosis.residuals import Residuals
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.status import Status

# A refit costs more than all other checks together.
_SOON, _SELDOM = 20.0, 120.0  # s until the next one: at the start or after a symptom, and otherwise
_LONGEST_GAP = 2  # s between two updates, over which each second is still sampled


class History:
    """Its size is bounded, and it starts afresh when the robot's clock jumps back."""

    def __init__(self) -> None:
        self._start_afresh(math.inf)

    def _start_afresh(self, now: float) -> None:
        self.episodes: list[Episode] = []  # those that go on, and matter
        self.searching_for = 0.0  # s since the robot was last located
        self.unheard_since: dict[str, float] = {}  # of each id in `Status.unknown_ids`
        self.distortion: WrongHeight | MovedAnchor | None = None
        self._now = self._fitted_at = now
        self._wait = _SOON
        self._log = FaultLog()
        self._told_height, self._sampled_to = math.nan, -math.inf
        self._seconds: deque[AnchorRanges] = deque(maxlen=MOMENTS)

    @property
    def is_quiet(self) -> bool:
        """No fault is being followed, not even one that is too young to matter."""
        return not self._log.ongoing()

    def update(self, status: Status, fit: Residuals, located: bool, parameters: Parameters) -> None:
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
        if parameters.dimensions == 2:
            self._sample_and_refit(status, fit, parameters)

    def _sample_and_refit(self, status: Status, fit: Residuals, parameters: Parameters) -> None:
        if status.height != self._told_height and not status.height_measured:
            self._seconds.clear()
            self._fitted_at, self._wait = status.now, _SOON
            self._told_height, self.distortion = status.height, None
        if fit.steady.any():
            anchored = np.array([id in status.anchors for id in status.far_ids])[fit.link]
            age = fit.time[fit.steady].max() - fit.time
            latest = fit.steady & (age < _LONGEST_GAP)
            rows = np.flatnonzero(latest & anchored & (fit.time > self._sampled_to))
            time, anchor = status.now - age[rows] // 1, np.array(status.far_ids)[fit.link[rows]]
            self._seconds.append(
                AnchorRanges(time, anchor, fit.distance[rows], fit.separation[rows])
            )
            self._sampled_to = fit.time[latest].max()
        offsets = [status.faults.range_offset or 0.0, *status.faults.anchor_offsets.values()]
        if self.distortion or fit.biased.any() or max(map(abs, offsets)) > parameters.range_sigma:
            self._wait = _SOON
        if self._seconds and status.now >= self._fitted_at + self._wait:
            kept = AnchorRanges(*map(np.concatenate, zip(*self._seconds, strict=True)))
            self.distortion = refit(kept, parameters)
            self._fitted_at, self._wait = status.now, _SELDOM
