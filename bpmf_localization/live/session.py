"""One run of `bpmf live`: every tag that is heard is a robot of one team."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import Range
from bpmf_localization.diagnosis.advice import Advice
from bpmf_localization.live.paced_team import PacedTeam
from bpmf_localization.live.pose import Pose, pose_at_step
from bpmf_localization.live.sources import Batch
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.frame_change import replace_anchors
from bpmf_localization.recordings.radios import Radios

_MAX_ROBOTS = 256
_LINK_SHOWN_FOR = 3.0  # s
_NO_POSITIONS = Advice(
    "no_anchor",
    "The lines do not say where the anchors are. Give their positions with --anchors-file, or "
    "carry the tag round with --out and have `bpmf survey` find them.",
)


class Link(NamedTuple):
    distance: float  # m, the latest range
    is_suspect: bool


class RobotView(NamedTuple):
    pose: Pose
    links: dict[str, Link]  # by the far radio's id
    advice: list[Advice]


class View(NamedTuple):
    """What there is to show after one step."""

    time: float
    anchors: dict[str, Anchor]
    robots: dict[str, RobotView]


class Session:
    def __init__(self, parameters: Parameters, radios: Radios) -> None:
        self._paced, self._radios = PacedTeam(parameters, radios), radios
        self._team = self._paced.team
        self.anchors = radios.anchors.positions
        self._heard: dict[str, dict[str, Range]] = {}  # each robot's latest, by the far id
        self.dropped = self._team.dropped
        self._has_begun = False

    def hear(self, batch: Batch) -> Iterator[View]:
        """Take the steps that are due, and then the batch."""
        self._has_begun |= bool(batch.ranges)
        if self._has_begun:
            for now in self._paced.steps_before(batch.time):
                yield self._view(now, batch.problem)
        has_frame = self._radios.anchors.positions or self._team.parameters.reference
        if not has_frame and batch.anchors is not self.anchors:
            self.anchors = batch.anchors
            replace_anchors(self._team, self.anchors, {})
        for reading in batch.ranges:
            self._hear_range(reading)

    def finish(self, time: float) -> Iterator[View]:
        """The step that takes the ranges up to `time`."""
        yield from self.hear(Batch(time + 1 / self._team.parameters.rate, [], self.anchors))

    def _hear_range(self, reading: Range) -> None:
        own, far = reading.from_id, reading.to_id
        if own in self.anchors:
            own, far = far, own
        robot = tag.robot if (tag := self._radios.tags.get(own)) else own
        if own not in self.anchors and (robot in self._heard or len(self._heard) < _MAX_ROBOTS):
            self._team.join(robot)
            self._heard.setdefault(robot, {})[far] = reading
        self._team.hear_range(reading._replace(time=math.nan), reading.time)

    def _view(self, now: float, problem: Advice | None) -> View:
        robots = {id: self._robot_view(id, now, problem) for id in self._team.ids}
        for id in robots:
            if self._team.members[id].seconds_without_range > self._team.parameters.leave_after:
                self._team.leave(id)
                del self._heard[id]
        return View(now, self.anchors, robots)

    def _robot_view(self, id: str, now: float, problem: Advice | None) -> RobotView:
        diagnosis = self._paced.diagnoses[id]
        self._heard[id] = {
            far: r for far, r in self._heard[id].items() if r.time > now - _LINK_SHOWN_FOR
        }
        links = {
            far: Link(reading.distance, far in diagnosis.suspects)
            for far, reading in sorted(self._heard[id].items())
        }
        # The source knows better why there are no ranges.
        advice = [each for each in diagnosis.advice if not (problem and each.kind == "no_ranges")]
        advice = advice if self.anchors or self._team.parameters.reference else [_NO_POSITIONS]
        return RobotView(pose_at_step(self._team, self._team.past[-1], id), links, advice)
