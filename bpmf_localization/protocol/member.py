"""One robot's inbox: the ranges, differences, motion and height that wait for its next step."""

import math
from collections import Counter, deque
from collections.abc import Mapping
from typing import Any

from bpmf_localization.core.measurements import Tag
from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.models.differences import DIFFERENCE_NOISE
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.belief_table import BeliefTable
from bpmf_localization.protocol.frozen import FrozenRanges, LinkKey
from bpmf_localization.protocol.imu_integrator import ImuIntegrator
from bpmf_localization.protocol.odometer import Odometer
from bpmf_localization.protocol.odometry_checks import SpeedSign, SpeedSpikes
from bpmf_localization.protocol.odometry_tracker import OdometryTracker
from bpmf_localization.protocol.pairing import Pair, partners

MAX_LINKS = 128  # a step; ids with no known position may fill half of them
MAX_RANGES_PER_LINK = 256  # a step

Sample = tuple[float, float, float]  # the time, value and variance of a range or a difference
# A link in one step: own antenna, the far radio's id, the number of samples, the medians of their
# time, distance and variance, and for a difference the partner's id and the median.
LinkRange = tuple[int, str, int, float, float, float, str, float]


class Member:
    """All that the protocol keeps for one robot. Its size is bounded, whatever arrives."""

    def __init__(
        self, id: str, antennas: Mapping[str, Tag], height: float, dropped: Counter[str]
    ) -> None:
        self.id = id
        self.antennas = dict(antennas)  # by the id under which each ranges and is broadcast
        self.height = height
        self.height_measured = False
        self.fresh_height = math.nan  # measured since the last step
        self.odometer = Odometer()
        self.tracker = OdometryTracker(dropped)
        self.spikes, self.speed_sign = SpeedSpikes(), SpeedSign()
        self.imu = ImuIntegrator()
        self.travel: complex | None = None  # the odometer's, if it measured the last step
        self.last_ranged: dict[str, float] = {}  # by the far radio's id
        self.overheard: set[LinkKey] = set()  # the last step's links that others measured
        self.recent_ranges: deque[float] = deque(maxlen=32)
        self.range_rate = 0.0
        self.seconds_without_range = 0.0
        # Each of these pairs holds what others measured to this robot, then what it measured.
        self._inboxes: tuple[dict[LinkKey, list[Sample]], ...] = {}, {}
        self._watches = FrozenRanges(), FrozenRanges()
        self._differences: dict[tuple[int, str, str], list[Sample]] = {}  # by antenna, a and b
        self._baselines: dict[Pair, float] = {}
        self._difference_watch = FrozenRanges()

    def receive(self, key: LinkKey, sample: Sample, own: bool, table: BeliefTable) -> str | None:
        """Queue a range, or say why not. `own` is whether this robot measured it."""
        time, distance, _ = sample
        self.recent_ranges.append(distance)
        if not own and key in self._inboxes[True] and key in self._watches[False]:
            return None  # its own range displaces this one
        if self._watches[own].is_frozen(key, time, distance, table.anchor, self.travel):
            return drops.RANGE_FROZEN
        inbox = self._inboxes[own]
        if (readings := inbox.get(key)) is not None:
            if len(readings) >= MAX_RANGES_PER_LINK:
                return drops.RANGE_SURPLUS
            readings.append(sample)
        elif len(inbox) < MAX_LINKS // 2 or (len(inbox) < MAX_LINKS and key[1] in table):
            inbox[key] = [sample]
        else:
            return drops.RANGE_SURPLUS
        return None

    def receive_difference(
        self, antenna: int, pair: Pair, sample: Sample, baseline: float
    ) -> str | None:
        """Queue the distance to the second anchor less that to the first, or say why not."""
        (a, b), (time, value, variance) = sorted(pair), sample
        value = value if (a, b) == pair else -value
        watched = antenna, f"{a} and {b}"
        if self._difference_watch.is_frozen(watched, time, value, lambda _: False, self.travel):
            return drops.RANGE_FROZEN
        if len(self._differences) >= MAX_LINKS and (antenna, a, b) not in self._differences:
            return drops.RANGE_SURPLUS
        self._baselines[a, b] = baseline
        readings = self._differences.setdefault((antenna, a, b), [])
        if len(readings) >= MAX_RANGES_PER_LINK:
            return drops.RANGE_SURPLUS
        readings.append((time, value, variance))
        return None

    def forget_ranges(self, before: float) -> int:
        """Drop the queued ranges that were measured before that time, and return their number."""
        forgotten = 0
        inboxes: tuple[dict[Any, list[Sample]], ...] = *self._inboxes, self._differences
        for inbox in inboxes:
            for key, readings in list(inbox.items()):
                inbox[key] = [sample for sample in readings if sample[0] >= before]
                forgotten += len(readings) - len(inbox[key])
                if not inbox[key]:
                    del inbox[key]
        return forgotten

    def take_ranges(
        self, now: float, duration: float, memory: float, range_sigma: float
    ) -> list[LinkRange]:
        """Empty the inbox. On a link, the robot's own ranges displace those measured to it."""
        overheard, measured = self._inboxes
        links: list[LinkRange] = []
        total = 0
        for key, readings in sorted((overheard | measured).items()):
            sample = _medians(readings) if readings[1:] else readings[0]
            links.append((*key, len(readings), *sample, "", 0.0))
            total += len(readings)
            self.last_ranged[key[1]] = now
        if self._differences:
            total += sum(map(len, self._differences.values()))
            links += (differences := self._take_differences(range_sigma))
            self.last_ranged.update((link[1], now) for link in differences)
        self._inboxes, self.overheard = ({}, {}), overheard.keys() - measured.keys()

        if len(self.last_ranged) > 3 * MAX_LINKS:
            by_age = sorted(self.last_ranged.items(), key=lambda link: link[1])
            self.last_ranged = dict(by_age[-2 * MAX_LINKS :])
        self.range_rate += (total / duration - self.range_rate) * min(3 * duration / memory, 1)
        self.seconds_without_range = 0.0 if links else self.seconds_without_range + duration
        return links

    def odometry_pose(self, now: float) -> tuple[PlanarPose, float] | None:
        """The pose and z in the odometry's own frame, unless its messages have fallen silent."""
        if (latest := self.tracker.latest) is None or self.odometer.pace.is_silent(now):
            return None
        displacement, turn, climb = self.odometer.ahead(now)
        z = latest.z if math.isnan(climb) else latest.z + climb
        return latest.pose.then(PlanarPose(displacement, turn)), z

    def ranges_both_ways(self, far_id: str) -> bool:
        """Whether this robot has measured to that radio, and that radio to this robot."""
        keys = [(antenna, far_id) for antenna in range(len(self.antennas))]
        return all(any(key in watch for key in keys) for watch in self._watches)

    def frozen_ids(self, since: float) -> list[str]:
        """The far radios whose ranges were frozen at `since` or later."""
        watches = *self._watches, self._difference_watch
        return sorted({far_id for watch in watches for _, far_id in watch.lasting(since)})

    def _take_differences(self, range_sigma: float) -> list[LinkRange]:
        """A pair that serves both of its anchors counts half for each."""
        links: list[LinkRange] = []
        for antenna in range(len(self.antennas)):
            pairs = {
                key[1:]: found for key, found in self._differences.items() if key[0] == antenna
            }
            chosen = partners({pair: len(readings) for pair, readings in pairs.items()})
            for id, partner in sorted(chosen.items()):
                pair = min(id, partner), max(id, partner)
                time, value, variance = _medians(pairs[pair])
                variance = variance or DIFFERENCE_NOISE * range_sigma**2
                sample = time, self._baselines[pair], variance * (1 + (chosen[partner] == id))
                value = value if id == pair[1] else -value
                links.append((antenna, id, len(pairs[pair]), *sample, partner, value))
        self._differences, self._baselines = {}, {}
        return links


def _medians(samples: list[Sample]) -> Sample:
    middle, columns = len(samples) // 2, map(sorted, zip(*samples, strict=True))
    time, distance, variance = [(column[middle] + column[~middle]) / 2 for column in columns]
    return time, distance, variance
