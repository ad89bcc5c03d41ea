"""Odometry and ground truth from a bag."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.drivers.fields import Mismatch
from bpmf_localization.drivers.topics import TopicPattern
from bpmf_localization.errors import InputError
from bpmf_localization.files.ids import id_array, id_key
from bpmf_localization.files.notes import Notes, listed
from bpmf_localization.recordings.bag.storage import Bag
from bpmf_localization.recordings.recording import Ids, Odometry, Truth

_ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
_TRUTH_NAME = re.compile("truth|vrpn|mocap|vicon|optitrack|qualisys|/gt(/|$)", re.IGNORECASE)
_FASTEST = 50.0  # m/s; a pose that moves faster has jumped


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
    """Speeds from the twist, or from the poses where a driver leaves the twist at zero."""

    def values(message: Any) -> tuple[float, ...]:
        twist = _inner(message, "twist")
        pose = _pose(message) if hasattr(message, "pose") else (0.0, 0.0, 0.0)
        return twist.linear.x, twist.angular.z, twist.linear.y, *pose

    times, ids, (v, omega, sideways, x, y, yaw) = _read(bag, robots, values, 6)
    for topic, robot in robots.items():
        rows = np.flatnonzero(ids == robot)
        if not (v[rows].any() or omega[rows].any()) and len(rows) > 1:
            v[rows], omega[rows] = _speeds(times[rows], x[rows] + 1j * y[rows], yaw[rows])
        if np.abs(sideways[rows]).sum() > 0.2 * np.abs(v[rows]).sum():
            notes.warn(
                f"{bag.path}: {topic} moves sideways, which a recording cannot hold; "
                "--odometry-topic none leaves the odometry out"
            )
    return Odometry(times, ids, v, omega)


def read_truth(bag: Bag, robots: dict[str, str]) -> Truth:
    times, ids, (x, y, yaw) = _read(bag, robots, _pose, 3)
    return Truth(times, ids, x, y, yaw)


def _read(
    bag: Bag, robots: dict[str, str], values: Callable[[Any], tuple[float, ...]], width: int
) -> tuple[Floats, Ids, Floats]:
    ids, numbers = [], array("d")
    for time, topic, message in bag.messages(robots):
        ids.append(robots[topic])
        numbers.extend((time, *values(message)))
    columns = np.array(numbers).reshape(-1, 1 + width).T
    return columns[0], id_array(ids), columns[1:]


def _inner(message: Any, name: str) -> Any:
    """Strip the wrappers that add a stamp or a covariance."""
    while hasattr(message, name):
        message = getattr(message, name)
    return message


def _pose(message: Any) -> tuple[float, float, float]:
    if hasattr(message, "point"):
        return message.point.x, message.point.y, math.nan
    if hasattr(message, "transform"):
        place, q = message.transform.translation, message.transform.rotation
    else:
        pose = _inner(message, "pose")
        place, q = pose.position, pose.orientation
    cosine, sine = q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z, 2 * (q.w * q.z + q.x * q.y)
    return place.x, place.y, math.atan2(sine, cosine) if cosine or sine else math.nan


def _speeds(times: Floats, places: Any, yaws: Floats) -> tuple[Floats, Floats]:
    """Over the interval before each pose, so that no row knows the future. NaN across a jump."""
    with np.errstate(all="ignore"):
        turns = np.angle(np.exp(1j * np.diff(yaws)))
        v = (np.diff(places) * np.exp(-1j * (yaws[:-1] + turns / 2))).real / np.diff(times)
        v[~(np.abs(v) < _FASTEST)] = np.nan
        return np.append(0.0, v), np.append(0.0, turns / np.diff(times))
