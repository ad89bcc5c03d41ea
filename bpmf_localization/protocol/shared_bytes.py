"""Shared measurements as the bytes of msg/SharedMeasurements.msg, for ROS or another transport."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from bpmf_localization.core.shared import (
    Measurements,
    PoseInFrame,
    SharedAntenna,
    SharedOdometry,
    SharedRange,
)
from bpmf_localization.protocol import cdr

_FIXED = "5d4f2If"  # from time to height
_ANTENNA, _RANGE = "3f", "3f2H"  # after the id
_MOST_SAMPLES = 2**16 - 1
_UNKNOWN_POSE, _NO_COVARIANCE = (math.nan,) * 4, (0.0,) * 10


class HeardMeasurements(NamedTuple):
    stamp: float
    frame: str
    measurements: Measurements


def write_measurements(message: Measurements, stamp_ns: int = 0, frame: str = "") -> bytes:
    layout, (run, x, y, z, yaw, *speeds) = cdr.WRITTEN, message.odometry
    reference, age, pose, covariance = message.in_frame or PoseInFrame("", 0.0, (), ())
    data = cdr.PREFIX + layout.struct("iI").pack(*divmod(stamp_ns, 10**9))
    data += cdr.texts_as_bytes([frame, message.id, reference])
    data += bytes(layout.aligned(len(data)) - len(data))
    fixed = message.time, age, x, y, yaw, z, *speeds, run, message.session, message.height
    data += layout.struct(_FIXED).pack(*fixed)
    for values in (pose, covariance) if math.isfinite(sum(pose)) else ((), ()):
        data += layout.struct(f"I{len(values)}f").pack(len(values), *values)
    ranges = [(*each[:-1], min(each.samples, _MOST_SAMPLES)) for each in message.ranges]
    return data + _write_rows(_ANTENNA, message.antennas) + _write_rows(_RANGE, ranges)


def read_measurements(data: bytes) -> HeardMeasurements:
    """Raises struct.error, LookupError or UnicodeDecodeError for other bytes. Values may be bad."""
    layout = cdr.LAYOUTS[data[1]]
    stamp, (frame, id, reference), end = layout.stamp_and_texts(data, 3)
    time, age, x, y, yaw, z, *speeds, run, session, height = layout.floats(_FIXED, data, end)
    end = layout.aligned(end) + layout.struct(_FIXED).size
    pose, end = _read_all_or_none(layout, data, end, _UNKNOWN_POSE)
    covariance, end = _read_all_or_none(layout, data, end, _NO_COVARIANCE)
    antennas, end = _read_rows(layout, _ANTENNA, data, end)
    ranges, _ = _read_rows(layout, _RANGE, data, end)
    message = Measurements(
        id,
        session,
        time,
        height,
        SharedOdometry(run, x, y, z, yaw, *speeds),
        tuple(map(SharedAntenna._make, antennas)),
        tuple(map(SharedRange._make, ranges)),
        PoseInFrame(reference, age, pose, covariance) if reference else None,
    )
    return HeardMeasurements(stamp, frame, message)


def _write_rows(format: str, rows: Sequence[Sequence[Any]]) -> bytes:
    fields = cdr.WRITTEN.struct(format)
    each = (cdr.texts_as_bytes(row[:1]) + fields.pack(*row[1:]) for row in rows)
    return cdr.WRITTEN.count.pack(len(rows)) + b"".join(each)


def _read_rows(
    layout: cdr.Layout, format: str, data: bytes, offset: int
) -> tuple[Iterable[tuple[Any, ...]], int]:
    fields, rows, end = layout.struct(format), [], offset + 4
    for _ in range(layout.count.unpack_from(data, offset)[0]):
        id, end = layout.text(data, end)
        end += -end % 4
        rows.append((id, *fields.unpack_from(data, end)))
        end += fields.size
    return rows, end


def _read_all_or_none(
    layout: cdr.Layout, data: bytes, offset: int, default: tuple[float, ...]
) -> tuple[tuple[float, ...], int]:
    """A sequence of float32 that is as long as `default`, or else empty."""
    count = layout.count.unpack_from(data, offset)[0]
    fields = layout.struct({0: "", len(default): f"{count}f"}[count])
    return fields.unpack_from(data, offset + 4) or default, offset + 4 + fields.size
