"""Turns odometry messages into moves and speeds, also when a pose jumps or a driver restarts."""

import math
from collections import Counter
from typing import NamedTuple

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.models.moves import Move, Speeds
from bpmf_localization.protocol import drops

_ACCELERATION = 2.0  # m/s² and rad/s², that may hide between two messages
_JITTER = 0.1, 0.2, 0.1  # m, rad and m of height, of a pose at rest
_FASTEST = 3.0  # m/s and rad/s, assumed of a robot whose odometry never has a twist
_USUAL_INTERVAL = 0.1  # s, assumed of messages that arrive together with no usable stamps
_STAMP_TOLERANCE = 5.0  # s, by which stamps may outrun the times of receipt
_SHORTEST_BASELINE = 0.015  # s; poses closer in time give no speed


class OdometryReading(NamedTuple):
    """One nav_msgs/Odometry, from a topic or a bag."""

    received: float  # s
    stamp: float  # s, on any clock, or nonsense
    pose: PlanarPose
    z: float
    twist: Speeds


class OdometryTracker:
    """Poses are preferred: a lost message costs nothing, and their frame is never in doubt.

    The twist tells whether their difference can be a move, and serves where they never change.
    """

    def __init__(self, dropped: Counter[str]) -> None:
        self.latest: OdometryReading | None = None
        self._dropped = dropped
        self._has_twist = self._has_poses = self._has_height = False
        self._speeds = Speeds(up=0.0)
        self._baseline, self._baseline_time = Move(), 0.0

    def read(self, reading: OdometryReading) -> tuple[Speeds, Move | None] | None:
        """The speeds, and the move since the last reading if known. None for an invalid one."""
        (place, yaw), z = reading.pose, reading.z
        if not abs(place.real) + abs(place.imag) + abs(yaw) + abs(z) < drops.MAX_COORDINATE:
            self._dropped[drops.ODOMETRY_INVALID] += 1
            return None
        # Some drivers mark a missing twist with NaN.
        twist = reading.twist if reading.twist.valid else Speeds()
        twist = twist._replace(up=0.0) if math.isnan(twist.up) else twist
        before = self.latest
        after = reading if twist is reading.twist else reading._replace(twist=twist)
        self.latest = after
        self._has_twist |= any(twist)
        self._has_poses |= before is not None and (before.pose, before.z) != (after.pose, z)
        self._has_height |= bool(twist.up) or (before is not None and before.z != z)

        move = self._move_between(before, after) if before and self._has_poses else None
        if not self._has_poses:
            self._speeds = twist
        if self._has_height:
            return self._speeds, move
        return Speeds(*self._speeds[:3]), move and Move(move.displacement, move.turn, math.nan)

    def _move_between(self, before: OdometryReading, after: OdometryReading) -> Move | None:
        elapsed = longest = after.stamp - before.stamp
        waited = max(after.received - before.received, 0.0)
        if not 0 < elapsed <= waited + _STAMP_TOLERANCE:
            elapsed, longest = waited, max(waited, _USUAL_INTERVAL)
        move = Move(*before.pose.inverse().then(after.pose), after.z - before.z)

        if self._is_jump(move, before.twist, after.twist, longest):
            self._dropped[drops.ODOMETRY_JUMPED] += 1
            return None
        self._update_speeds(move, elapsed)
        return move

    def _is_jump(self, move: Move, before: Speeds, after: Speeds, duration: float) -> bool:
        if abs(move.displacement) + abs(move.turn) + abs(move.climb) <= min(_JITTER):
            return False
        speed = max(math.hypot(twist.forward, twist.left, twist.up) for twist in (before, after))
        turn_rate = max(abs(before.turn_rate), abs(after.turn_rate))
        limits = (2 * speed, 2 * turn_rate) if self._has_twist else (_FASTEST, _FASTEST)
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
