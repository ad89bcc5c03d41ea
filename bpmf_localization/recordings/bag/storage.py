"""Opens bags of every kind, and decodes their messages."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rosbags import rosbag1
from rosbags.typesys.store import Typestore

from bpmf_localization.errors import InputError
from bpmf_localization.files.archives import ZSTD_MAGIC, codec, first_bytes, unpacked
from bpmf_localization.files.notes import Notes, damage_reported
from bpmf_localization.recordings.bag.channel import Channel, Storage
from bpmf_localization.recordings.bag.definitions import type_stores
from bpmf_localization.recordings.bag.mcap import McapStorage
from bpmf_localization.recordings.bag.sqlite import SqliteStorage
from bpmf_localization.recordings.bag.storage_files import MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC

MAX_MESSAGES = 20_000_000  # on the topics that are read
MAX_MESSAGE_BYTES = 1_000_000  # of a message that was compressed by itself

_UNREADABLE = "the bag cannot be read"


class Bag:
    """One recording, which may be split over several files."""

    def __init__(self, path: Path, files: list[Storage], message_path: str) -> None:
        self.path = path
        self._files, self._message_path = files, message_path
        self._channels = [c for file in files for c in file.channels if _is_usable(c)]
        self.types: dict[str, str] = {c.topic: c.type for c in self._channels}  # by topic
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
                    for nanoseconds, id, data in file.messages(channels):
                        message = self._decode(channels[id], data)
                        yield nanoseconds / 10**9, channels[id].topic, message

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

    def messages(self, ids: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        connections = [c for c in self._reader.connections if c.id in ids]
        return ((time, c.id, data) for c, time, data in self._reader.messages(connections))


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
        yield Bag(shown, files, message_path)
