"""Who has been heard, and what they said. It has no clock and no ROS: times are in seconds."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Generic, NamedTuple, TypeVar

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.evaluation.tracks import sorted_ids
from bpmf_localization.protocol import drops
from bpmf_localization.ros.monitor.overview import Overview, Robot, State
from bpmf_localization.ros.reports import DRIVER, LOCALIZATION, LinkHealth, Report

K = TypeVar("K")
V = TypeVar("V")

SILENT_AFTER = 5.0  # s; every node reports once a second
FORGOTTEN_AFTER = 300.0
_MOST_REMEMBERED = 20_000  # of each kind, should a sender keep changing its id

_NOBODY = (
    "No robot is heard. Check that its bpmf_node runs, with this ROS_DOMAIN_ID, and that "
    "`ros2 node list` shows it."
)
_NO_REPORT = "Sends beliefs, but no diagnostics."
_AS_SEEN = "The robots are where {} sees them. The drift of the team's frame is not shown."
_NO_ANCHORS = (
    "The robots do not say where their anchors are. To show them, give their anchors file."
)


class _Latest(Generic[K, V]):
    """The last value heard for each key."""

    def __init__(self) -> None:
        self._entries: dict[K, tuple[float, V]] = {}  # oldest first

    def put(self, now: float, key: K, value: V) -> None:
        self._entries.pop(key, None)
        self._entries[key] = now, value
        if len(self._entries) > _MOST_REMEMBERED:
            del self._entries[next(iter(self._entries))]

    def __contains__(self, key: K) -> bool:
        return key in self._entries

    def since(self, time: float) -> dict[K, V]:
        return {key: value for key, (heard, value) in self._entries.items() if heard >= time}

    def time_of(self, key: K) -> float:
        return self._entries[key][0]


class _Position(NamedTuple):
    frame: str
    ellipse: Ellipse | None


class Roster:
    def __init__(self, anchors: Mapping[str, Anchor]) -> None:
        self._given_anchors = anchors
        self._reports: _Latest[str, Report] = _Latest()  # by node
        self._poses: _Latest[str, _Position] = _Latest()  # by node
        self._neighbours: _Latest[str, dict[str, Ellipse]] = _Latest()  # by node
        self._beliefs: _Latest[str, _Position] = _Latest()
        self._anchors: _Latest[str, Anchor] = _Latest()
        self._ranges: _Latest[tuple[str, str], None] = _Latest()

    def hear_report(self, now: float, report: Report) -> None:
        self._reports.put(now, report.node, report)
        for id, anchor in report.anchors.items():
            self._hear_anchor(now, id, anchor)

    def hear_pose(self, now: float, node: str, frame: str, ellipse: Ellipse | None) -> None:
        self._poses.put(now, node, _Position(frame.lstrip("/"), ellipse))

    def hear_neighbours(self, now: float, node: str, seen: dict[str, Ellipse]) -> None:
        """The others as the reference of a team with no anchors sees them, in the team's frame."""
        self._neighbours.put(now, node, seen)

    def hear_belief(
        self, now: float, frame: str, id: str, x: float, y: float, variance: float, z: float
    ) -> None:
        if not variance:
            self._hear_anchor(now, id, Anchor(x, y, z))
        elif id and drops.is_valid_belief(x, y, variance) and math.isfinite(z):
            ellipse = Ellipse.of(x, y, variance, 0.0, variance, z, 0.0)
            self._beliefs.put(now, id, _Position(frame.lstrip("/"), ellipse))

    def hear_range(self, now: float, from_id: str, to_id: str, distance: float) -> None:
        if from_id and to_id and 0 < distance < math.inf:
            self._ranges.put(now, (from_id, to_id), None)

    def has_pose_of(self, node: str) -> bool:
        return node in self._poses

    def overview(self, now: float) -> Overview:
        known, recent = now - FORGOTTEN_AFTER, now - SILENT_AFTER
        reports = [r for r in self._reports.since(known).values() if r.kind == LOCALIZATION]
        live = [report for report in reports if self._reports.time_of(report.node) >= recent]
        # A robot that was started again under another name is no longer missed.
        live_ids = {report.id for report in live}
        reports = live + [report for report in reports if report.id not in live_ids]
        robot_of = {radio: report.id for report in reports for radio in (report.id, *report.tags)}

        poses, beliefs = self._poses.since(known), self._beliefs.since(recent)
        frames = Counter(each.frame for each in [*poses.values(), *beliefs.values()] if each.frame)
        frame = max(sorted(frames), key=frames.__getitem__, default="map")
        robots = [
            self._robot(now, report, poses.get(report.node) or beliefs.get(report.id), frame)
            for report in reports
        ]
        robots += [
            _placed(Robot(id, State.UNREPORTED, _NO_REPORT, None, located=True), at, frame)
            for id, at in beliefs.items()
            if id not in robot_of
        ]
        order = {id: place for place, id in enumerate(sorted_ids(robot.id for robot in robots))}
        robots.sort(key=lambda robot: order[robot.id])

        anchors = {**self._given_anchors, **self._anchors.since(known)}
        notes, views = [] if robots else [_NOBODY], self._neighbours.since(recent)
        for viewer in (report for report in live if views.get(report.node)):
            robots = [_as_seen(robot, viewer.id, views[viewer.node]) for robot in robots]
            notes.append(_AS_SEEN.format(viewer.id))
        if not anchors and any(r.values.get("anchors heard", "0") != "0" for r in live):
            notes.append(_NO_ANCHORS)
        notes += [
            f"{node}: {report.message}"
            for node, report in sorted(self._reports.since(recent).items())
            if report.kind == DRIVER and not report.is_fine
        ]
        anchors = {id: anchors[id] for id in sorted_ids(anchors)}
        return Overview(frame, anchors, robots, self._links(recent, live, robot_of), notes)

    def _hear_anchor(self, now: float, id: str, anchor: Anchor) -> None:
        if id and all(abs(coordinate) < drops.MAX_COORDINATE for coordinate in anchor):
            self._anchors.put(now, id, anchor)

    def _robot(self, now: float, report: Report, position: _Position | None, frame: str) -> Robot:
        if (silence := now - self._reports.time_of(report.node)) > SILENT_AFTER:
            diagnosis = f"Not heard for {silence:.0f} s: its node has ended, or is out of reach."
            robot = Robot(report.id, State.SILENT, diagnosis, None)
        else:
            state = State.FINE if report.is_fine else State.WARNING
            rate = report.values.get("range rate (Hz)", "")
            robot = Robot(report.id, state, report.message, None, report.is_located, rate)
        return _placed(robot, position, frame)

    def _links(
        self, since: float, reports: list[Report], robot_of: Mapping[str, str]
    ) -> dict[tuple[str, str], LinkHealth]:
        verdicts = [(r.id, far, health) for r in reports for far, health in r.links.items()]
        # Version 0.1.0 lists no links, but once located it names those that are not healthy.
        judges = {r.id for r in reports if r.is_located and not r.lists_links}
        for ends in self._ranges.since(since):
            health = LinkHealth.HEALTHY if judges.intersection(ends) else LinkHealth.UNJUDGED
            verdicts.append((*ends, health))

        links: dict[tuple[str, str], LinkHealth] = {}
        for *radios, health in sorted(verdicts, key=lambda each: list(LinkHealth).index(each[2])):
            first, second = sorted(robot_of.get(radio, radio) for radio in radios)
            if first != second:
                links[first, second] = health
        return links


def _as_seen(robot: Robot, viewer: str, seen: Mapping[str, Ellipse]) -> Robot:
    if robot.id == viewer and robot.estimate:
        return robot._replace(estimate=robot.estimate._replace(length=0.0, width=0.0))
    return robot._replace(estimate=seen.get(robot.id, robot.estimate))


def _placed(robot: Robot, position: _Position | None, frame: str) -> Robot:
    if position and position.frame not in ("", frame):
        diagnosis = f"Its pose is in the frame {position.frame!r}, not {frame!r}. {robot.diagnosis}"
        return robot._replace(state=State.WARNING, diagnosis=diagnosis)
    return robot._replace(estimate=position.ellipse if position else None)
