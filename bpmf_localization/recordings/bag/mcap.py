"""MCAP files, read from the front and without their index, which a power loss leaves unwritten."""

import heapq
import io
import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from bpmf_localization.errors import InputError
from bpmf_localization.files.archives import MAX_RATIO, MAX_UNPACKED_BYTES, codec
from bpmf_localization.files.notes import Notes
from bpmf_localization.recordings.bag.channel import Channel, Message
from bpmf_localization.recordings.bag.storage_files import MCAP_MAGIC

MAX_CHUNK_BYTES = 500_000_000  # unpacked; a recorder writes about a megabyte

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 2, 3, 4, 5, 6, 15
_RECORD = struct.Struct("<BQ")  # kind, length
_MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, time of recording, time of publishing
_CHUNK_HEAD = struct.Struct("<QQQI")  # first time, last time, unpacked size, checksum
_CODECS = {"zstd": "zstd", "lz4": "lz4.frame"}
_DEFINITIONS = ("ros1msg", "ros2msg", "ros2idl", "omgidl")


class _Block(NamedTuple):
    """A chunk, or a message outside any."""

    earliest: int  # ns
    offset: int
    channels: frozenset[int]


class McapStorage:
    def __init__(self, file: IO[bytes], path: Path, notes: Notes) -> None:
        self._file, self._path, self._size = file, path, _written_size(file)
        self._blocks: list[_Block] = []
        self._schemas: dict[int, tuple[str, str]] = {}
        self._found: dict[int, Channel] = {}
        self._counts: Counter[int] = Counter()
        self._damaged: set[int] = set()  # the offsets of chunks
        if not self._scan():
            notes.warn(
                f"{path} is cut short, as by a power loss: "
                f"the {self._counts.total():,} messages before the cut were read"
            )
        if self._damaged:
            notes.drop("damaged chunk of the bag", len(self._damaged))
            notes.warn(
                f"{path}: damaged chunks were left out, the first at byte {min(self._damaged)}"
            )
        self.channels = [c._replace(messages=self._counts[id]) for id, c in self._found.items()]

    def messages(self, ids: Collection[int]) -> Iterator[Message]:
        waiting: list[Message] = []  # since chunks may overlap in time
        for block in sorted(b for b in self._blocks if not b.channels.isdisjoint(ids)):
            while waiting and waiting[0][0] <= block.earliest:
                yield heapq.heappop(waiting)
            for order, (kind, body) in enumerate(self._records_at(block.offset)):
                if kind == _MESSAGE and (head := _MESSAGE_HEAD.unpack_from(body))[0] in ids:
                    data = bytes(body[_MESSAGE_HEAD.size :])
                    heapq.heappush(waiting, (head[2], block.offset << 32 | order, head[0], data))
        yield from sorted(waiting)

    def _scan(self) -> bool:
        """Note the channels and where their messages lie. Returns whether the file has its end."""
        offset, allowed = len(MCAP_MAGIC), max(MAX_UNPACKED_BYTES, 20 * MAX_RATIO * self._size)
        while offset + _RECORD.size <= self._size:
            self._file.seek(offset)
            kind, length = _RECORD.unpack(self._file.read(_RECORD.size))
            if kind in (_DATA_END, _FOOTER, 0):  # zeros: space that was taken but never written
                return kind != 0
            if kind in (_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK):
                allowed -= self._note(offset)
            if allowed < 0:
                raise InputError(f"{self._path}: unpacks to more than the limit for its size")
            offset += _RECORD.size + length
        return False

    def _note(self, offset: int) -> int:
        """Take in one record or chunk, and return its unpacked size."""
        times, ids, size = [], set(), 0
        for kind, body in self._records_at(offset):
            size += _RECORD.size + len(body)
            if kind == _MESSAGE:
                id, _, time, _ = _MESSAGE_HEAD.unpack_from(body)
                self._counts[id] += 1
                times.append(time)
                ids.add(id)
            elif kind == _SCHEMA:
                name, encoding, text = _strings(body[2:], 3)
                definition = text if encoding in _DEFINITIONS else ""
                self._schemas[struct.unpack_from("<H", body)[0]] = name, definition
            elif kind == _CHANNEL:
                id, schema = struct.unpack_from("<HH", body)
                topic, encoding = _strings(body[4:], 2)
                name, definition = self._schemas.get(schema, ("", ""))
                if name.count("/") == 1:  # as ROS 1 names it
                    name = name.replace("/", "/msg/")
                self._found[id] = Channel(id, topic, name, encoding, definition, 0)
        if times:
            self._blocks.append(_Block(min(times), offset, frozenset(ids)))
        return size

    def _records_at(self, offset: int) -> Iterator[tuple[int, memoryview]]:
        """The record there, or the records in the chunk there, as far as they are whole."""
        self._file.seek(offset)
        head = self._file.read(_RECORD.size)
        kind, length = _RECORD.unpack(head)
        present = min(length, self._size - offset - _RECORD.size)
        self._check_size(present)
        body = self._file.read(present)
        data = memoryview(self._unpacked(offset, body, length) if kind == _CHUNK else head + body)
        start = 0
        while start + _RECORD.size <= len(data):
            kind, length = _RECORD.unpack_from(data, start)
            start += _RECORD.size + length
            if kind == 0 or start > len(data):
                return
            yield kind, data[start - length : start]

    def _unpacked(self, offset: int, body: bytes, length: int) -> bytes:
        if len(body) < min(length, _CHUNK_HEAD.size + 16):
            return b""
        _, _, size, checksum = _CHUNK_HEAD.unpack_from(body)
        self._check_size(size)
        (compression,) = _strings(memoryview(body)[_CHUNK_HEAD.size :], 1)
        data = body[_CHUNK_HEAD.size + 4 + len(compression) + 8 :]
        if compression:
            data = _decompressed(data, compression, size, self._path)
        if len(body) == length and (len(data) != size or checksum not in (0, zlib.crc32(data))):
            self._damaged.add(offset)
            return b""
        return data

    def _check_size(self, size: int) -> None:
        if size > MAX_CHUNK_BYTES:
            limit = f"{MAX_CHUNK_BYTES / 1e6:g} MB"
            raise InputError(f"{self._path}: a chunk is larger than the limit of {limit}")


def _written_size(file: IO[bytes]) -> int:
    """The size without the zeros that a power loss leaves in place of the last data."""
    end = file.seek(0, io.SEEK_END)
    while end:
        start = file.seek(max(end - (1 << 20), 0))
        if written := len(file.read(end - start).rstrip(b"\0")):
            return start + written
        end = start
    return 0


def _decompressed(data: bytes, compression: str, size: int, path: Path) -> bytes:
    """As much as the data gives, up to `size` bytes."""
    if compression not in _CODECS:
        raise InputError(f"{path}: its compression {compression[:20]!r} is neither zstd nor lz4")
    module = codec(_CODECS[compression])
    stream = module.ZstdDecompressor() if compression == "zstd" else module.LZ4FrameDecompressor()
    try:
        return bytes(stream.decompress(data, max_length=size))
    except (RuntimeError, getattr(module, "ZstdError", RuntimeError)):
        return b""


def _strings(data: memoryview, count: int) -> list[str]:
    texts = []
    for _ in range(count):
        end = 4 + struct.unpack_from("<I", data)[0]
        texts.append(bytes(data[4:end]).decode(errors="replace"))
        data = data[end:]
    return texts
