"""A robot's broadcast as bytes, for a transport other than ROS. docs/python.md has the layout."""

import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

from bpmf_localization.core.shared import Measurements
from bpmf_localization.protocol.belief_table import Heard
from bpmf_localization.protocol.shared_bytes import read_measurements, write_measurements

_VERSION = 1
_HEAD = struct.Struct("<BfH")  # the version, the step's age in s, and how many beliefs follow
_BELIEF = struct.Struct("<ddffH")  # x, y, z, c_p and the length of the id that follows
_CHECKSUM = struct.Struct("<I")


class Packet(NamedTuple):
    time: float  # of the sender's step, on the receiver's clock
    beliefs: list[tuple[str, Heard]]
    measurements: Measurements | None


def pack(
    beliefs: Sequence[tuple[str, Heard]], age: float, measurements: Measurements | None = None
) -> bytes:
    """Empty if there is nothing to say."""
    body = b""
    for id, (x, y, z, variance, _) in beliefs:
        body += _BELIEF.pack(x, y, z, variance, len(name := id.encode())) + name
    body += write_measurements(measurements) if measurements else b""
    data = _HEAD.pack(_VERSION, age, len(beliefs)) + body
    return data + _CHECKSUM.pack(zlib.crc32(data)) if body else b""


def unpack(packet: bytes, received: float) -> Packet | None:
    """None for a damaged or foreign packet."""
    data, checksum = packet[: -_CHECKSUM.size], packet[-_CHECKSUM.size :]
    beliefs, end = [], _HEAD.size
    try:
        version, age, count = _HEAD.unpack_from(data)
        if version != _VERSION or checksum != _CHECKSUM.pack(zlib.crc32(data)) or not age >= 0:
            return None
        for _ in range(count):
            x, y, z, variance, length = _BELIEF.unpack_from(data, end)
            end += _BELIEF.size + length
            beliefs.append(
                (data[end - length : end].decode(), Heard(x, y, z, variance, received - age))
            )
        shared = None if end == len(data) else read_measurements(data[end:]).measurements
    except (struct.error, LookupError, UnicodeDecodeError):
        return None
    return Packet(received - age, beliefs, shared)
