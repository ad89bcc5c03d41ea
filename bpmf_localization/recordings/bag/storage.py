"""Opens bags of every kind, and decodes their messages with whatever definitions can be had."""

import os
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from bpmf_localization.errors import InputError
from bpmf_localization.files.text import read_bytes, read_text

MAX_MESSAGES = 20_000_000  # on the topics that are read; the others cost nothing

RANGE_TYPE = "bpmf_localization/msg/RangeMeasurement"
BELIEF_TYPE = "bpmf_localization/msg/GaussianBelief"
OWN_DEFINITIONS = {
    RANGE_TYPE: "std_msgs/Header header\nstring from_id\nstring to_id\n"
    "float64 range\nfloat64 variance",
    BELIEF_TYPE: "std_msgs/Header header\nstring id\nuint32 iteration\n"
    "float64 x\nfloat64 y\nfloat64 c_p\nfloat64 z",
}
_SUFFIXES = {b"SQLit": ".db3", b"\x89MCAP": ".mcap"}
_IDL_SECTION = "=" * 80 + "\nIDL: "


class Bag:
    """One recording, which may be split over several files."""

    def __init__(self, path: Path, readers: list[Any], message_path: str) -> None:
        self.path = path
        self._readers, self._message_path = readers, message_path
        self._connections = [c for reader in readers for c in reader.connections if c.msgcount]
        self.types: dict[str, str] = {c.topic: c.msgtype for c in self._connections}  # by topic
        self._stores: dict[tuple[str, str], list[Typestore]] = {}

    def messages(self, topics: Collection[str]) -> Iterator[tuple[float, str, Any]]:
        """The time of recording, topic and content of each message on these topics."""

        def wanted(connection: Connection) -> bool:
            return connection.topic in topics and connection.msgtype == self.types[connection.topic]

        if sum(c.msgcount for c in self._connections if wanted(c)) > MAX_MESSAGES:
            raise InputError(
                f"{self.path}: more than the limit of {MAX_MESSAGES:,} messages to read"
            )
        with _blaming(self.path):
            for reader in self._readers:
                if connections := list(filter(wanted, reader.connections)):
                    ros1 = isinstance(reader, rosbag1.Reader)
                    for connection, nanoseconds, data in reader.messages(connections):
                        message = self._decode(connection, data, ros1)
                        yield nanoseconds / 10**9, connection.topic, message

    def _decode(self, connection: Connection, data: bytes, ros1: bool) -> Any:
        key = connection.msgtype, connection.msgdef.data
        if key not in self._stores:
            self._stores[key] = self._find_definitions(connection)
        stores = self._stores[key]
        for _ in stores:
            try:
                decode = stores[0].deserialize_ros1 if ros1 else stores[0].deserialize_cdr
                return decode(data, connection.msgtype)
            except Exception:  # which one depends on the version of rosbags
                stores.append(stores.pop(0))
        raise InputError(
            f"{self.path}: a message on {connection.topic} does not fit the definition of "
            f"{connection.msgtype}: the bag is damaged, or the definition is of another version"
        )

    def _find_definitions(self, connection: Connection) -> list[Typestore]:
        """Stores to try in turn. Before Iron a bag held none, and sensor_msgs/Range was shorter."""
        kind, embedded = connection.msgtype, connection.msgdef
        if embedded.format != MessageDefinitionFormat.NONE and embedded.data.strip():
            store = get_typestore(Stores.EMPTY)
            if embedded.format == MessageDefinitionFormat.MSG:
                store.register(get_types_from_msg(embedded.data, kind))
            else:
                store.register(_types_from_idl(embedded.data))
            return [store]
        stores = [get_typestore(Stores.ROS2_HUMBLE), get_typestore(Stores.ROS2_JAZZY)]
        for store in stores:
            self._register(store, kind, set())
        return stores

    def _register(self, store: Typestore, kind: str, seen: set[str]) -> None:
        """Add a type, and those that it is made of."""
        if kind in store.fielddefs or kind in seen:
            return
        seen.add(kind)
        types = get_types_from_msg(OWN_DEFINITIONS.get(kind) or self._read_definition(kind), kind)
        for _, description in types[kind][1]:
            part: Any = description[1]
            part = part[0][1] if isinstance(part[0], tuple) else part  # an array's element
            if isinstance(part, str) and "/" in part:
                self._register(store, part, seen)
        store.register(types)

    def _read_definition(self, kind: str) -> str:
        package, name = kind.split("/")[0], kind.split("/")[-1] + ".msg"
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        places = [Path(prefix, "share", package, "msg") for prefix in prefixes]
        if self._message_path:
            root = Path(self._message_path)
            places = [root / package / "msg", root / "msg", root, *places]
        for place in places:
            if (place / name).is_file():
                return read_text(place / name)
        raise InputError(
            f"{self.path}: the bag does not define {kind}; source the driver's workspace, "
            f"or give the folder that holds {name} with --message-path"
        )


@contextmanager
def open_bag(paths: list[Path], message_path: str = "") -> Iterator[Bag]:
    """`paths` are a ROS 2 bag's folder, or files of any name."""
    shown = paths[0] if len(paths) == 1 else paths[0].parent
    with ExitStack() as stack:
        readers = []
        for path in paths:
            with _blaming(path):
                readers.append(stack.enter_context(_reader(path, stack)))
        yield Bag(shown, readers, message_path)


def _reader(path: Path, stack: ExitStack) -> Any:
    if path.is_dir():
        return rosbag2.Reader(path)
    suffix = _SUFFIXES.get(read_bytes(path, 5))
    if suffix is None:
        return rosbag1.Reader(path)
    if path.suffix == suffix:
        return rosbag2.Reader(path)
    # rosbags goes by the name.
    link = Path(stack.enter_context(tempfile.TemporaryDirectory()), "bag" + suffix)
    link.symlink_to(path.resolve())
    return rosbag2.Reader(link)


def _types_from_idl(text: str) -> Any:
    sections = [part.partition("\n")[2] for part in text.split(_IDL_SECTION)[1:]] or [text]
    return {name: kind for part in sections for name, kind in get_types_from_idl(part).items()}


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """A damaged bag ends in whatever SQLite, a decompressor or a parser raises."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{path}: the bag cannot be read ({cause}); if its recording was cut off, reindex it"
        ) from None
