"""Checks what arrives, and hands it to the robots that it concerns."""

import math
from collections import Counter, deque
from collections.abc import Mapping

from bpmf_localization.core.beliefs import Anchor, Prior
from bpmf_localization.core.measurements import AnchorCalibration, Difference, ImuSample, Range, Tag
from bpmf_localization.estimators import is_robust
from bpmf_localization.models.moves import Speeds
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.belief_table import MAX_SENDERS, BeliefTable, Heard
from bpmf_localization.protocol.member import Member
from bpmf_localization.protocol.odometry_tracker import OdometryReading
from bpmf_localization.protocol.poses import antennas_by_robot, only_antenna

ID_SAMPLE = 256
# A stamp outside these ages, in seconds, is taken to be on another clock.
_STAMP_AGES = -0.1, 30.0


class Inputs:
    """The receiving side of a team. Invalid input is dropped, and counted in `dropped`.

    Times are in seconds on the caller's own clock.
    """

    def __init__(self, parameters: Parameters, tags: Mapping[str, Tag]) -> None:
        self.parameters = parameters
        self.now = -math.inf  # of the latest step
        self.dropped: Counter[str] = Counter()  # by the reasons in protocol.drops
        self.refused_speeds: Counter[tuple[str, str]] = Counter()  # by robot and reason
        self.members: dict[str, Member] = {}
        self.table = BeliefTable(parameters)
        self.strangers: deque[str] = deque(maxlen=ID_SAMPLE)  # ids in other robots' ranges
        self._tags = antennas_by_robot(tags)
        self._radios: dict[str, tuple[Member, int]] = {}  # whose antenna, and which
        self._range_offsets: dict[str, float] = {}
        self._priors: dict[str, Prior] = {}

    def join(self, id: str) -> None:
        """Add a robot. It takes input at once, and has a row from the next step on."""
        if id not in self.members:
            antennas = self._tags.get(id) or only_antenna(id, self.parameters)
            member = self.members[id] = Member(id, antennas, self.parameters.height, self.dropped)
            self._radios |= {radio: (member, antenna) for antenna, radio in enumerate(antennas)}

    def leave(self, id: str) -> None:
        """Forget a robot. Its row goes with the next step."""
        if member := self.members.pop(id, None):
            self._priors.pop(id, None)
            for radio in member.antennas:
                self._radios.pop(radio, None)

    def set_anchors(
        self,
        anchors: Mapping[str, Anchor],
        calibration: Mapping[str, AnchorCalibration] | None = None,
    ) -> None:
        """Replace the anchors that broadcast nothing themselves."""
        self.table.set_anchors(anchors, calibration or {})
        self._range_offsets = {id: known.range_offset for id, known in (calibration or {}).items()}

    def seed(self, id: str, prior: Prior) -> None:
        """Have a robot start its next step from `prior`."""
        spreads = prior.velocity_variance + prior.heading_variance + abs(prior.heading)
        valid = drops.is_valid_belief(*prior.position, prior.position_variance)
        if valid and prior.position_variance > 0 and 0 <= spreads <= drops.MAX_VARIANCE:
            self._priors[id] = prior
        else:
            self.dropped[drops.PRIOR_INVALID] += 1

    def hear_range(self, reading: Range, received: float | None = None) -> bool:
        """Queue a range for the next step of the robots at its ends. False if there is none here.

        With `received`, the reading's own time is only a driver's stamp, or NaN, and the range is
        dated by `range_latency` and `use_range_stamps`.
        """
        stamp, from_id, to_id, distance, variance = reading
        measurer, target = self._radios.get(from_id), self._radios.get(to_id)
        if measurer is None and target is None:
            if concerned := from_id in self.members or to_id in self.members:
                self.dropped[drops.RANGE_NO_TAG] += 1
            self.strangers.extend((from_id[: drops.MAX_ID_LENGTH], to_id[: drops.MAX_ID_LENGTH]))
            return concerned
        time = stamp if received is None else self._dated(stamp, received)
        refusal = drops.range_fault(distance, self.parameters.max_range)
        if measurer and target and measurer[0] is target[0]:
            refusal = drops.RANGE_BAD_IDS if from_id == to_id else drops.RANGE_SAME_ROBOT
        elif not (drops.is_valid_id(from_id) and drops.is_valid_id(to_id)):
            refusal = drops.RANGE_BAD_IDS
        elif self._is_late(time, received):
            refusal = drops.RANGE_LATE
        if not refusal:
            sample = time, distance, _usable(variance)
            if measurer:
                refusal = measurer[0].receive((measurer[1], to_id), sample, True, self.table)
            if target:
                refusal = (
                    target[0].receive((target[1], from_id), sample, False, self.table) or refusal
                )
        elif refusal == drops.RANGE_TOO_LONG:
            for member, _ in filter(None, (measurer, target)):
                member.recent_ranges.append(distance)
        if refusal:
            self.dropped[refusal] += 1
        return True

    def hear_difference(self, reading: Difference, received: float | None = None) -> bool:
        """As `hear_range`, for a difference (TDoA)."""
        stamp, id, a, b, difference, variance = reading
        if (radio := self._radios.get(id)) is None:
            if concerned := id in self.members:
                self.dropped[drops.RANGE_NO_TAG] += 1
            self.strangers.append(id[: drops.MAX_ID_LENGTH])
            return concerned
        time = stamp if received is None else self._dated(stamp, received)
        baseline = self.table.baseline(a, b)
        refusal = drops.difference_fault(difference, baseline, self.parameters.range_sigma)
        if not is_robust(self.parameters):
            refusal = drops.DIFFERENCE_REFUSED
        elif self._is_late(time, received):
            refusal = drops.RANGE_LATE
        sample = time, difference, _usable(variance)
        if refusal := refusal or radio[0].receive_difference(radio[1], (a, b), sample, baseline):
            self.dropped[refusal] += 1
        return True

    def hear_imu(self, id: str, sample: ImuSample, received: float | None = None) -> None:
        """Without `received`, it arrives at its own time."""
        if not drops.is_valid_imu_reading((*sample.force, *sample.rate)):
            self.dropped[drops.IMU_INVALID] += 1
        elif is_robust(self.parameters):  # the others use none
            self.members[id].imu.hear(sample.time if received is None else received, sample)

    def hear_belief(self, id: str, belief: Heard, iteration: int = 0) -> None:
        """Take a broadcast from elsewhere. The caller leaves out echoes of this team's own."""
        if id in self._radios or id in self.members:
            self.dropped[drops.BELIEF_OWN_ID] += 1
        elif not (
            drops.is_valid_id(id)
            and drops.is_valid_belief(belief.x, belief.y, belief.variance, belief.z)
        ):
            self.dropped[drops.BELIEF_INVALID] += 1
        elif id in self.table or self._has_room_for(id):
            self.table.put(id, belief, iteration)
        else:
            self.dropped[drops.BELIEF_SURPLUS] += 1

    def hear_speeds(self, time: float, id: str, speeds: Speeds) -> None:
        """Odometry as speeds, which hold until the next ones come or are overdue."""
        member = self.members[id]
        if refusal := member.spikes.refusal(speeds):
            self.dropped[refusal] += 1
            self.refused_speeds[id, refusal] += 1
        else:
            member.odometer.hear(time, speeds)

    def hear_odometry(self, id: str, reading: OdometryReading) -> None:
        """Odometry as a driver publishes it: a pose, a twist or both."""
        member = self.members[id]
        resumed = member.odometer.pace.heard_at > -math.inf
        if motion := member.tracker.read(reading):
            unbroken = member.odometer.hear(reading.received, *motion)
            if resumed and not unbroken:
                self.dropped[drops.ODOMETRY_INTERRUPTED] += 1

    def set_height(self, id: str, z: float) -> None:
        """A robot's height: it holds in the plane, and is one measurement in three dimensions."""
        if abs(z) < drops.MAX_COORDINATE:
            member = self.members[id]
            member.height, member.fresh_height, member.height_measured = z, z, True
        else:
            self.dropped[drops.HEIGHT_INVALID] += 1

    def _dated(self, stamp: float, received: float) -> float:
        if not self.parameters.use_range_stamps:
            return received - self.parameters.range_latency
        if not (math.isnan(stamp) or is_plausible_stamp(stamp, received)):
            self.dropped[drops.STAMP_IMPLAUSIBLE] += 1
        return measured_at(stamp, received, self.parameters)

    def _is_late(self, time: float, received: float | None) -> bool:
        step = self.now if self.now > -math.inf else (received or time) - 1 / self.parameters.rate
        return time < step - drops.MAX_LATENCY - 1e-6

    def _has_room_for(self, id: str) -> bool:
        """A full table still takes the ids that a robot ranges to, despite a flood."""
        senders = self.table.senders()
        return senders < MAX_SENDERS or (
            senders < 2 * MAX_SENDERS and any(id in m.last_ranged for m in self.members.values())
        )


def measured_at(stamp: float, received: float, parameters: Parameters) -> float:
    """When a range was measured: by its stamp if that is wanted and plausible, else by its age."""
    if parameters.use_range_stamps and is_plausible_stamp(stamp, received):
        return min(stamp, received)
    return received - parameters.range_latency


def is_plausible_stamp(stamp: float, received: float) -> bool:
    return _STAMP_AGES[0] <= received - stamp <= _STAMP_AGES[1]


def _usable(variance: float) -> float:
    """A driver's variance, or 0 for unknown."""
    return variance if 0 < variance < drops.MAX_VARIANCE else 0.0
