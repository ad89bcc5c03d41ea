"""ROS messages as the objects that rosbags serializes."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.evaluation.tracks import Tracks
from bpmf_localization.protocol.poses import heading_of, pose_covariance

MAP_FRAME = "map"
TYPES = get_typestore(Stores.ROS2_JAZZY)


def message(kind: str, *fields: Any, **named: Any) -> Any:
    """A message of a type such as "std_msgs/Header"."""
    return TYPES.types[kind.replace("/", "/msg/")](*fields, **named)


def header(nanoseconds: int) -> Any:
    stamp = message("builtin_interfaces/Time", *divmod(nanoseconds, 10**9))
    return message("std_msgs/Header", stamp, MAP_FRAME)


def point(xyz: Iterable[float]) -> Any:
    return message("geometry_msgs/Point", *xyz)


def pose(xyz: Iterable[float] = (0.0, 0.0, 0.0), yaw: float = 0.0) -> Any:
    """A level pose. An unknown yaw, NaN, is the identity."""
    half = yaw / 2 if math.isfinite(yaw) else 0.0
    turn = message("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(half), math.cos(half))
    return message("geometry_msgs/Pose", point(xyz), turn)


def estimated_pose(nanoseconds: int, xyz: Floats, tracks: Tracks, row: int) -> Any:
    """One row as a node publishes it."""
    place, covariance = pose(xyz, heading_of(tracks, row) or 0.0), pose_covariance(tracks, row)
    estimate = message("geometry_msgs/PoseWithCovariance", place, np.array(covariance))
    return message("geometry_msgs/PoseWithCovarianceStamped", header(nanoseconds), estimate)


def transform(estimate: Any, child_frame: str) -> Any:
    """The transform from the map to a frame that lies at an `estimated_pose`."""
    position, orientation = estimate.pose.pose.position, estimate.pose.pose.orientation
    shift = message("geometry_msgs/Vector3", position.x, position.y, position.z)
    motion = message("geometry_msgs/Transform", shift, orientation)
    return message("geometry_msgs/TransformStamped", estimate.header, child_frame, motion)
