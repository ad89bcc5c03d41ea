"""Turns nav_msgs/Odometry into moves, also when its pose jumps or its driver restarts."""

import cmath
from collections import Counter
from typing import NamedTuple

from bpmf_localization.protocol import drops
from bpmf_localization.ros.conversions import PlanarPose
from bpmf_localization.ros.transforms import yaw_of
from bpmf_localization.ros.wire import HeardOdometry

JUMPED = "odometry jumped or restarted"
INTERRUPTED = "odometry came back after a pause"

STILL = PlanarPose(0j, 0.0)

_ACCELERATION = 2.0  # m/s² and rad/s², that may hide between two messages
_JITTER = 0.1, 0.2  # m and rad, of a pose at rest
_FASTEST = 3.0  # m/s and rad/s, assumed of a robot whose odometry never has a twist
_USUAL_INTERVAL = 0.1  # s, assumed of messages that arrive together with no usable stamps
_STAMP_TOLERANCE = 5.0  # s, by which stamps may outrun the times of receipt


class _Reading(NamedTuple):
    pose: PlanarPose
    velocity: complex  # forward and left
    turn_rate: float
    stamp: float
    received: float


class OdometryTracker:
    """The difference of two poses loses nothing when messages are lost, so it is preferred.

    The twist tells whether that difference can be a move, and stands in for it when it cannot.
    """

    def __init__(self, timeout: float, dropped: Counter[str]) -> None:
        self.frame = ""  # as the messages name it
        self._timeout = timeout
        self._dropped = dropped
        self._last: _Reading | None = None
        self._has_twist = False

    def pose(self, now: float) -> PlanarPose | None:
        """Where the robot is in the odometry's frame, unless the odometry has fallen silent."""
        if self._last is None or now - self._last.received > self._timeout:
            return None
        return self._last.pose

    def move(self, now: float, message: HeardOdometry) -> PlanarPose | None:
        """The move since the previous message, in the body frame at its start, if it is known."""
        pose = PlanarPose(message.position, yaw_of(message.orientation))
        velocity, turn_rate = message.velocity, message.turn_rate
        if not _is_sane(pose.position, pose.yaw):
            self._dropped[drops.ODOMETRY_INVALID] += 1
            return None
        if not _is_sane(velocity, turn_rate):  # some drivers mark a missing twist with NaN
            velocity, turn_rate = 0j, 0.0
        self._has_twist |= bool(velocity or turn_rate)
        self.frame = message.frame

        before, after = self._last, _Reading(pose, velocity, turn_rate, message.stamp, now)
        self._last = after
        if before is None:
            return None
        if now - before.received > self._timeout:  # the steps between have moved on without it
            self._dropped[INTERRUPTED] += 1
            return None
        return self._move_between(before, after)

    def _move_between(self, before: _Reading, after: _Reading) -> PlanarPose:
        elapsed = longest = after.stamp - before.stamp
        waited = max(after.received - before.received, 0.0)
        if not 0 < elapsed <= waited + _STAMP_TOLERANCE:
            elapsed, longest = waited, max(waited, _USUAL_INTERVAL)

        if before.pose != STILL or after.pose != STILL:  # else the driver fills in the twist only
            move = before.pose.inverse().then(after.pose)
            speed = max(abs(before.velocity), abs(after.velocity))
            turn_rate = max(abs(before.turn_rate), abs(after.turn_rate))
            limits = (2 * speed, 2 * turn_rate) if self._has_twist else (_FASTEST, _FASTEST)
            if all(
                abs(change) <= jitter + limit * longest + _ACCELERATION * longest**2 / 2
                for change, jitter, limit in zip(move, _JITTER, limits, strict=True)
            ):
                return move
            self._dropped[JUMPED] += 1

        turn = before.turn_rate * elapsed
        return PlanarPose(before.velocity * elapsed * cmath.rect(1, turn / 2), turn)


def _is_sane(vector: complex, angle: float) -> bool:
    return abs(vector.real) + abs(vector.imag) + abs(angle) < drops.MAX_COORDINATE
