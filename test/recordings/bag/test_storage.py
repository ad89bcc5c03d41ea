"""Bags as recorders leave them."""

import gzip
import shutil
import sqlite3
import struct
import sys
from contextlib import closing
from pathlib import Path

import lz4.frame
import pytest

from bpmf_localization.errors import InputError
from bpmf_localization.files.archives import codec
from bpmf_localization.recordings.bag import mcap
from bpmf_localization.recordings.bag.definitions import RANGE_TYPE, type_stores
from bpmf_localization.recordings.bag.storage_files import MCAP_MAGIC

RUN = [
    (t, "/ranges", RANGE_TYPE, {"from_id": "r1", "to_id": "a1", "range": t + 0.1})
    for t in range(20)
]
COMPRESS = {"": bytes, "zstd": codec("zstd").compress, "lz4": lz4.frame.compress}
IDL = (
    "=" * 80 + '\nIDL: lab/msg/Tof\n// generated\n#include "lab/msg/Peer.idl"\n\n'
    "module lab {\n  module msg {\n"
    '    @verbatim (language="comment", text=\n      "see http://a.b/c" "\\n"\n      "a \\"b\\"")\n'
    '    struct Tof {\n      lab::msg::Peer peer;\n      @unit (value="m")\n      double range;\n'
    "    };\n  };\n};\n" + "=" * 80 + "\nIDL: lab/msg/Peer\n"
    "module lab { module msg { struct Peer { uint64 id; }; }; };\n"
)


def text(value):
    return struct.pack("<I", len(value)) + value.encode()


def record(kind, *parts):
    return struct.pack("<BQ", kind, sum(map(len, parts))) + b"".join(parts)


def channel(id, topic, name, encoding, definition, serialization="cdr"):
    schema = record(3, struct.pack("<H", id), text(name), text(encoding), text(definition))
    return schema + record(
        4, struct.pack("<HH", id, id), text(topic), text(serialization), text("")
    )


def message(id, time, data):
    return record(5, struct.pack("<HIQQ", id, 0, time * 10**9, 0), data)


def tof(time):
    return message(1, time, b"\0\1\0\0" + struct.pack("<Qd", 7, time + 0.1))


def chunk(content, compression=""):
    packed = COMPRESS[compression](content)
    head = struct.pack("<QQQI", 0, 0, len(content), 0)
    return record(6, head, text(compression), struct.pack("<Q", len(packed)), packed)


START = (
    MCAP_MAGIC
    + record(1, text("ros2"), text(""))
    + channel(1, "/tof", "lab/msg/Tof", "ros2idl", IDL)
)
END = record(15, bytes(4)) + record(2, bytes(20)) + MCAP_MAGIC


@pytest.fixture
def read_mcap(read, save):
    mapping = save(
        "type: lab/Tof\ntopic: /tof\nrange: range\nfrom: {fixed: r1}\nto: peer.id\n", "m.yaml"
    )
    return lambda data: read(save(data, "run.mcap"), ["7"], mapping=mapping)


def distances(recording):
    return (recording.ranges.distance - 0.1).round(9).tolist()


@pytest.mark.parametrize("compression", COMPRESS)
def test_embedded_idl_beside_topics_of_unknown_schemas(read_mcap, compression):
    others = channel(2, "/a", "x/msg/Y", "unknown", "") + channel(
        3, "/b", "Z", "protobuf", "?", "protobuf"
    )
    chunks = [others + tof(0) + tof(2) + message(2, 1, b"?"), tof(1) + message(3, 1, b"?")]
    recording = read_mcap(START + b"".join(chunk(c, compression) for c in chunks) + tof(3) + END)
    assert distances(recording) == [0, 1, 2, 3]
    (warning,) = recording.warnings
    assert "not written in order of time" in warning


def test_the_idl_that_ros_generates_gives_the_standard_types():
    share, names = (
        Path(sys.prefix, "share"),
        ["sensor_msgs/Range", "std_msgs/Header", "builtin_interfaces/Time"],
    )
    files = [share / f"{name.replace('/', '/msg/')}.idl" for name in names]
    if not all(map(Path.exists, files)):
        pytest.skip("ROS is not installed in this environment")
    embedded = "".join(f"{'=' * 80}\nIDL: {file.stem}\n{file.read_text()}" for file in files)
    (store,) = type_stores("sensor_msgs/msg/Range", embedded, "", Path())
    assert "range" in dict(store.fielddefs["sensor_msgs/msg/Range"][1])


