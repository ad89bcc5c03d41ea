"""A robot's beliefs as bytes, for a transport other than ROS. docs/python.md has the layout."""

import struct
import zlib
from collections.abc import Iterable

from bpmf_localization.protocol.belief_table import Heard

_VERSION = 1
_HEAD = struct.Struct("<Bf")  # the version, and the beliefs' age in s
_BELIEF = struct.Struct("<ddffH")  # x, y, z, c_p and the length of the id that follows
_CHECKSUM = struct.Struct("<I")


def pack(beliefs: Iterable[tuple[str, Heard]], age: float) -> bytes:
    """Empty if there are no beliefs."""
    body = b""
    for id, (x, y, z, variance, _) in beliefs:
        body += _BELIEF.pack(x, y, z, variance, len(name := id.encode())) + name
    data = _HEAD.pack(_VERSION, age) + body
    return data + _CHECKSUM.pack(zlib.crc32(data)) if body else b""


def unpack(packet: bytes, received: float) -> list[tuple[str, Heard]] | None:
    """The beliefs, dated on the receiver's clock. None for a damaged or foreign packet."""
    data, checksum = packet[: -_CHECKSUM.size], packet[-_CHECKSUM.size :]
    beliefs, end = [], _HEAD.size
    try:
        version, age = _HEAD.unpack_from(data)
        if version != _VERSION or checksum != _CHECKSUM.pack(zlib.crc32(data)) or not age >= 0:
            return None
        while end < len(data):
            x, y, z, variance, length = _BELIEF.unpack_from(data, end)
            end += _BELIEF.size + length
            beliefs.append(
                (data[end - length : end].decode(), Heard(x, y, z, variance, received - age))
            )
    except (struct.error, UnicodeDecodeError):
        return None
    return beliefs if end == len(data) else None
