"""An IMU's messages as dated samples at the robot's base, for a node and for bags."""

import math
from typing import NamedTuple

from bpmf_localization.core.measurements import ImuSample
from bpmf_localization.core.poses import SpatialPose, Vector, added, cross, scaled
from bpmf_localization.models.preintegration import GRAVITY
from bpmf_localization.parameters import ImuUnits
from bpmf_localization.protocol.drops import is_valid_imu_reading
from bpmf_localization.protocol.odometry_tracker import STAMP_AGES

_CLOCK_DRIFT = 1e-3  # s/s by which an IMU's own clock may run slow
_SHORTEST_INTERVAL = 1e-4  # s; two samples that are closer give no angular acceleration
_NOT_MOUNTED = SpatialPose()


class ImuMessage(NamedTuple):
    """A sensor_msgs/Imu. A force or rate that it marks as absent is NaN."""

    stamp: float
    frame: str
    force: Vector
    rate: Vector


def nan_if_absent(vector: Vector, first_covariance: float) -> Vector:
    """REP 145 marks a field that is absent with a covariance of −1."""
    return (math.nan,) * 3 if first_covariance == -1 else vector


class MountedImu:
    def __init__(self, units: ImuUnits) -> None:
        self._to_force = GRAVITY if units.imu_force_unit == "g" else 1.0
        self._to_rate = math.radians(1) if units.imu_rate_unit == "deg/s" else 1.0
        self._stamp = self._time = -math.inf
        self._delay = math.inf  # the least from stamp to receipt, on another clock
        self._rate: Vector = (0.0, 0.0, 0.0)

    def sample(
        self, received: float, message: ImuMessage, mounting: SpatialPose, clock_offset: float = 0.0
    ) -> ImuSample:
        """`mounting` is its pose in the base. `clock_offset` leads from a stamp to a receipt.

        On a lever l, an IMU feels ω × (ω × l) + ω̇ × l more than the base does.
        """
        time = self._dated(received, message.stamp, clock_offset)
        force, rate = scaled(message.force, self._to_force), scaled(message.rate, self._to_rate)
        if mounting != _NOT_MOUNTED:
            force, rate, lever = mounting.rotated(force), mounting.rotated(rate), mounting.position
            interval = time - self._time if time - self._time > _SHORTEST_INTERVAL else math.inf
            change = scaled(added(rate, scaled(self._rate, -1)), 1 / interval)
            force = added(force, added(cross(cross(rate, lever), rate), cross(lever, change)))
        if is_valid_imu_reading(rate):
            self._time, self._rate = time, rate
        return ImuSample(time, force, rate)

    def _dated(self, received: float, stamp: float, clock_offset: float) -> float:
        """Samples often arrive in bursts, so even another clock's stamps date them better."""
        interval, self._stamp = stamp - self._stamp, stamp
        if not interval > 0:
            return received
        if STAMP_AGES[0] < received - stamp - clock_offset < STAMP_AGES[1]:
            return stamp + clock_offset
        self._delay = min(self._delay + _CLOCK_DRIFT * interval, received - stamp)
        if received - stamp - self._delay > STAMP_AGES[1]:  # that clock has been set back
            self._delay = received - stamp
        return stamp + self._delay
