"""Odometry from a bag, as a node takes it: the base's, from TF where that has it, by its stamps."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from bpmf_localization.core.poses import SpatialPose, Vector
from bpmf_localization.errors import InputError
from bpmf_localization.files.ids import id_array
from bpmf_localization.files.notes import Notes, listed
from bpmf_localization.models.moves import Speeds
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.base_odometry import BaseOdometry, OdometryMessage
from bpmf_localization.protocol.frame_tree import MAX_FRAMES, Transform
from bpmf_localization.protocol.odometry_tracker import OdometryReading, OdometryTracker
from bpmf_localization.recordings.bag import poses
from bpmf_localization.recordings.bag.pairing import Pairs, pair_by_preference
from bpmf_localization.recordings.bag.storage import Bag
from bpmf_localization.recordings.recording import Odometry

_MAP_FRAME = "map"
_MOUNTING_MESSAGES = 1000  # of TF, among which a mounting is sought
_TF_TYPES = "tf2_msgs/msg/TFMessage", "tf/msg/tfMessage"
# How the names of odometry topics end. A robot gets the first kind that it has.
_ENDINGS = "odom(etry)?", "odom(etry)?[/_](filtered|local)", "Odom(etry)?|odom(etry)?[/_]raw"


class _Source(NamedTuple):
    topic: str  # empty for odometry that is only in TF
    tf_topic: str  # empty if there is none
    odom_frame: str  # empty if TF is to give only the mounting


class BagOdometry:
    """A source goes by its topic's name. One that is only in TF is named like /tf/r1/odom."""

    def __init__(self, bag: Bag, notes: Notes) -> None:
        self._bag, self._notes = bag, notes
        self._topics = poses.topics_of(bag, poses.ODOMETRY)
        self._tf_topics = {topic for topic, kind in bag.types.items() if kind in _TF_TYPES}
        self._only_in_tf: dict[str, _Source] = {}

    def paired(
        self, option: str, robots: Collection[str], pair: Callable[[list[str]], Pairs]
    ) -> Pairs:
        """Each source's robot. `pair` finds that for some sources, by the user's `option`."""
        if option:
            return pair(self._topics + (self._find_in_tf() if "/tf/" in option else []))
        return pair_by_preference(self._by_preference(), robots, pair)

    def read(self, pairs: Pairs, *, chosen: bool, notes: Notes) -> Odometry:
        """The speeds at each reading. Topics that the user has `chosen` do not give way to TF."""
        try:
            return self._read(pairs, self._sources(pairs, chosen), notes)
        except InputError as error:
            if not self._tf_topics:
                raise
            self._give_up_tf(error)
        pairs = {name: robot for name, robot in pairs.items() if name in self._topics}
        return self.read(pairs, chosen=chosen, notes=notes)

    def mounting(self, topic: str, frame: str) -> SpatialPose:
        """The pose in its robot's base of the sensor on that topic."""
        base = BaseOdometry(_MAP_FRAME, "", namespace=topic.lstrip("/").partition("/")[0])
        tf_topic = self._tf_topic_of(topic)
        for static in (True, False):  # /tf may repeat a fixed mounting
            messages = self._bag.messages({tf_topic + "_static" * static} & self._tf_topics)
            for time, _, message in islice(messages, _MOUNTING_MESSAGES):
                for transform in _transforms(message):
                    base.hear_transform(time, transform, static)
        return base.pose_in_base(frame)

    def warn_of_unused(self, pairs: Pairs) -> None:
        """Name the topics that the user may have meant, unless a warning already does."""
        told = set(re.findall(r"/[\w/]+", " ".join(self._notes.warnings)))
        others = [topic for topic in self._topics if topic not in pairs and topic not in told]
        others = [topic for topic in others if self._bag.types[topic] == poses.ODOMETRY_TYPE]
        if others := [
            topic for topic in others if "odom" in topic.lower() and not poses.TRUTH.usual(topic)
        ]:
            self._notes.warn(
                f"{self._bag.path}: the odometry on {listed(others)} was not used; "
                "--odometry-topic chooses it"
            )

    def _by_preference(self) -> Iterator[list[str]]:
        topics = [topic for topic in self._topics if not poses.TRUTH.usual(topic)]
        for ending in _ENDINGS:
            yield [topic for topic in topics if re.search(f"(^|/)({ending})$", topic)]
        yield self._find_in_tf()

    def _find_in_tf(self) -> list[str]:
        """The frames called odom that have a child on a TF topic."""
        try:
            for _, topic, message in self._bag.messages(
                {t for t in self._tf_topics if t.endswith("/tf")}
            ):
                for _, frame, _, _ in _transforms(message):
                    if frame.rpartition("/")[2] == "odom" and len(self._only_in_tf) < MAX_FRAMES:
                        self._only_in_tf[f"{topic}/{frame}"] = _Source("", topic, frame)
        except InputError as error:
            self._give_up_tf(error)
        return list(self._only_in_tf)

    def _give_up_tf(self, error: InputError) -> None:
        self._notes.warn(f"{error}; TF was not used")
        self._tf_topics, self._only_in_tf = set(), {}

    def _sources(self, pairs: Pairs, chosen: bool) -> dict[str, _Source]:
        sources = {name: self._only_in_tf.get(name) or self._source_of(name) for name in pairs}
        # Robots whose frames have the same names cannot be told apart in one tree.
        users = Counter(source[1:] for source in sources.values())
        return {
            name: source._replace(odom_frame="")
            if source.topic and (chosen or users[source[1:]] > 1)
            else source
            for name, source in sources.items()
        }

    def _tf_topic_of(self, topic: str) -> str:
        """That of the nearest namespace that has one, or empty."""
        namespaces = [topic[:end] for end in reversed(range(len(topic))) if topic[end] == "/"]
        trees = (f"{namespace}/tf" for namespace in namespaces)
        return next((t for t in trees if {t, f"{t}_static"} & self._tf_topics), "")

    def _source_of(self, topic: str) -> _Source:
        if not (tf_topic := self._tf_topic_of(topic)):
            return _Source(topic, "", "")
        frames = (_message(message).frame for _, _, message in self._bag.messages([topic]))
        return _Source(topic, tf_topic, next(frames, ""))

    def _read(self, pairs: Pairs, sources: dict[str, _Source], notes: Notes) -> Odometry:
        ids, numbers = [], array("d")
        dropped = {name: Counter[str]() for name in pairs}
        trackers = {name: OdometryTracker(dropped[name]) for name in pairs}
        for name, reading in self._readings(sources):
            if reading and (motion := trackers[name].read(reading)):
                speeds, _, age = motion
                ids.append(pairs[name])
                numbers.extend((reading.received - age, *speeds))
        for name, robot in pairs.items():
            notes.dropped += dropped[name]
            notes.odometry_drops += drops.odometry_drops(robot, dropped[name])
        times, *columns = np.array(numbers).reshape(-1, 1 + len(Speeds._fields)).T
        return Odometry(times, id_array(ids), *columns)

    def _readings(
        self, sources: dict[str, _Source]
    ) -> Iterator[tuple[str, OdometryReading | None]]:
        bases = {
            name: BaseOdometry(
                _MAP_FRAME, source.odom_frame, namespace=source.topic.rpartition("/")[0]
            )
            for name, source in sources.items()
        }
        # The mountings come first, since a recorder may get them after the first odometry.
        for static in (True, False):
            readers: dict[str, list[str]] = {}
            for name, (_, tf_topic, _) in sources.items():
                readers.setdefault(tf_topic + "_static" * static, []).append(name)
            topics = (readers.keys() & self._tf_topics) | (set() if static else sources.keys())
            for time, topic, message in self._bag.messages(topics):
                if topic in sources:
                    yield topic, bases[topic].hear_message(time, _message(message))
                    continue
                for transform in _transforms(message):
                    for name in readers[topic]:
                        yield name, bases[name].hear_transform(time, transform, static)


def _message(message: Any) -> OdometryMessage:
    """From a nav_msgs/Odometry, or from a bare twist."""
    twist, frames, pose = poses.inner(message, "twist"), ("", ""), SpatialPose()
    if hasattr(message, "pose"):
        frames = message.header.frame_id.lstrip("/"), message.child_frame_id.lstrip("/")
        pose = _pose(message.pose.pose.position, message.pose.pose.orientation)
    return OdometryMessage(
        poses.stamp_of(message), *frames, pose, vector_of(twist.linear), vector_of(twist.angular)
    )


def _transforms(message: Any) -> Iterator[Transform]:
    for each in message.transforms:
        frames = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
        pose = _pose(each.transform.translation, each.transform.rotation)
        yield Transform(poses.stamp_of(each), *frames, pose)


def _pose(position: Any, rotation: Any) -> SpatialPose:
    return SpatialPose(vector_of(position), (*vector_of(rotation), rotation.w))


def vector_of(vector: Any) -> Vector:
    return vector.x, vector.y, vector.z
