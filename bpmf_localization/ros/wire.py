"""Reads and writes the frequent messages straight as their bytes, which ROS encodes as CDR.

Making rclpy's Python objects for them would cost several times as much as their transport.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from bpmf_localization.core.measurements import Difference
from bpmf_localization.core.poses import SpatialPose
from bpmf_localization.protocol.base_odometry import OdometryMessage
from bpmf_localization.protocol.cdr import LAYOUTS, PREFIX, START, WRITTEN, texts_as_bytes
from bpmf_localization.protocol.frame_tree import Transform
from bpmf_localization.protocol.mounted_imu import ImuMessage, nan_if_absent


class HeardBelief(NamedTuple):
    stamp: float
    frame: str
    id: str
    x: float
    y: float
    variance: float
    z: float
    iteration: int


class HeardRange(NamedTuple):
    stamp: float
    from_id: str
    to_id: str
    distance: float
    variance: float


def read_belief(data: bytes) -> HeardBelief:
    layout = LAYOUTS[data[1]]
    stamp, (frame, id), end = layout.stamp_and_texts(data, 2)
    end += -end % 4
    x, y, variance, z = layout.floats("4d", data, end + 4)
    return HeardBelief(stamp, frame, id, x, y, variance, z, layout.count.unpack_from(data, end)[0])


def read_range(data: bytes) -> HeardRange:
    layout = LAYOUTS[data[1]]
    stamp, (_, from_id, to_id), end = layout.stamp_and_texts(data, 3)
    return HeardRange(stamp, from_id, to_id, *layout.floats("2d", data, end))


def read_difference(data: bytes) -> Difference:
    """With its stamp for a time."""
    layout = LAYOUTS[data[1]]
    stamp, (_, id, a, b), end = layout.stamp_and_texts(data, 4)
    return Difference(stamp, id, a, b, *layout.floats("2d", data, end))


def read_imu(data: bytes) -> ImuMessage:
    layout = LAYOUTS[data[1]]
    stamp, (frame,), end = layout.stamp_and_texts(data, 1)
    values = layout.floats("104x4d64x4d", data, end)  # each with its first covariance
    force, rate = nan_if_absent(values[4:7], values[7]), nan_if_absent(values[:3], values[3])
    return ImuMessage(stamp, frame.lstrip("/"), force, rate)


def read_odometry(data: bytes) -> OdometryMessage:
    layout = LAYOUTS[data[1]]
    stamp, (frame, child), end = layout.stamp_and_texts(data, 2)
    values = layout.floats("7d288x6d", data, end)  # pose; after its covariance, the twist
    pose, twist = SpatialPose(values[:3], values[3:7]), (values[7:10], values[10:])
    return OdometryMessage(stamp, frame.lstrip("/"), child.lstrip("/"), pose, *twist)


def read_transforms(data: bytes) -> list[Transform]:
    layout, transforms, end = LAYOUTS[data[1]], [], START + 4
    for _ in range(layout.count.unpack_from(data, START)[0]):
        stamp, (parent, child), end = layout.stamp_and_texts(data, 2, end)
        values = layout.floats("7d", data, end)
        pose = SpatialPose(values[:3], values[3:])
        end = layout.aligned(end) + layout.struct("7d").size
        transforms.append(Transform(stamp, parent.lstrip("/"), child.lstrip("/"), pose))
    return transforms


def write_stamped(nanoseconds: int, frames: Iterable[str], values: Sequence[float]) -> bytes:
    """A message of a header, any further frames, and float64s, such as a nav_msgs/Odometry."""
    head = PREFIX + WRITTEN.struct("iI").pack(*divmod(nanoseconds, 10**9)) + texts_as_bytes(frames)
    padding = bytes(WRITTEN.aligned(len(head)) - len(head))
    return head + padding + WRITTEN.struct(f"{len(values)}d").pack(*values)
