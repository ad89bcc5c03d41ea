"""Turns odometry messages into moves and speeds, also when a pose jumps or a driver restarts."""

import math
from collections import Counter
from typing import NamedTuple

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.models.moves import Move, Speeds
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.odometry_checks import SpeedSpikes

_ACCELERATION = 2.0  # m/s² and rad/s², that may hide between two messages
_JITTER = 0.1, 0.2, 0.1  # m, rad and m of height, of a pose at rest
_FASTEST = 3.0  # m/s and rad/s, which odometry with no twist may reach at once
_USUAL_INTERVAL = 0.1  # s, assumed of messages that arrive together with no usable stamps
_STAMP_TOLERANCE = 5.0  # s, by which stamps may outrun the times of receipt
_SHORTEST_BASELINE = 0.015  # s; poses closer in time give no speed
# A stamp outside these ages, in seconds, is taken to be on another clock. It must come well inside
# to count again, or a clock near the limit would have the dates leap to and fro.
STAMP_AGES, _CLEARLY_INSIDE = (-0.1, 1.0), 0.5
_RETURNS, _RETURN_TIME = 3, 2.5  # jumps back, each within so many s, that show two sources
_POSELESS_TRAVEL = 0.5  # m by the twist, after which a pose that never changed is no pose


class OdometryReading(NamedTuple):
    """The base's odometry at one time, from a topic, TF or a bag."""

    received: float  # s
    stamp: float  # s, on any clock, or nonsense
    pose: PlanarPose
    z: float
    twist: Speeds
    age: float = math.nan  # s at its receipt, if its stamp is on the receiver's clock
    source: str = ""  # poses from two sources cannot be compared
    tilt: tuple[float, float] = (0.0, 0.0)  # roll and pitch


class OdometryTracker:
    """Poses are preferred: a lost message costs nothing, and their frame is never in doubt.

    The twist tells whether their difference can be a move, and serves where they never change.
    """

    def __init__(self, dropped: Counter[str]) -> None:
        self._dropped = dropped
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.latest: OdometryReading | None = None
        self.age: float | None = 0.0  # of the latest reading; None if its stamp is implausible
        self._twist_travel = 0.0
        self._has_twist = self._has_poses = self._has_height = False
        self._speeds = Speeds(up=0.0)
        self._baseline, self._baseline_time = Move(), 0.0
        self._spikes = SpeedSpikes()
        self._before_jump: OdometryReading | None = None
        self._returns, self._returned_at = 0, -math.inf  # to the track before a jump

    @property
    def has_only_twist(self) -> bool:
        return not self._has_poses and self._twist_travel > _POSELESS_TRAVEL

    def read(self, reading: OdometryReading) -> tuple[Speeds, Move | None, float] | None:
        """The speeds, the move since the last reading if known, and the age; or None to skip it."""
        (place, yaw), z = reading.pose, reading.z
        if not abs(place.real) + abs(place.imag) + abs(yaw) + abs(z) < drops.MAX_COORDINATE:
            self._dropped[drops.ODOMETRY_INVALID] += 1
            return None
        if self.latest and self.latest.source != reading.source:
            self._start_afresh()
        age = self._plausible_age(reading.age)
        # Some drivers mark a missing twist with NaN.
        twist = reading.twist if reading.twist.valid else Speeds()
        twist = twist._replace(up=0.0) if math.isnan(twist.up) else twist
        before = self.latest
        if before and self._spikes.is_spike(twist):
            self._dropped[drops.ODOMETRY_SPIKE] += 1
            twist = before.twist
        after = reading if twist is reading.twist else reading._replace(twist=twist)
        if before and self._is_from_second_source(before, after):
            self._dropped[drops.ODOMETRY_SECOND_SOURCE] += 1
            return None
        self.latest = after
        self._has_twist = reading.twist.valid and (self._has_twist or any(twist))
        self._has_poses |= before is not None and (before.pose, before.z) != (after.pose, z)
        self._has_height |= bool(twist.up) or (before is not None and before.z != z)

        move = self._move_between(before, after) if before and self._has_poses else None
        if not self._has_poses:
            self._speeds = twist
            waited = after.received - (before or after).received
            self._twist_travel += math.hypot(twist.forward, twist.left) * waited
        if self._has_height:
            return self._speeds, move, age
        return Speeds(*self._speeds[:3]), move and Move(*move[:2], math.nan), age

    def _plausible_age(self, age: float) -> float:
        share = _CLEARLY_INSIDE if self.age is None else 1.0
        plausible = share * STAMP_AGES[0] <= age <= share * STAMP_AGES[1]
        self.age = max(age, 0.0) if plausible else None
        return self.age or 0.0

    def _move_between(self, before: OdometryReading, after: OdometryReading) -> Move | None:
        if move := self._possible_move(before, after):
            self._update_speeds(move, _interval(before, after)[0])
            return move
        self._dropped[drops.ODOMETRY_JUMPED] += 1
        left, self._before_jump = self._before_jump, before
        if (
            left
            and after.received < left.received + _RETURN_TIME
            and self._possible_move(left, after)
        ):
            self._returns = self._returns + 1 if self._has_returned_lately(after) else 1
            self._returned_at = after.received
        return None

    def _is_from_second_source(self, before: OdometryReading, after: OdometryReading) -> bool:
        """Once the poses keep jumping to and fro, the present track is followed while it lasts."""
        if self._returns < _RETURNS or not self._has_returned_lately(after):
            return False
        if self._possible_move(before, after):
            return False
        self._returned_at = before.received
        return True

    def _has_returned_lately(self, reading: OdometryReading) -> bool:
        return reading.received < self._returned_at + _RETURN_TIME

    def _possible_move(self, before: OdometryReading, after: OdometryReading) -> Move | None:
        move = Move(*before.pose.inverse().then(after.pose), after.z - before.z)
        return (
            None
            if self._is_jump(move, before.twist, after.twist, _interval(before, after)[1])
            else move
        )

    def _is_jump(self, move: Move, before: Speeds, after: Speeds, duration: float) -> bool:
        if abs(move.displacement) + abs(move.turn) + abs(move.climb) <= min(_JITTER):
            return False
        known, least = (before, after, self._speeds), 0.0 if self._has_twist else _FASTEST
        speed = max(math.hypot(each.forward, each.left, each.up) for each in known)
        turn_rate = max(abs(each.turn_rate) for each in known)
        limits = max(2 * speed, least), max(2 * turn_rate, least)
        return any(
            abs(change) > jitter + limit * duration + _ACCELERATION * duration**2 / 2
            for change, jitter, limit in zip(move, _JITTER, (*limits, _FASTEST), strict=True)
        )

    def _update_speeds(self, move: Move, elapsed: float) -> None:
        self._baseline = self._baseline.then(move)
        self._baseline_time += elapsed
        if self._baseline_time >= _SHORTEST_BASELINE:
            speeds = self._baseline.speeds(self._baseline_time)
            self._speeds = speeds if speeds.valid else self._speeds
            self._baseline, self._baseline_time = Move(), 0.0


def _interval(before: OdometryReading, after: OdometryReading) -> tuple[float, float]:
    """The seconds between two readings, and the most that they may have been."""
    elapsed, waited = after.stamp - before.stamp, max(after.received - before.received, 0.0)
    if 0 < elapsed <= waited + _STAMP_TOLERANCE:
        return elapsed, elapsed
    return waited, max(waited, _USUAL_INTERVAL)
