import math
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.typesys import Stores

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.drivers.mapping import preset_names
from bpmf_localization.errors import InputError
from bpmf_localization.recordings.bag import storage
from bpmf_localization.recordings.bag.definitions import BELIEF_TYPE, OWN_DEFINITIONS, RANGE_TYPE
from bpmf_localization.recordings.load import load
from bpmf_localization.recordings.plain import write_recording

PRESETS = yaml.safe_load((Path(__file__).parents[2] / "drivers" / "presets.yaml").read_text())
RANGE, ODOMETRY = "sensor_msgs/msg/Range", "nav_msgs/msg/Odometry"
POSE = "geometry_msgs/msg/PoseStamped"
KINDS = ["sqlite3", "mcap", "ros1"]


def forget_definitions(bag):
    """Make it a bag as Humble records it."""
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database, database:
        database.execute("DELETE FROM message_definitions")
    return bag


def pose(x, y, yaw):
    turn = {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
    return {"position": {"x": x, "y": y}, "orientation": turn}


def own_range(time, from_id="r1", to_id="a1"):
    return time, "/ranges", RANGE_TYPE, {"from_id": from_id, "to_id": to_id, "range": 2.5}


OWN_RUN = [
    (1.0, "/beliefs", BELIEF_TYPE, {"id": "a1", "x": 1.0, "y": 2.0, "z": 3.0}),
    (1.1, "/beliefs", BELIEF_TYPE, {"id": "r1", "x": 9.0, "c_p": 0.5, "z": 0.25}),
    (1.2, "/beliefs", BELIEF_TYPE, {"id": "a2", "x": math.nan}),
    own_range(1.5),
    (
        1.5,
        "/r1/odom",
        ODOMETRY,
        {"twist": {"twist": {"linear": {"x": 0.5}, "angular": {"z": 0.1}}}},
    ),
    (1.5, "/r1/ground_truth", POSE, {"pose": pose(3.0, 4.0, 0.5)}),
    (1.6, "/r1/pose", POSE, {"pose": pose(7.0, 7.0, 0.0)}),
    own_range(2.0, "r2", "r1"),
]


@pytest.mark.parametrize("kind", KINDS)
def test_our_own_messages_need_no_option(write_bag, tmp_path, rows, kind):
    recording = load(write_bag(tmp_path / "run", OWN_RUN, kind))
    assert recording.anchors == {"a1": Anchor(1, 2, 3)}
    assert rows(recording.ranges) == [(1.5, "r1", "a1", 2.5), (2.0, "r2", "r1", 2.5)]
    assert rows(recording.odometry) == [(1.5, "r1", 0.5, 0.1)]
    assert rows(recording.heights) == [(1.1, "r1", 0.25)]
    assert rows(recording.truth) == [(1.5, "r1", 3, 4, pytest.approx(0.5))]
    assert (recording.dropped.total(), recording.warnings) == (1, ())


def flight(*more):
    """r1 and r2 broadcast changing heights, and r3 a fixed one."""
    beliefs = [
        (time, "/beliefs", BELIEF_TYPE, {"id": id, "c_p": 0.5, "z": z})
        for time in (1.0, 2.0)
        for id, z in (("r1", time), ("r2", 2 * time), ("r3", 0.5))
    ]
    ranges = [own_range(3.0, id) for id in ("r1", "r2", "r3")]
    return sorted([*beliefs, *ranges, *more], key=lambda message: message[0])


def test_a_drones_own_estimates_are_no_measurements_of_its_height(read, rows, tmp_path):
    recording = read(flight(), ["a1"])
    write_recording(recording, tmp_path / "converted")
    for each in (recording, load(tmp_path / "converted")):
        assert each.for_dimensions(2).heights.z.tolist() == [1, 2, 0.5, 2, 4]
        assert rows(each.for_dimensions(3).heights) == [(1.0, "r3", 0.5)]


@pytest.mark.parametrize(("topic", "option"), [("/r1/height", ""), ("/baro", "/baro=r1")])
def test_a_height_topic_takes_the_place_of_that_robots_beliefs(read, rows, topic, option):
    altimeter = 1.5, topic, "std_msgs/msg/Float64", {"data": 1.25}
    recording = read(flight(altimeter), ["a1"], height_topic=option)
    assert recording.heights.z[recording.heights.id == "r1"].tolist() == [1.25]
    assert rows(recording.for_dimensions(3).heights) == [(1.0, "r3", 0.5), (1.5, "r1", 1.25)]


@pytest.mark.parametrize("kind", ["sqlite3", "mcap"])
def test_a_bag_is_known_by_its_content(write_bag, tmp_path, kind):
    bag = write_bag(tmp_path / "run", OWN_RUN, kind)
    assert len(load(bag / "metadata.yaml").ranges.time) == 2
    (bag / "metadata.yaml").unlink()  # as when the recorder is killed
    assert len(load(bag).ranges.time) == 2
    assert len(load(next(bag.iterdir()).rename(tmp_path / "run.csv")).ranges.time) == 2


def test_the_built_in_definitions_are_those_of_our_messages():
    for kind, definition in OWN_DEFINITIONS.items():
        text = (Path(__file__).parents[3] / "msg" / f"{kind.split('/')[-1]}.msg").read_text()
        assert re.sub("#.*", "", text).split() == definition.split()


@pytest.mark.parametrize("case", PRESETS["cases"], ids=lambda case: case["preset"])
def test_each_preset_is_recognized(read, rows, case):
    recording = read([(1, case["topic"], case["type"], case["message"])])
    assert [row[:4] for row in rows(recording.ranges)] == [(1, *row[:3]) for row in case["ranges"]]
    assert recording.ranges.variance.tolist() == [[*row, 0][3] for row in case["ranges"]]


@pytest.mark.parametrize("case", PRESETS["tdoa_cases"], ids=lambda case: case["preset"])
def test_each_tdoa_preset_is_recognized(read, rows, case):
    recording = read([(1, case["topic"], case["type"], case["message"])])
    assert rows(recording.differences) == sorted((1, *row) for row in case["differences"])


def test_each_preset_has_a_case():
    cases = PRESETS["cases"] + PRESETS["tdoa_cases"]
    assert sorted({case["preset"] for case in cases}) == preset_names()


@pytest.mark.parametrize("kind", KINDS)
def test_ids_in_topic_names_doubled_ranges_and_wrong_stamps(write_bag, tmp_path, read, rows, kind):
    values = {"header": {"stamp": {"sec": 5}}, "range": 2.5}
    messages = [
        (100.0, "/uwb/tof/n_3/n_1/distance", RANGE, values),
        (100.0, "/vrpn_client_node/turtlebot3/pose", POSE, {"pose": pose(1.0, 2.0, 0.0)}),
        (100.0, "/vrpn_client_node/turtlebot1/pose", POSE, {"pose": pose(0.0, 0.0, 0.0)}),
        (100.001, "/uwb/tof/n_1/n_3/distance", RANGE, values),
    ]
    recording = read(write_bag(tmp_path / "run", messages, kind), anchors=["1"])
    assert rows(recording.ranges) == [(100, "1", "3", 2.5)]
    assert rows(recording.truth) == [(100, "3", 1, 2, 0)]


@pytest.mark.parametrize(
    ("topics", "anchor", "pairs"),
    [
        (["/uwb/n_1/n_2/distance", "/uwb/n_2/n_1/distance"], "n_1", [("n_1", "n_2")]),
        (["/tof/node3/node1/range", "/tof/node1/node3/range"], "1", [("1", "3")]),
        (["/uwb/range_3_1"], "1", [("3", "1")]),
        (["/robot1/anchor1", "/robot1/front/sonar2/range"], "anchor1", [("robot1", "anchor1")]),
        (["/ann/door/range", "/bob/door/range"], "door", [("ann", "door"), ("bob", "door")]),
    ],
)
def test_other_topic_names_are_read_by_the_anchors_in_them(read, rows, topics, anchor, pairs):
    recording = read([(1, topic, RANGE, {"range": 2.5}) for topic in topics], anchors=[anchor])
    assert rows(recording.ranges) == [(1, *pair, 2.5) for pair in pairs]
    assert "from the topics' names" in recording.warnings[0]


def test_a_mapping_names_ranges_odometry_and_truth(read, save, rows):
    mapping = (
        "type: sensor_msgs/Range\ntopic: /{from}/uwb\nto: header.frame_id\nrange: range\nunit: cm\n"
        "ids: {left: r1}\nodometry_topic: /{id}/wheels\ntruth_topic: /camera/{id}\n"
    )
    messages = [
        (1, "/left/uwb", RANGE, {"header": {"frame_id": "a1"}, "range": 250.0}),
        (1, "/camera/left", "geometry_msgs/msg/PointStamped", {"point": {"x": 3.0}}),
        (1, "/r1/wheels", "geometry_msgs/msg/Twist", {"linear": {"x": 0.5}}),
    ]
    recording = read(messages, ["a1"], mapping=save(mapping, "mapping.yaml"))
    assert rows(recording.ranges) == [(1, "r1", "a1", 2.5)]
    assert rows(recording.odometry) == [(1, "r1", 0.5, 0)]
    assert rows(recording.truth)[0][:4] == (1, "r1", 3, 0)


def test_odometry_without_a_twist_is_taken_from_its_poses(read):
    poses = [pose(2 * math.sin(t / 40), 2 - 2 * math.cos(t / 40), t / 40) for t in range(4)]
    messages = [(t / 10, "/odom", ODOMETRY, {"pose": {"pose": p}}) for t, p in enumerate(poses)]
    odometry = read([own_range(0), *messages], ["a1"]).odometry
    assert odometry.v[1:] == pytest.approx(0.5, rel=1e-3)
    assert odometry.omega[1:] == pytest.approx(0.25)


@pytest.mark.parametrize("twist", [{"y": 0.5}, {"x": -0.5}], ids=["body frame", "odom frame"])
def test_sideways_motion_is_taken_from_the_poses_as_a_node_takes_it(read, twist):
    def message(t):  # facing along y, and moving along -x
        place = pose(-t / 20, 0, math.pi / 2)
        return {"pose": {"pose": place}, "twist": {"twist": {"linear": twist}}}

    messages = [(t / 10, "/odom", ODOMETRY, message(t)) for t in range(5)]
    odometry = read([own_range(0), *messages], ["a1"]).odometry
    assert odometry.v_y[1:] == pytest.approx([0.5] * 4)
    assert odometry.v[1:] == pytest.approx([0] * 4, abs=1e-9)


def test_odometry_of_an_unknown_robot_is_reported_and_not_used(read):
    recording = read([own_range(1), own_range(1, "r2"), (1, "/odom", ODOMETRY, {})], ["a1"])
    assert len(recording.odometry.time) == 0
    assert "unclear whose odometry" in recording.warnings[0]


@pytest.mark.parametrize("distribution", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
def test_a_bag_without_definitions_is_read_with_the_standard_ones(
    write_bag, tmp_path, read, distribution
):
    messages = [(1, "/r1/range/a1", RANGE, {"range": 2.5}), OWN_RUN[0]]
    bag = forget_definitions(write_bag(tmp_path / "old", messages, distribution=distribution))
    recording = read(bag)
    assert (recording.ranges.distance.tolist(), list(recording.anchors)) == ([2.5], ["a1"])


def test_a_drivers_missing_definition_is_asked_for(write_bag, tmp_path, read, save):
    case = next(case for case in PRESETS["cases"] if case["preset"] == "nooploop")
    bag = write_bag(tmp_path / "old", [(1, case["topic"], case["type"], case["message"])])
    with pytest.raises(InputError, match=r"LinktrackNodeframe2\.msg with --message-path"):
        read(forget_definitions(bag))
    for name, text in PRESETS["definitions"].items():
        save(text, f"src/{name}.msg")
    assert len(read(bag, message_path=tmp_path / "src" / "nlink_parser").ranges.time) == 2


@pytest.mark.parametrize(
    ("topic", "options", "cause"),
    [
        ("/sonar", {}, "--mapping: the bag holds sensor_msgs/msg/Range on /sonar"),
        ("/robot1/anchor1", {}, "ids anchor1, robot1, and none is an anchor"),
        ("/sonar", {"mapping": "gtec"}, "gtec expects gtec_msgs/msg/Ranging"),
        ("/r1/range/1", {"truth_topic": "/mocap/{id}"}, "--truth-topic /mocap/{id} must fit"),
    ],
)
def test_what_cannot_be_told_names_the_option(read, topic, options, cause):
    with pytest.raises(InputError, match=cause):
        read([(1, topic, RANGE, {"range": 2.5})], ["1"], **options)


def test_too_many_messages_are_refused(read, monkeypatch):
    monkeypatch.setattr(storage, "MAX_MESSAGES", 2)
    with pytest.raises(InputError, match="limit of 2 messages"):
        read([own_range(time) for time in range(3)])


@pytest.fixture(scope="module", params=KINDS)
def whole_file(write_bag, request, tmp_path_factory):
    bag = write_bag(tmp_path_factory.mktemp("whole") / "run", OWN_RUN[:4], request.param)
    return bag if bag.is_file() else next(bag.glob("run*"))


@settings(max_examples=25)
@given(st.floats(0, 1), st.binary(max_size=8), st.booleans())
def test_a_damaged_bag_gives_a_result_or_one_line(whole_file, place, junk, cut):
    data = whole_file.read_bytes()
    at = int(place * len(data))
    damaged = whole_file.with_stem("damaged")
    damaged.write_bytes(data[:at] + junk + (b"" if cut else data[at + len(junk) :]))
    try:
        assert len(load(damaged).ranges.time)
    except InputError as error:
        assert len(str(error).splitlines()) == 1
