"""`odometry/global` and `pose_now`: the state, predicted to the time at which it is sent."""

import math

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from bpmf_localization.core.poses import Quaternion, SpatialPose, rotated_axes
from bpmf_localization.protocol.forecast import Forecast, Forecaster
from bpmf_localization.protocol.poses import pose_covariance
from bpmf_localization.protocol.team import Team
from bpmf_localization.ros import qos
from bpmf_localization.ros.node.lifecycle import ManagedNode, State
from bpmf_localization.ros.wire import write_stamped

# A robot with nothing to measure its tilt is taken to be about level. The variance of a uniform
# angle would have an autopilot distrust the position too.
LEVEL_SIGMA = 0.17  # rad
RATE_SIGMA, UNMEASURED_RATE_SIGMA = 0.02, 1.0  # rad/s
_DIAGONAL = 7  # entries from one variance to the next, in a flat 6 × 6 covariance


class PresentPose:
    def __init__(self, node: ManagedNode, map_frame: str) -> None:
        self._node, self._map_frame = node, map_frame
        self._states = node.create_publisher(Odometry, "odometry/global", qos.publishing())
        self._poses = node.create_publisher(PoseWithCovarianceStamped, "pose_now", qos.publishing())
        self._forecaster: Forecaster | None = None

    @property
    def is_due(self) -> bool:
        return self._forecaster is not None and self._node.state is State.ACTIVE

    def follow(self, team: Team, base_frame: str) -> None:
        """Go on from the step that has ended. Nothing is worked out while no one listens."""
        self._has_twist = self._states.get_subscription_count() > 0
        if not (self._has_twist or self._poses.get_subscription_count()):
            self.fall_silent()
            return
        self._forecaster, self._base_frame = Forecaster(team), base_frame
        self._covariance, self._axes = pose_covariance(team.estimates()), team.parameters.dimensions

    def fall_silent(self) -> None:
        self._forecaster = None

    def send(self, nanoseconds: int, time: float) -> None:
        """`time` is that stamp on the team's clock. Raises FloatingPointError if not finite."""
        assert self._forecaster
        forecast = self._forecaster.at(time)
        angles = (*forecast.motion.tilt, forecast.heading)
        attitude = SpatialPose.from_angles(*(0.0 if math.isnan(a) else a for a in angles)).rotation
        pose = [*forecast.position, *attitude, *self._pose_covariance(forecast)]
        twist = _twist(forecast, attitude) if self._has_twist else []
        if not math.isfinite(sum(pose) + sum(twist)):
            raise FloatingPointError("the prediction is not finite")
        self._poses.publish(write_stamped(nanoseconds, [self._map_frame], pose))
        if twist:
            frames = [self._map_frame, self._base_frame]
            self._states.publish(write_stamped(nanoseconds, frames, pose + twist))

    def _pose_covariance(self, forecast: Forecast) -> list[float]:
        covariance, tilt = self._covariance.copy(), forecast.motion.tilt_variance
        for axis in range(self._axes):
            covariance[_DIAGONAL * axis] += forecast.position_growth[axis]
        tilt = LEVEL_SIGMA**2 if math.isnan(tilt) else tilt
        covariance[_DIAGONAL * 3] = covariance[_DIAGONAL * 4] = tilt
        covariance[-1] += 0.0 if math.isnan(forecast.heading) else forecast.heading_growth
        return covariance


def _twist(forecast: Forecast, attitude: Quaternion) -> list[float]:
    """With its covariance, along the axes of the attitude that is sent, known or not."""
    (u, v, w), (p, q, r) = forecast.motion.velocity, forecast.velocity_variance
    axes, covariance = rotated_axes(attitude), [0.0] * 36
    for row, (x, y, z) in enumerate(axes):
        covariance[6 * row : 6 * row + 3] = (x * p * a + y * q * b + z * r * c for a, b, c in axes)
    for axis, rate in enumerate(forecast.motion.rate, 3):
        sigma = UNMEASURED_RATE_SIGMA if math.isnan(rate) else RATE_SIGMA
        covariance[_DIAGONAL * axis] = sigma**2
    angular = (0.0 if math.isnan(rate) else rate for rate in forecast.motion.rate)
    return [*(u * x + v * y + w * z for x, y, z in axes), *angular, *covariance]
