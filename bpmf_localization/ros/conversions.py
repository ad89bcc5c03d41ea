"""Between ROS messages and the package's own types."""

import math

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovariance, PoseWithCovarianceStamped, TransformStamped
from std_msgs.msg import Header

from bpmf_localization.core.beliefs import Estimates, Prior
from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.core.shared import Sightings
from bpmf_localization.msg import Neighbour, Neighbours
from bpmf_localization.protocol.poses import heading_of, pose_covariance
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


def write_stamp(header: Header, nanoseconds: int) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(nanoseconds, 10**9)


def write_pose(message: PoseWithCovariance, estimate: Estimates, row: int = 0) -> None:
    x, y = estimate.position[row].tolist()
    z = 0.0 if estimate.height is None else estimate.height.item(row)
    covariance = pose_covariance(estimate, row)
    if not math.isfinite(x + y + z + sum(covariance)):
        raise FloatingPointError("the estimate is not finite")
    pose = message.pose
    pose.position.x, pose.position.y, pose.position.z = x, y, z
    pose.orientation = quaternion_from_yaw(heading_of(estimate, row) or 0.0)
    message.covariance[:] = covariance


def write_neighbours(message: Neighbours, sightings: Sightings) -> None:
    """Its entries are reused, since making them takes long."""
    entries, count = message.neighbours, len(sightings.other)
    entries[:] = [*entries[:count], *(Neighbour() for _ in range(count - len(entries)))]
    located = sightings.poses.is_determined.tolist()
    for row, entry in enumerate(entries):
        entry.id, entry.located = sightings.other[row], located[row]
        write_pose(entry.pose, sightings.poses, row)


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


def write_transform(message: TransformStamped, pose: PlanarPose, z: float) -> None:
    shift = message.transform.translation
    shift.x, shift.y, shift.z = pose.position.real, pose.position.imag, z
    message.transform.rotation = quaternion_from_yaw(pose.yaw)
