"""Between ROS messages and the package's own types."""

import math

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from std_msgs.msg import Header

from bpmf_localization.core.beliefs import UNKNOWN_HEADING_VARIANCE, Estimates, Prior
from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.ros.transforms import quaternion_from_yaw

# What RViz's "2D Pose Estimate" sends, for an initial pose that gives no covariance.
_CLICK_VARIANCE = 0.5**2
_CLICK_HEADING_VARIANCE = math.radians(15) ** 2


def stamp_from_nanoseconds(nanoseconds: int) -> Time:
    sec, nanosec = divmod(nanoseconds, 10**9)
    return Time(sec=sec, nanosec=nanosec)


def stamp_from_seconds(seconds: float) -> Time:
    return stamp_from_nanoseconds(round(seconds * 1e9))


def seconds_of(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec / 1e9


def heading_of(estimates: Estimates, row: int = 0) -> tuple[float, float] | None:
    """A robot's heading and its variance, once it is known."""
    if estimates.heading is None or estimates.heading_variance is None:
        return None
    heading, variance = float(estimates.heading[row]), float(estimates.heading_variance[row])
    return (heading, variance) if math.isfinite(heading + variance) else None


def pose_message(header: Header, estimates: Estimates, row: int = 0) -> PoseWithCovarianceStamped:
    """In the plane, the variances of z, roll and pitch stay 0: RViz then draws a flat ellipse."""
    heading, heading_variance = heading_of(estimates, row) or (0.0, UNKNOWN_HEADING_VARIANCE)
    message = PoseWithCovarianceStamped(header=header)
    pose, covariance = message.pose.pose, message.pose.covariance
    pose.position.x, pose.position.y = estimates.position[row].tolist()
    pose.orientation = quaternion_from_yaw(heading)
    (var_x, cov_xy), (_, var_y) = estimates.covariance[row].tolist()
    covariance[0], covariance[1], covariance[6], covariance[7] = var_x, cov_xy, cov_xy, var_y
    covariance[35] = heading_variance
    if estimates.height is not None:
        pose.position.z = float(estimates.height[row])
        covariance[14] = estimates.or_else("height_variance", math.nan)[row]
        if estimates.height_covariance is not None:
            covariance[[2, 8]] = covariance[[12, 13]] = estimates.height_covariance[row]
        covariance[[21, 28]] = UNKNOWN_HEADING_VARIANCE  # ranges say nothing of roll and pitch
    if not math.isfinite(pose.position.x + pose.position.y + pose.position.z + covariance.sum()):
        raise FloatingPointError("the estimate is not finite")
    return message


def prior_of(message: PoseWithCovarianceStamped) -> Prior:
    """An initial pose, unchecked."""
    position, yaw = PlanarPose.of(message.pose.pose)
    var_x, var_y, var_yaw = message.pose.covariance[[0, 7, 35]].tolist()
    return Prior(
        position=(position.real, position.imag),
        position_variance=(var_x + var_y) / 2 or _CLICK_VARIANCE,
        heading=yaw,
        heading_variance=var_yaw or _CLICK_HEADING_VARIANCE,
    )


def transform_message(
    header: Header, child_frame: str, pose: PlanarPose, z: float = 0.0
) -> TransformStamped:
    message = TransformStamped(header=header, child_frame_id=child_frame)
    translation = message.transform.translation
    translation.x, translation.y, translation.z = pose.position.real, pose.position.imag, z
    message.transform.rotation = quaternion_from_yaw(pose.yaw)
    return message
