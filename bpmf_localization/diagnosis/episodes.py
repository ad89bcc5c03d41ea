"""Faults over time: when each began and ended, and which have lasted long enough to be told."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum

from bpmf_localization.core.health import ImuFault, LinkCause, OdometryFault
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.status import Faults

REVIEW_PERIOD = 2.0  # s between two looks at a robot's faults, at most
_REVIEWS_BRIDGED = 2.5  # a fault that is back within so many is still the same episode

# Seconds for which a fault must last to be told.
_SENSOR_LASTS = 2.0
_WALLS_LAST = 4.0
_FAULT_LASTS = 8.0
NLOS_LASTS = 60.0  # a robot that drives among obstacles loses sight of a radio for less
_LINK_LASTS = {
    LinkCause.MISPLACED: 5.0,
    LinkCause.ERRATIC: 16.0,  # at the edge of an obstacle, ranges jump too
    LinkCause.BLOCKED: 20.0,  # so steady an excess may as well be a moved anchor
    LinkCause.SCATTERED: NLOS_LASTS,
}
_NLOS = LinkCause.BLOCKED, LinkCause.SCATTERED
_WALLS_AT_ONCE, _WALLS_LATELY = 2, 3  # links without a line of sight that show walls
_SMALLEST_LAG = 0.2  # s that are worth a word
_SMALLEST_HEIGHT_ERROR = 0.3  # m, likewise


class SourceFault(Enum):
    """What can be wrong besides an `OdometryFault` or an `ImuFault`."""

    SILENT_ODOMETRY = "silent"
    SILENT_IMU = "silent IMU"
    REVERSED = "reversed differences"
    FROZEN = "frozen"
    LEFT_OUT = "left out"
    WALLS = "behind walls"  # a link with no line of sight, of a robot that has lately had several
    UNDECIDED = "undecided"
    LAG = "late"
    HEIGHT = "wrong height"


Fault = OdometryFault | ImuFault | SourceFault
# Like an `OdometryFault`, these are reported after _SENSOR_LASTS.
_REPORTED_QUICKLY: set[Fault] = {
    SourceFault.SILENT_ODOMETRY,
    SourceFault.SILENT_IMU,
    SourceFault.REVERSED,
}
_REPORTED_QUICKLY |= {ImuFault.FORCE_UNIT, ImuFault.NO_GRAVITY, ImuFault.RATE_UNIT}
_SENSORS: dict[Fault, str] = {
    **dict.fromkeys([*OdometryFault, SourceFault.SILENT_ODOMETRY], "odometry"),
    **dict.fromkeys([*ImuFault, SourceFault.SILENT_IMU], "IMU"),
    SourceFault.REVERSED: "differences",
    SourceFault.HEIGHT: "height",
}


@dataclass
class Episode:
    """One fault of one of a robot's sources, for as long as it lasted."""

    robot: str
    fault: Fault
    source: str  # the far radio; empty for a fault of the robot's own
    start: float  # s
    end: float
    size: float = 0.0  # the mean of the number that `Faults` gives with it, such as a link's bias
    variance: float = 0.0  # of the same
    latest: float = 0.0
    causes: Counter[LinkCause] = field(default_factory=Counter)  # of a link, by the reviews
    among_walls: bool = False  # where an estimator is at times mistaken about the cause
    reviews: int = 0

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def sensor(self) -> str:
        return _SENSORS.get(self.fault, "ranges")

    @property
    def cause(self) -> LinkCause | None:
        return self.causes.most_common(1)[0][0] if self.causes else None

    @property
    def magnitude(self) -> float:
        """The root mean square of what `size` is the mean of."""
        return math.sqrt(self.size**2 + self.variance)

    def matters(self, parameters: Parameters) -> bool:
        """False for what sound equipment shows now and then, such as a passing obstacle."""
        if self.fault is SourceFault.FROZEN:  # the protocol has waited already
            return True
        if self.fault in _REPORTED_QUICKLY or isinstance(self.fault, OdometryFault):
            return self.duration >= _SENSOR_LASTS
        if self.fault is SourceFault.WALLS:
            return self.duration >= _WALLS_LAST
        if self.cause is LinkCause.ERRATIC:
            return self.duration >= _LINK_LASTS[self.cause]
        lasts = _LINK_LASTS[self.cause] if self.cause else _FAULT_LASTS
        least: dict[Fault, float] = {
            SourceFault.LEFT_OUT: parameters.range_sigma,
            SourceFault.LAG: _SMALLEST_LAG,
            SourceFault.HEIGHT: _SMALLEST_HEIGHT_ERROR,
        }
        large = self.magnitude >= least.get(self.fault, 0.0)
        return large and self.duration >= (NLOS_LASTS if self.among_walls else lasts)


