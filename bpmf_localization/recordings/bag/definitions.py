"""Message definitions: the bag's own, the standard ones, ours, and a driver's from its package."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from bpmf_localization.errors import InputError
from bpmf_localization.files.text import read_text

RANGE_TYPE = "bpmf_localization/msg/RangeMeasurement"
DIFFERENCE_TYPE = "bpmf_localization/msg/RangeDifference"
BELIEF_TYPE = "bpmf_localization/msg/GaussianBelief"
OWN_DEFINITIONS = {
    RANGE_TYPE: "std_msgs/Header header\nstring from_id\nstring to_id\n"
    "float64 range\nfloat64 variance",
    DIFFERENCE_TYPE: "std_msgs/Header header\nstring id\nstring anchor_a\nstring anchor_b\n"
    "float64 difference\nfloat64 variance",
    BELIEF_TYPE: "std_msgs/Header header\nstring id\nuint32 iteration\n"
    "float64 x\nfloat64 y\nfloat64 c_p\nfloat64 z",
}
_IDL_SECTION = re.compile(r"(?m)^={80}\nIDL: .*\n")
_IDL_MODULE = re.compile(r"(?m)^\s*module \w+\s*\{")
# Strings, comments and preprocessor lines: none bears on a message's layout.
_IDL_EXTRAS = re.compile(r'"(?:[^"\\]|\\.)*"|//[^\n]*|/\*.*?\*/|^[ \t]*#[^\n]*', re.S | re.M)


def type_stores(kind: str, embedded: str, message_path: str, bag: Path) -> list[Typestore]:
    """Stores to try in turn. Before Iron a bag held none, and sensor_msgs/Range was shorter."""
    if embedded.strip():
        with suppress(Exception):  # a definition that cannot be parsed is as good as none
            return [_embedded_store(kind, embedded)]
    stores = [get_typestore(Stores.ROS2_HUMBLE), get_typestore(Stores.ROS2_JAZZY)]
    for store in stores:
        _register(store, kind, set(), message_path, bag)
    return stores


def _embedded_store(kind: str, text: str) -> Typestore:
    store = get_typestore(Stores.EMPTY)
    if _IDL_MODULE.search(text):
        for section in filter(str.strip, _IDL_SECTION.split(text)):
            bare = _IDL_EXTRAS.sub(lambda extra: '"-"' if extra[0][0] == '"' else "", section)
            store.register(get_types_from_idl(re.sub(r'"-"(\s*"-")+', '"-"', bare).strip()))
    else:
        store.register(get_types_from_msg(text, kind))
    store.get_msgdef(kind)  # raises if a part is missing
    return store


def _register(store: Typestore, kind: str, seen: set[str], message_path: str, bag: Path) -> None:
    """Add a type, and those that it is made of."""
    if kind in store.fielddefs or kind in seen:
        return
    seen.add(kind)
    text = OWN_DEFINITIONS.get(kind) or _read_definition(kind, message_path, bag)
    types = get_types_from_msg(text, kind)
    for _, description in types[kind][1]:
        part: Any = description[1]
        part = part[0][1] if isinstance(part[0], tuple) else part  # an array's element
        if isinstance(part, str) and "/" in part:
            _register(store, part, seen, message_path, bag)
    store.register(types)


def _read_definition(kind: str, message_path: str, bag: Path) -> str:
    package, name = kind.split("/")[0], kind.split("/")[-1] + ".msg"
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    places = [Path(prefix, "share", package, "msg") for prefix in prefixes]
    if message_path:
        root = Path(message_path)
        places = [root / package / "msg", root / "msg", root, *places]
    for place in places:
        if (place / name).is_file():
            return read_text(place / name)
    raise InputError(
        f"{bag}: the bag does not define {kind}; source the driver's workspace, "
        f"or give the folder that holds {name} with --message-path"
    )
