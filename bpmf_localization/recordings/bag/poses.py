"""The kinds of topic that tell of one robot, and measured heights and ground truth from a bag."""

import math
import re
from array import array
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.core.poses import quaternion_yaw
from bpmf_localization.files.ids import Ids, id_array
from bpmf_localization.recordings.bag.storage import Bag
from bpmf_localization.recordings.recording import Heights, Truth

ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
_TRUTH_NAME = re.compile("truth|vrpn|mocap|vicon|optitrack|qualisys|/gt(/|$)", re.IGNORECASE)


class PoseKind(NamedTuple):
    name: str
    types: tuple[str, ...]
    usual: Callable[[str], object]  # whether a topic's name suggests this kind


def _geometry(names: str) -> tuple[str, ...]:
    return (ODOMETRY_TYPE, *(f"geometry_msgs/msg/{name}" for name in names.split()))


ODOMETRY = PoseKind(
    "odometry",
    _geometry("Twist TwistStamped TwistWithCovarianceStamped"),
    bool,  # `BagOdometry` has chosen them by their names already
)
TRUTH = PoseKind(
    "truth",
    _geometry("Pose PoseStamped PoseWithCovarianceStamped TransformStamped PointStamped"),
    _TRUTH_NAME.search,
)
HEIGHT = PoseKind("height", ("std_msgs/msg/Float64",), re.compile("(^|/)height$").search)
IMU = PoseKind("imu", ("sensor_msgs/msg/Imu",), bool)  # any name; bag/imu.py ranks them


def topics_of(bag: Bag, kind: PoseKind) -> list[str]:
    return [topic for topic, message_type in bag.types.items() if message_type in kind.types]


def read_truth(bag: Bag, robots: dict[str, str]) -> Truth:
    times, ids, columns = _read(bag, robots, _pose, 4)
    x, y, yaw, z = columns
    return Truth(times, ids, x, y, yaw, z if z.any() else z[:0])  # all zeros: a planar source


def read_heights(bag: Bag, robots: dict[str, str]) -> Heights:
    times, ids, (z,) = _read(bag, robots, lambda message: (message.data,), 1)
    return Heights(times, ids, z)


def stamp_of(message: Any) -> float:
    """The header's stamp in seconds; NaN if there is none, or it is zero."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return (getattr(stamp, "sec", 0) + getattr(stamp, "nanosec", 0) / 1e9) or math.nan


def _read(
    bag: Bag,
    robots: dict[str, str],
    values: Callable[[Any], tuple[float, ...]],
    width: int,
) -> tuple[Floats, Ids, Floats]:
    ids, numbers = [], array("d")
    for time, topic, message in bag.messages(robots):
        ids.append(robots[topic])
        numbers.extend((time, *values(message)))
    columns = np.array(numbers).reshape(-1, 1 + width).T
    return columns[0], id_array(ids), columns[1:]


def inner(message: Any, name: str) -> Any:
    """Strip the wrappers that add a stamp or a covariance."""
    while hasattr(message, name):
        message = getattr(message, name)
    return message


def _pose(message: Any) -> tuple[float, float, float, float]:
    """x, y, yaw and z."""
    if hasattr(message, "point"):
        return message.point.x, message.point.y, math.nan, message.point.z
    if hasattr(message, "transform"):
        place, q = message.transform.translation, message.transform.rotation
    else:
        pose = inner(message, "pose")
        place, q = pose.position, pose.orientation
    yaw = quaternion_yaw(q.x, q.y, q.z, q.w) if any((q.x, q.y, q.z, q.w)) else math.nan
    return place.x, place.y, yaw, place.z
