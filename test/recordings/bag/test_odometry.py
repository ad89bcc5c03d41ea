import math
import sqlite3
from contextlib import closing

import pytest

from bpmf_localization.protocol import drops

ODOMETRY, TF = "nav_msgs/msg/Odometry", "tf2_msgs/msg/TFMessage"
TIMES = [100 + tenth / 10 for tenth in range(6)]


def header(time, frame):
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}


def turned(yaw):
    return {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}


def ranges(*robots):
    kind = "bpmf_localization/msg/RangeMeasurement"
    return [(100, "/ranges", kind, {"from_id": id, "to_id": "a1", "range": 2.0}) for id in robots]


def on_topic(topic, speed, child="base_link", yaw=0.0, late=0.0):
    """A base that drives along x, and whose `child` frame is turned by `yaw`."""

    def message(time):
        pose = {"position": {"x": speed * (time - 100)}, "orientation": turned(yaw)}
        return {"header": header(time, "odom"), "child_frame_id": child, "pose": {"pose": pose}}

    return [(time + late, topic, ODOMETRY, message(time)) for time in TIMES]


def transform(time, topic, parent, child, x=0.0, yaw=0.0):
    pose = {"translation": {"x": x}, "rotation": turned(yaw)}
    link = {"header": header(time, parent), "child_frame_id": child, "transform": pose}
    return time, topic, TF, {"transforms": [link]}


def on_tf(speed, topic="/tf"):
    return [transform(time, topic, "odom", "base_link", speed * (time - 100)) for time in TIMES]


@pytest.fixture
def read_all(read):
    def read_in_order(*parts, robots=("r1",), **options):
        messages = sorted(
            (m for part in (*parts, ranges(*robots)) for m in part), key=lambda m: m[0]
        )
        return read(messages, ["a1"], **options)

    return read_in_order


def last_speeds(recording):
    odometry = recording.odometry
    return {id: round(v, 6) for id, v in zip(odometry.id, odometry.v.tolist(), strict=True)}


def test_tf_comes_before_the_topic(read_all):
    assert last_speeds(read_all(on_topic("/odom", 0.6), on_tf(0.5))) == {"r1": 0.5}


def test_a_chosen_topic_is_used_as_it_is(read_all):
    recording = read_all(on_topic("/odom", 0.6), on_tf(0.5), odometry_topic="/odom")
    assert last_speeds(recording) == {"r1": 0.6}


@pytest.mark.parametrize("option", ["", "/tf/odom=r1"])
def test_odometry_that_is_only_in_tf(read_all, option):
    assert last_speeds(read_all(on_tf(0.5), odometry_topic=option)) == {"r1": 0.5}


def test_jumps_are_counted_for_their_robot(read_all):
    topics = on_topic("/r1/odom", 0.5), on_topic("/r2/odom", 50)
    recording = read_all(*topics, robots=("r1", "r2"))
    assert recording.odometry_drops == {("r2", drops.ODOMETRY_JUMPED): len(TIMES) - 1}
    assert recording.dropped == {drops.ODOMETRY_JUMPED: len(TIMES) - 1}


def test_each_robot_gets_the_tf_tree_of_its_namespace(read_all):
    topics = on_topic("/r1/odom", 0.1) + on_topic("/r2/odom", 0.1)
    recording = read_all(topics, on_tf(0.5, "/r1/tf"), on_tf(0.7, "/r2/tf"), robots=("r1", "r2"))
    assert last_speeds(recording) == {"r1": 0.5, "r2": 0.7}


def test_robots_whose_frames_collide_in_one_tree_keep_their_topics(read_all):
    topics = on_topic("/r1/odom", 0.1) + on_topic("/r2/odom", 0.2)
    assert last_speeds(read_all(topics, on_tf(0.5), robots=("r1", "r2"))) == {"r1": 0.1, "r2": 0.2}


def test_odometry_in_a_lidars_frame_is_turned_into_the_bases(read_all):
    mounting = [transform(101, "/tf_static", "base_link", "lidar", yaw=1.5)]
    odometry = read_all(on_topic("/odom", 0.5, "lidar", yaw=1.5), mounting).odometry
    assert odometry.v[1:] == pytest.approx(0.5)
    assert odometry.v_y == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("late", "kept"), [(0.15, 0.0), (5.0, 5.0)])
def test_odometry_is_dated_by_its_stamps_where_they_are_plausible(read_all, late, kept):
    assert read_all(on_topic("/odom", 0.5, late=late)).odometry.time - kept == pytest.approx(TIMES)


@pytest.mark.parametrize("topic", ["/odometry/filtered", "/Odometry", "/r1/odom_raw"])
def test_the_topics_of_an_ekf_or_a_lidar_are_found(read_all, topic):
    assert last_speeds(read_all(on_topic(topic, 0.5))) == {"r1": 0.5}


@pytest.mark.parametrize("other", ["/odometry/filtered", "/Odometry", "/odometry/gps"])
def test_odometry_that_is_passed_over_is_named(read_all, other):
    recording = read_all(on_topic("/r1/odom", 0.5), on_topic(other, 0.7))
    assert last_speeds(recording) == {"r1": 0.5}
    assert f"the odometry on {other} was not used" in recording.warnings[0]


def test_a_tf_topic_that_cannot_be_decoded_costs_only_itself(write_bag, tmp_path, read):
    bag = write_bag(tmp_path / "run", [*ranges("r1"), *on_topic("/r1/odom", 0.6), *on_tf(0.5)])
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database, database:
        tf = "SELECT id FROM topics WHERE name = '/tf'"
        database.execute(f"UPDATE messages SET data = x'0001000009' WHERE topic_id = ({tf})")
    recording = read(bag, ["a1"])
    assert last_speeds(recording) == {"r1": 0.6}
    assert "TF was not used" in recording.warnings[0]