@pytest.mark.parametrize("zeros", [0, 5, 4096])
def test_an_mcap_cut_anywhere_gives_what_came_before_and_nothing_wrong(read_mcap, zeros):
    first, second = chunk(tof(0), "zstd"), chunk(tof(1) + tof(2) + tof(3))
    counts = set()
    for length in range(0, len(second) + 1, 7):
        recording = read_mcap(START + first + second[:length] + bytes(zeros))
        counts.add(count := len(recording.ranges.time))
        assert recording.ranges.distance.tolist() == [t + 0.1 for t in range(count)]
        assert "cut short" in recording.warnings[0]
    assert counts >= {1, 2, 3}


def test_a_damaged_chunk_costs_only_its_messages(read_mcap):
    damaged = chunk(tof(1) * 9, "zstd").replace(b"\x28\xb5", b"??")
    recording = read_mcap(START + chunk(tof(0)) + damaged + chunk(tof(2)) + END)
    assert (distances(recording), recording.dropped.total()) == ([0, 2], 1)


@pytest.mark.parametrize("limit", ["MAX_CHUNK_BYTES", "MAX_UNPACKED_BYTES"])
def test_chunks_that_unpack_past_a_limit_are_refused(read_mcap, monkeypatch, limit):
    monkeypatch.setattr(mcap, limit, 10_000)
    with pytest.raises(InputError, match="limit"):
        read_mcap(START + chunk(message(2, 0, bytes(5_000_000)), "zstd") + END)


def test_a_cut_bag_folder_is_read_with_or_without_its_metadata(write_bag, read, tmp_path):
    bag = write_bag(tmp_path / "run", RUN, "mcap")
    data = (file := next(bag.glob("*.mcap"))).read_bytes()
    file.write_bytes(data[: data.index(struct.pack("<d", 12.1))])
    assert distances(read(bag)) == list(range(12))
    (bag / "metadata.yaml").write_text("")
    assert distances(read(bag)) == list(range(12))


@pytest.mark.parametrize("kind", ["sqlite3", "mcap"])
@pytest.mark.parametrize("compression", ["FILE", "MESSAGE"])
def test_a_bag_compressed_by_its_recorder(write_bag, read, tmp_path, kind, compression):
    bag = write_bag(tmp_path / "run", RUN, kind, compression=compression)
    assert distances(read(bag)) == distances(read(next(bag.glob("run*")))) == list(range(20))
    (bag / "metadata.yaml").unlink()
    assert distances(read(bag)) == list(range(20))


def test_a_bag_packed_by_its_owner(write_bag, read, tmp_path, save):
    ros1 = write_bag(tmp_path / "run.bag", RUN, "ros1").read_bytes()
    archive = shutil.make_archive(tmp_path / "run", "zip", write_bag(tmp_path / "run", RUN))
    assert distances(read(save(gzip.compress(ros1), "run.bag.gz"))) == list(range(20))
    assert distances(read(Path(archive))) == list(range(20))


def test_a_killed_sqlite_recorder_with_a_type_that_it_did_not_know(write_bag, read, tmp_path):
    bag = write_bag(tmp_path / "run", RUN[:2])
    with closing(sqlite3.connect(next(bag.glob("*.db3")), isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("UPDATE message_definitions SET encoding = 'unknown'")
        columns = "topic_id, timestamp, data"
        database.execute(f"INSERT INTO messages ({columns}) SELECT {columns} FROM messages LIMIT 1")
        left = shutil.copytree(bag, tmp_path / "left")
    before = {file.name: file.read_bytes() for file in left.iterdir()}
    assert distances(read(left)) == [0, 0, 1]
    assert {file.name: file.read_bytes() for file in left.iterdir()} == before


@pytest.mark.parametrize("kind", ["sqlite3", "mcap", "ros1"])
def test_a_recorders_clock_that_is_set_back_is_named(tmp_path, write_bag, read, kind):
    reading = (
        "/ranges",
        "bpmf_localization/msg/RangeMeasurement",
        {"from_id": "r", "to_id": "a", "range": 3.0},
    )
    times = [*range(100), *range(70, 120)]
    (warning,) = read(
        write_bag(tmp_path / "bag", [(50 + t / 10, *reading) for t in times], kind)
    ).warnings
    assert "not written in order of time near 58 s" in warning
