"""A team that steps as its caller's time passes, and is diagnosed every two seconds."""

import copy
import math
from collections import Counter, deque
from collections.abc import Iterator

from bpmf_localization.diagnosis.episodes import is_review_due
from bpmf_localization.diagnosis.history import History
from bpmf_localization.diagnosis.robot import Diagnosis, diagnose
from bpmf_localization.parameters import Parameters, refuse_offline_estimator
from bpmf_localization.protocol.factory import create_team
from bpmf_localization.protocol.status import status_of
from bpmf_localization.protocol.step import memory
from bpmf_localization.recordings.radios import Radios

_RECENT_REVIEWS = 5  # for which a drop counts as recent


class PacedTeam:
    """Its steps fall at the first time that it is given plus k / rate, as they do offline."""

    def __init__(self, parameters: Parameters, radios: Radios) -> None:
        refuse_offline_estimator(parameters)
        self.team = create_team(parameters, *radios.anchors, radios.tags)
        self.diagnoses: dict[str, Diagnosis] = {}
        self._start: float | None = None
        self._next_step = 0
        self._histories: dict[str, History] = {}
        self._reviewed_at = -math.inf
        self._dropped: deque[Counter[str]] = deque([Counter()], maxlen=_RECENT_REVIEWS)

    def steps_before(self, time: float) -> Iterator[float]:
        """Take the steps that fall before `time`, and yield the time of each.

        A pause that is longer than a robot remembers is one long step.
        """
        start = self._start = time if self._start is None else self._start
        parameters = self.team.parameters
        while (now := round(start + self._next_step / parameters.rate, 9)) < time - 1e-9:
            self._step(now)
            self._next_step += 1
            if time - now > memory(parameters):
                self._next_step = math.ceil((time - start) * parameters.rate) - 1
            yield now

    def foreseen(self, time: float) -> "PacedTeam":
        """A copy that has taken the waiting input in a step at `time`."""
        ahead = copy.copy(self)
        ahead.team, ahead._dropped = self.team.branch(), self._dropped.copy()
        ahead._histories = copy.deepcopy(self._histories)
        ahead._step(time)
        return ahead

    def _step(self, now: float) -> None:
        team = self.team
        if now - team.now > max(team.parameters.leave_after, memory(team.parameters)) and team.past:
            team.reset()  # as offline, where the robots would have left
        team.step(now)
        if is_review_due(now, self._reviewed_at) or self.diagnoses.keys() != set(team.ids):
            dropped = team.dropped - self._dropped[0]
            self._histories = {id: self._histories.get(id) or History() for id in team.ids}
            self.diagnoses = {
                id: diagnose(status_of(team, id), team.parameters, dropped, history)
                for id, history in self._histories.items()
            }
            self._dropped.append(team.dropped.copy())
            self._reviewed_at = now