@dataclass
class Offsets:
    """By how many metres a robot's ranges read too long, as far as that is well determined."""

    common: float | None = None  # at its usual range
    anchors: dict[str, float] = field(default_factory=dict)  # the common part included

    def beyond_common(self, anchor: str) -> float:
        """An anchor's own part, or 0 if that is not known."""
        return 0.0 if self.common is None else self.anchors.get(anchor, self.common) - self.common


class FaultLog:
    """Collects the robots' `Faults`, from one review to the next, into episodes."""

    def __init__(self) -> None:
        self.offsets: dict[str, Offsets] = {}  # by robot, the latest
        self._obstructed_at: dict[str, dict[str, float]] = {}  # by robot and source
        self._among_walls: dict[str, bool] = {}
        self._open: dict[tuple[str, Fault, str], Episode] = {}

    def record(self, now: float, robot: str, faults: Faults) -> None:
        walls = self._among_walls[robot] = self._is_among_walls(now, robot, faults)
        if faults.odometry:
            self._extend(now, robot, faults.odometry, "", faults.odometry_scale)
        if faults.odometry_silent:
            self._extend(now, robot, SourceFault.SILENT_ODOMETRY, "")
        if faults.imu:
            self._extend(now, robot, faults.imu, "", faults.imu_size)
        if faults.imu_silent:
            self._extend(now, robot, SourceFault.SILENT_IMU, "")
        if faults.reversed_differences:
            self._extend(now, robot, SourceFault.REVERSED, "")
        for source in faults.frozen:
            self._extend(now, robot, SourceFault.FROZEN, source)
        for source in faults.undecided:
            self._extend(now, robot, SourceFault.UNDECIDED, source)
        for source, (bias, cause) in faults.faulty.items():
            fault = SourceFault.WALLS if walls and cause in _NLOS else SourceFault.LEFT_OUT
            self._extend(now, robot, fault, source, bias).causes[cause] += 1
        if faults.lag is not None:
            self._extend(now, robot, SourceFault.LAG, "", faults.lag)
        if faults.height_error is not None:
            self._extend(now, robot, SourceFault.HEIGHT, "", faults.height_error)
        if faults.range_offset is not None or faults.anchor_offsets:
            offsets = self.offsets.setdefault(robot, Offsets())
            offsets.common = faults.range_offset
            offsets.anchors |= faults.anchor_offsets

    def close(self, now: float, parameters: Parameters) -> list[Episode]:
        """Remove and return the episodes that are over."""
        since = now - _REVIEWS_BRIDGED * max(REVIEW_PERIOD, 1 / parameters.rate)
        over = [key for key, episode in self._open.items() if episode.end < since]
        return [self._open.pop(key) for key in over]

    def ongoing(self) -> list[Episode]:
        return list(self._open.values())

    def _is_among_walls(self, now: float, robot: str, faults: Faults) -> bool:
        obstructed = {id: now for id, link in faults.faulty.items() if link.cause in _NLOS}
        before = self._obstructed_at.get(robot, {}).items()
        lately = {id: time for id, time in before if time > now - NLOS_LASTS} | obstructed
        self._obstructed_at[robot] = lately
        return len(obstructed) >= _WALLS_AT_ONCE or len(lately) >= _WALLS_LATELY

    def _extend(
        self,
        now: float,
        robot: str,
        fault: Fault,
        source: str,
        size: float = 0.0,
    ) -> Episode:
        key = robot, fault, source
        episode = self._open.setdefault(key, Episode(*key, now, now))
        episode.end, episode.reviews = now, episode.reviews + 1
        episode.among_walls |= self._among_walls[robot]
        episode.latest, change = size, size - episode.size
        episode.size += change / episode.reviews
        episode.variance += (change * (size - episode.size) - episode.variance) / episode.reviews
        return episode


class RunFaults:
    """All the episodes of a run that matter, of any number of robots."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters, self._log = parameters, FaultLog()
        self._over: list[Episode] = []
        self.offsets = self._log.offsets

    def review(self, now: float, faults: Mapping[str, Faults]) -> None:
        """Call it for each robot at least once in `REVIEW_PERIOD`, or once a step."""
        self._over += self._that_matter(self._log.close(now, self._parameters))
        for robot, found in faults.items():
            self._log.record(now, robot, found)

    def episodes(self) -> list[Episode]:
        """By their start."""
        episodes = self._over + self._that_matter(self._log.ongoing())
        walled = {episode.robot for episode in episodes if episode.fault is SourceFault.WALLS}
        hindsight = [replace(e, among_walls=e.among_walls or e.robot in walled) for e in episodes]
        return sorted(self._that_matter(hindsight), key=lambda episode: episode.start)

    def _that_matter(self, episodes: list[Episode]) -> list[Episode]:
        return [episode for episode in episodes if episode.matters(self._parameters)]


def is_review_due(now: float, reviewed_at: float) -> bool:
    return abs(now - reviewed_at) >= REVIEW_PERIOD - 1e-6
