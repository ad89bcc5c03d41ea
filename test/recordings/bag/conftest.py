from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from bpmf_localization.recordings.bag.definitions import OWN_DEFINITIONS
from bpmf_localization.recordings.load import load
from bpmf_localization.recordings.options import InputOptions

PRESETS = yaml.safe_load((Path(__file__).parents[2] / "drivers" / "presets.yaml").read_text())


def build(store, kind, values):
    """A message with these values, and zeros elsewhere."""

    def make(description, value):
        node, detail = description
        if node == Nodetype.NAME:
            return build(store, detail, value or {})
        if node == Nodetype.BASE:
            return value or ("" if detail[0] == "string" else 0)
        items = [make(detail[0], item) for item in value or [None] * detail[1]]
        return items if detail[0][0] == Nodetype.NAME else np.array(items, detail[0][1][0])

    fields = store.fielddefs[kind][1]
    return store.types[kind](*(make(description, values.get(name)) for name, description in fields))


@cache
def store_of(distribution):
    store = get_typestore(distribution)
    for name, text in (OWN_DEFINITIONS | PRESETS["definitions"]).items():
        store.register(get_types_from_msg(text, name))
    return store


def write(path, messages, kind="sqlite3", distribution=Stores.ROS2_JAZZY, compression=""):
    """`messages` are (time, topic, type, values)."""
    store = store_of(Stores.ROS1_NOETIC if kind == "ros1" else distribution)
    if kind == "ros1":
        writer, serialize = rosbag1.Writer(path), store.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin[kind.upper()]
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        if compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
        serialize = store.serialize_cdr
    with writer:
        connections = {}
        for time, topic, name, values in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, name, typestore=store)
            data = serialize(build(store, name, values), name)
            writer.write(connections[topic], round(time * 1e9), data)
    return path


@pytest.fixture(scope="session")
def write_bag():
    return write


@pytest.fixture
def read(tmp_path, save):
    def read_bag(bag, anchors=(), **options):
        if not isinstance(bag, Path):  # in order of time, as a recorder writes
            bag = write(tmp_path / "bag", sorted(bag, key=lambda message: message[0]))
        lines = "".join(f"{id},{x},0\n" for x, id in enumerate(anchors))
        anchors_file = save("id,x,y\n" + lines) if anchors else None
        return load(bag, anchors_file, InputOptions(**options), require_anchors=False)

    return read_bag
