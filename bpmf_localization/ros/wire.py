"""Reads the frequent messages straight from their bytes, which ROS encodes as CDR.

Making rclpy's Python objects for them would cost several times as much as receiving them.
"""

from struct import Struct
from typing import Any, NamedTuple

from bpmf_localization.core.poses import SpatialPose
from bpmf_localization.protocol.base_odometry import OdometryMessage
from bpmf_localization.protocol.frame_tree import Transform

# By the second byte of a message: its byte order, and the alignment of a float64.
_ENCODINGS = {0: (">", 8), 1: ("<", 8), 6: (">", 4), 7: ("<", 4)}
_START = 4  # of the fields, from which alignment counts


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


class _Layout:
    def __init__(self, order: str, alignment: int) -> None:
        self._alignment = alignment
        self._stamp, self.count = Struct(f"{order}iI"), Struct(f"{order}I")
        self.belief, self.range = Struct(f"{order}4d"), Struct(f"{order}2d")
        self.pose = Struct(f"{order}7d")
        self.odometry = Struct(f"{order}7d288x6d")  # pose; after its covariance, the twist

    def stamp_and_texts(
        self, data: bytes, count: int, header: int = _START
    ) -> tuple[float, list[str], int]:
        """The header's stamp, the strings from its frame_id on, and where they end."""
        sec, nanosec = self._stamp.unpack_from(data, header)
        texts, end = [], header + 8
        for _ in range(count):
            start = end + -end % 4 + 4
            end = start + self.count.unpack_from(data, start - 4)[0]
            texts.append(data[start : end - 1].decode())
        return sec + nanosec / 1e9, texts, end

    def aligned(self, offset: int) -> int:
        """Where the next float64 begins."""
        return offset + (_START - offset) % self._alignment

    def floats(self, fields: Struct, data: bytes, offset: int) -> tuple[Any, ...]:
        return fields.unpack_from(data, self.aligned(offset))


_LAYOUTS = {kind: _Layout(*encoding) for kind, encoding in _ENCODINGS.items()}


def read_belief(data: bytes) -> HeardBelief:
    layout = _LAYOUTS[data[1]]
    stamp, (frame, id), end = layout.stamp_and_texts(data, 2)
    end += -end % 4
    x, y, variance, z = layout.floats(layout.belief, data, end + 4)
    return HeardBelief(stamp, frame, id, x, y, variance, z, layout.count.unpack_from(data, end)[0])


def read_range(data: bytes) -> HeardRange:
    layout = _LAYOUTS[data[1]]
    stamp, (_, from_id, to_id), end = layout.stamp_and_texts(data, 3)
    return HeardRange(stamp, from_id, to_id, *layout.floats(layout.range, data, end))


def read_odometry(data: bytes) -> OdometryMessage:
    layout = _LAYOUTS[data[1]]
    stamp, (frame, child), end = layout.stamp_and_texts(data, 2)
    values = layout.floats(layout.odometry, data, end)
    pose, twist = SpatialPose(values[:3], values[3:7]), (values[7:10], values[10:])
    return OdometryMessage(stamp, frame.lstrip("/"), child.lstrip("/"), pose, *twist)


def read_transforms(data: bytes) -> list[Transform]:
    layout, transforms, end = _LAYOUTS[data[1]], [], _START + 4
    for _ in range(layout.count.unpack_from(data, _START)[0]):
        stamp, (parent, child), end = layout.stamp_and_texts(data, 2, end)
        values = layout.floats(layout.pose, data, end)
        pose, end = SpatialPose(values[:3], values[3:]), layout.aligned(end) + layout.pose.size
        transforms.append(Transform(stamp, parent.lstrip("/"), child.lstrip("/"), pose))
    return transforms
