"""Opens bags of every kind, and decodes their messages."""

import sys
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rosbags import rosbag1
from rosbags.typesys.store import Typestore

from bpmf_localization.errors import InputError
from bpmf_localization.files.archives import ZSTD_MAGIC, codec, first_bytes, unpacked
from bpmf_localization.files.clock import LARGEST_SLIP
from bpmf_localization.files.notes import Notes, damage_reported
from bpmf_localization.files.progress import with_progress
from bpmf_localization.recordings.bag.channel import Channel, Message, Storage
from bpmf_localization.recordings.bag.definitions import type_stores
from bpmf_localization.recordings.bag.mcap import McapStorage
from bpmf_localization.recordings.bag.sqlite import SqliteStorage
from bpmf_localization.recordings.bag.storage_files import MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC

MAX_MESSAGES = 20_000_000  # on the topics that are read
MAX_MESSAGE_BYTES = 1_000_000  # of a message that was compressed by itself

_UNREADABLE = "the bag cannot be read"


class Bag:
    """One recording, which may be split over several files."""

    def __init__(self, path: Path, files: list[Storage], message_path: str, notes: Notes) -> None:
        self.path, self._notes = path, notes
        self._files, self._message_path = files, message_path
        self._channels = [c for file in files for c in file.channels if _is_usable(c)]
        self.types: dict[str, str] = {c.topic: c.type for c in self._channels}  # by topic
        self._has_stepped = False
        self._stores: dict[tuple[str, str], list[Typestore]] = {}

    def messages(self, topics: Collection[str]) -> Iterator[tuple[float, str, Any]]:
        """The time of recording, topic and content of each message on these topics."""

        def wanted(c: Channel) -> bool:
            return c.topic in topics and _is_usable(c) and c.type == self.types[c.topic]

        if sum(channel.messages for channel in filter(wanted, self._channels)) > MAX_MESSAGES:
            raise InputError(
                f"{self.path}: more than the limit of {MAX_MESSAGES:,} messages to read"
            )
        with damage_reported(self.path, _UNREADABLE):
            for file in self._files:
                if channels := {channel.id: channel for channel in filter(wanted, file.channels)}:
                    total = sum(channel.messages for channel in channels.values())
                    in_order = self._steps_named(file.messages(channels), channels)
                    for nanoseconds, _, id, data in with_progress(in_order, self.path, total):
                        message = self._decode(channels[id], data)
                        yield nanoseconds / 10**9, channels[id].topic, message

    def _steps_named(
        self, messages: Iterator[Message], channels: dict[int, Channel]
    ) -> Iterator[Message]:
        """After a clock was set back, messages come before those that were written earlier."""
        # By channel: a time, and the highest write order seen until then.
        marks: dict[int, tuple[int, int]] = {}
        written: dict[int, int] = {}
        for message in messages:
            time, order, id, _ = message
            marked_at, marked = marks.get(id, (-sys.maxsize, 0))
            written[id] = max(written.get(id, 0), order)
            if time > marked_at + 1e9 * LARGEST_SLIP:
                if order < marked and not self._has_stepped:
                    self._has_stepped = True
                    self._notes.warn(
                        f"{self.path}: {channels[id].topic} was not written in order of time near "
                        f"{time / 1e9:.0f} s. If the recorder's clock was set back, two stretches "
                        "lie on top of each other, and the estimates there cannot be trusted"
                    )
                marks[id] = time, written[id]
            yield message

    def _decode(self, channel: Channel, data: bytes) -> Any:
        key, ros1 = (channel.type, channel.definition), channel.serialization == "ros1"
        if key not in self._stores:
            self._stores[key] = type_stores(*key, self._message_path, self.path)
        if not ros1 and data[:4] == ZSTD_MAGIC:
            data = codec("zstd").ZstdDecompressor().decompress(data, MAX_MESSAGE_BYTES)
        stores = self._stores[key]
        for _ in stores:
            try:
                decode = stores[0].deserialize_ros1 if ros1 else stores[0].deserialize_cdr
                return decode(data, channel.type)
            except Exception:  # which one depends on the version of rosbags
                stores.append(stores.pop(0))
        raise InputError(
            f"{self.path}: a message on {channel.topic} does not fit the definition of "
            f"{channel.type}: the bag is damaged, or the definition is of another version"
        )


def _is_usable(channel: Channel) -> bool:
    return channel.messages > 0 and channel.serialization in ("cdr", "ros1")


class _Ros1Storage:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        try:
            self._reader = stack.enter_context(rosbag1.Reader(path))
        except rosbag1.ReaderError as error:
            raise InputError(
                f"{path}: {_UNREADABLE} ({' '.join(str(error).split())[:200]}); "
                "if its recording was cut off, run `rosbag reindex`"
            ) from None
        self.channels = [
            Channel(c.id, c.topic, c.msgtype, "ros1", c.msgdef.data, c.msgcount)
            for c in self._reader.connections
        ]

    def messages(self, ids: Collection[int]) -> Iterator[Message]:
        connections = [c for c in self._reader.connections if c.id in ids]
        indexes = {c.id: iter(self._reader.indexes[c.id]) for c in connections}
        for connection, time, data in self._reader.messages(connections):
            entry = next(indexes[connection.id])  # which is in the order of time too
            yield time, entry.chunk_pos << 32 | entry.offset, connection.id, data


@contextmanager
def open_bag(paths: list[Path], shown: Path, message_path: str, notes: Notes) -> Iterator[Bag]:
    """`paths` are the files of one recording, under any name; errors call it `shown`."""
    with ExitStack() as stack:
        files: list[Storage] = []
        for path in paths:
            plain = stack.enter_context(unpacked(path, notes))
            start = first_bytes(plain, 16)
            with damage_reported(path, _UNREADABLE):
                if start.startswith(MCAP_MAGIC):
                    files.append(McapStorage(stack.enter_context(plain.open("rb")), path, notes))
                elif start.startswith(SQLITE_MAGIC):
                    files.append(SqliteStorage(plain, stack))
                elif start.startswith(ROS1_MAGIC):
                    files.append(_Ros1Storage(plain, stack))
                else:
                    raise InputError(f"{path}: this is no MCAP, sqlite3 or ROS 1 bag")
        yield Bag(shown, files, message_path, notes)
