"""Faults over time: when each began and ended, and which have lasted long enough to be told."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from bpmf_localization.core.health import OdometryFault
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.status import Faults

REVIEW_PERIOD = 2.0  # s between two looks at a robot's faults, at most
_REVIEWS_BRIDGED = 2.5  # a fault that is back within so many is still the same episode

# Seconds for which a fault must last to be told.
_ODOMETRY_LASTS = 2.0
_LINK_LASTS = 8.0
_ERRATIC_LASTS = 16.0  # at the edge of an obstacle, ranges jump too
NLOS_LASTS = 60.0  # a robot that drives among walls loses sight of a radio for less


class SourceFault(Enum):
    """What can be wrong besides an `OdometryFault`."""

    SILENT_ODOMETRY = "silent"
    FROZEN = "frozen"
    LEFT_OUT = "left out"
    UNDECIDED = "undecided"


@dataclass
class Episode:
    """One fault of one of a robot's sources, for as long as it lasted."""

    robot: str
    fault: OdometryFault | SourceFault
    source: str  # the far radio; empty for the odometry
    start: float  # s
    end: float
    size: float = 0.0  # the mean of a link's bias in m, or of the odometry's scale
    erratic: float = 0.0  # share of the time for which a link jumped between values
    reviews: int = 0

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def is_erratic(self) -> bool:
        return self.erratic > 1 / 2

    def matters(self, parameters: Parameters) -> bool:
        """False for what sound equipment shows now and then, such as a passing obstacle."""
        if self.fault is SourceFault.FROZEN:  # the protocol has waited already
            return True
        if not self.source:
            return self.duration >= _ODOMETRY_LASTS
        if self.is_erratic:
            return self.duration >= _ERRATIC_LASTS
        if self.fault is SourceFault.UNDECIDED:
            return self.duration >= _LINK_LASTS
        lasts = _LINK_LASTS if self.size < 0 else NLOS_LASTS
        return self.duration >= lasts and abs(self.size) > parameters.range_sigma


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
        self._open: dict[tuple[str, OdometryFault | SourceFault, str], Episode] = {}

    def record(self, now: float, robot: str, faults: Faults) -> None:
        if faults.odometry:
            self._extend(now, robot, faults.odometry, "", faults.odometry_scale)
        if faults.odometry_silent:
            self._extend(now, robot, SourceFault.SILENT_ODOMETRY, "")
        for source in faults.frozen:
            self._extend(now, robot, SourceFault.FROZEN, source)
        for source in faults.undecided:
            self._extend(now, robot, SourceFault.UNDECIDED, source)
        for source, link in faults.faulty.items():
            self._extend(now, robot, SourceFault.LEFT_OUT, source, link.bias, link.erratic)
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

    def _extend(
        self,
        now: float,
        robot: str,
        fault: OdometryFault | SourceFault,
        source: str,
        size: float = 0.0,
        erratic: bool = False,
    ) -> None:
        key = robot, fault, source
        episode = self._open.setdefault(key, Episode(*key, now, now))
        episode.end, episode.reviews = now, episode.reviews + 1
        episode.size += (size - episode.size) / episode.reviews
        episode.erratic += (erratic - episode.erratic) / episode.reviews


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
        ongoing = self._that_matter(self._log.ongoing())
        return sorted(self._over + ongoing, key=lambda episode: episode.start)

    def _that_matter(self, episodes: list[Episode]) -> list[Episode]:
        return [episode for episode in episodes if episode.matters(self._parameters)]


def is_review_due(now: float, reviewed_at: float) -> bool:
    return abs(now - reviewed_at) >= REVIEW_PERIOD - 1e-6
