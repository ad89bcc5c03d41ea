"""Odometry and ground truth from a bag."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.core.poses import PlanarPose, quaternion_yaw
from bpmf_localization.drivers.fields import Mismatch
from bpmf_localization.drivers.topics import TopicPattern
from bpmf_localization.errors import InputError
from bpmf_localization.files.ids import id_array, id_key
from bpmf_localization.files.notes import Notes, listed
from bpmf_localization.protocol.odometer import Speeds
from bpmf_localization.protocol.odometry_tracker import OdometryReading, OdometryTracker
from bpmf_localization.recordings.bag.storage import Bag
from bpmf_localization.recordings.recording import Ids, Odometry, Truth

_ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
_TRUTH_NAME = re.compile("truth|vrpn|mocap|vicon|optitrack|qualisys|/gt(/|$)", re.IGNORECASE)


class PoseKind(NamedTuple):
    name: str
    types: tuple[str, ...]
    usual: Callable[[str], object]  # whether a topic's name suggests this kind


def _geometry(names: str) -> tuple[str, ...]:
    return (_ODOMETRY_TYPE, *(f"geometry_msgs/msg/{name}" for name in names.split()))


ODOMETRY = PoseKind(
    "odometry",
    _geometry("Twist TwistStamped TwistWithCovarianceStamped"),
    lambda topic: re.search("(^|/)odom(etry)?$", topic) and not _TRUTH_NAME.search(topic),
)
TRUTH = PoseKind(
    "truth",
    _geometry("Pose PoseStamped PoseWithCovarianceStamped TransformStamped PointStamped"),
    _TRUTH_NAME.search,
)


def find_pose_topics(
    bag: Bag,
    kind: PoseKind,
    pattern: str,
    robots: Collection[str],
    renamed: Callable[[str], str],
    notes: Notes,
) -> dict[str, str]:
    """Each topic's robot: by the user's pattern, or else by what the topics are called."""
    if pattern == "none":
        return {}
    option = f"--{kind.name}-topic"
    topics = [topic for topic, message_type in bag.types.items() if message_type in kind.types]
    if pattern:
        try:
            parsed = TopicPattern.parse(pattern, ["id"])
        except Mismatch as error:
            raise InputError(f"{option}: {error}") from None
        matches = {topic: parsed.match(topic) for topic in topics}
        names = {
            t: [m["id"]] if "id" in m else t.split("/") for t, m in matches.items() if m is not None
        }
    else:
        names = {topic: topic.split("/") for topic in topics if kind.usual(topic)}

    by_robot = defaultdict(list)
    for topic, candidates in names.items():
        if robot := _robot_called([renamed(name) for name in candidates], robots):
            by_robot[robot].append(topic)
    if not by_robot and len(names) == len(robots) == 1:
        by_robot[next(iter(robots))] = list(names)
        if not pattern:
            notes.warn(f"{bag.path}: {listed(names)} was taken as the {kind.name}; see {option}")
    unclear = [topic for group in by_robot.values() if len(group) > 1 for topic in group]
    if pattern and (unclear or not by_robot):
        raise InputError(
            f"{bag.path}: {option} {pattern} must fit one topic a robot; "
            f"the robots are {listed(sorted(robots))}, and the topics {listed(topics) or 'none'}"
        )
    if names and (unclear or not by_robot):
        notes.warn(
            f"{bag.path}: it is unclear whose {kind.name} is on {listed(unclear or names)}; "
            f"to use it, give {option} with {{id}} for the robot"
        )
    return {group[0]: robot for robot, group in by_robot.items() if len(group) == 1}


def _robot_called(names: list[str], robots: Collection[str]) -> str | None:
    """The robot whose id is one of the names, or else whose number ends one: turtlebot3 is 3."""

    def number(name: str) -> str | None:
        found = re.fullmatch(r"\D*(\d+)", name)
        return found and id_key(found[1])

    for key in (id_key, number):
        keys = {key(name) for name in names} - {None}
        if found := [robot for robot in robots if key(robot) in keys]:
            return found[0] if len(found) == 1 else None
    return None


def read_odometry(bag: Bag, robots: dict[str, str], notes: Notes) -> Odometry:
    """The speeds that a node would take from each message: by the poses, or else by the twist."""
    trackers = {topic: OdometryTracker(notes.dropped) for topic in robots}

    def speeds(time: float, topic: str, message: Any) -> tuple[float, ...] | None:
        twist = _inner(message, "twist")
        reading = OdometryReading(
            time,
            stamp_of(message),
            *_pose_and_height(message),
            Speeds(twist.linear.x, twist.angular.z, twist.linear.y, twist.linear.z),
        )
        motion = trackers[topic].read(reading)
        return motion[0] if motion else None

    times, ids, columns = _read(bag, robots, speeds, len(Speeds._fields))
    return Odometry(times, ids, *columns)


def read_truth(bag: Bag, robots: dict[str, str]) -> Truth:
    times, ids, columns = _read(bag, robots, lambda _time, _topic, message: _pose(message), 4)
    x, y, yaw, z = columns
    return Truth(times, ids, x, y, yaw, z if z.any() else z[:0])  # all zeros: a planar source


def stamp_of(message: Any) -> float:
    """The header's stamp in seconds; NaN if there is none, or it is zero."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return (getattr(stamp, "sec", 0) + getattr(stamp, "nanosec", 0) / 1e9) or math.nan


def _read(
    bag: Bag,
    robots: dict[str, str],
    values: Callable[[float, str, Any], tuple[float, ...] | None],
    width: int,
) -> tuple[Floats, Ids, Floats]:
    ids, numbers = [], array("d")
    for time, topic, message in bag.messages(robots):
        if row := values(time, topic, message):
            ids.append(robots[topic])
            numbers.extend((time, *row))
    columns = np.array(numbers).reshape(-1, 1 + width).T
    return columns[0], id_array(ids), columns[1:]


def _inner(message: Any, name: str) -> Any:
    """Strip the wrappers that add a stamp or a covariance."""
    while hasattr(message, name):
        message = getattr(message, name)
    return message


def _pose_and_height(message: Any) -> tuple[PlanarPose, float]:
    if not hasattr(message, "pose"):  # a bare twist
        return PlanarPose(0j, 0.0), 0.0
    pose = _inner(message, "pose")
    return PlanarPose.of(pose), pose.position.z


def _pose(message: Any) -> tuple[float, float, float, float]:
    """x, y, yaw and z."""
    if hasattr(message, "point"):
        return message.point.x, message.point.y, math.nan, message.point.z
    if hasattr(message, "transform"):
        place, q = message.transform.translation, message.transform.rotation
    else:
        pose = _inner(message, "pose")
        place, q = pose.position, pose.orientation
    yaw = quaternion_yaw(q.x, q.y, q.z, q.w) if any((q.x, q.y, q.z, q.w)) else math.nan
    return place.x, place.y, yaw, place.z
