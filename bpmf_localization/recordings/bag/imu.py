"""IMUs from a bag, as a node takes them: at the robot's base by TF, and dated by their stamps."""

import re
from array import array
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from bpmf_localization.core.poses import SpatialPose
from bpmf_localization.errors import InputError
from bpmf_localization.files.ids import id_array
from bpmf_localization.files.notes import Notes
from bpmf_localization.protocol.mounted_imu import ImuMessage, MountedImu, nan_if_absent
from bpmf_localization.recordings.bag import poses
from bpmf_localization.recordings.bag.odometry import BagOdometry, vector_of
from bpmf_localization.recordings.bag.pairing import Pairs, pair_by_preference
from bpmf_localization.recordings.bag.storage import Bag
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.recording import Imu

# How the names of IMU topics end. A robot gets the first kind that it has.
_ENDINGS = "imu", "imu[/_]data", "imu[/_](data_)?raw"


def read_imus(
    bag: Bag,
    options: InputOptions,
    robots: Collection[str],
    pair: Callable[[list[str]], Pairs],
    frames: BagOdometry,
    notes: Notes,
) -> Imu:
    """`pair` finds the robots of some topics, by the user's `imu_topic`."""
    topics, option = poses.topics_of(bag, poses.IMU), options.imu_topic
    pairs = pair(topics) if option else pair_by_preference(_by_preference(topics), robots, pair)
    try:
        return _read(bag, pairs, frames, options)
    except InputError as error:
        if option:
            raise
        notes.warn(f"{error}; the IMU was not used")
        return Imu()


def _by_preference(topics: list[str]) -> Iterator[list[str]]:
    for ending in _ENDINGS:
        yield (found := [topic for topic in topics if re.search(f"(^|/){ending}$", topic)])
        topics = [topic for topic in topics if topic not in found]
    yield topics


def _read(bag: Bag, pairs: Pairs, frames: BagOdometry, options: InputOptions) -> Imu:
    imus = {topic: MountedImu(options) for topic in pairs}
    mountings: dict[str, SpatialPose] = {}
    ids, numbers = [], array("d")
    for received, topic, raw in bag.messages(pairs):
        message = _message(raw)
        if topic not in mountings:
            mountings[topic] = frames.mounting(topic, message.frame)
        time, force, rate = imus[topic].sample(received, message, mountings[topic])
        ids.append(pairs[topic])
        numbers.extend((time, *force, *rate))
    times, *readings = np.array(numbers).reshape(-1, 7).T
    return Imu(times, id_array(ids), *readings)


def _message(message: Any) -> ImuMessage:
    force = nan_if_absent(
        vector_of(message.linear_acceleration), message.linear_acceleration_covariance[0]
    )
    rate = nan_if_absent(
        vector_of(message.angular_velocity), message.angular_velocity_covariance[0]
    )
    return ImuMessage(poses.stamp_of(message), message.header.frame_id.lstrip("/"), force, rate)
