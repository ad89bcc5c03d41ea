import math

import pytest

from bpmf_localization.recordings.bag.definitions import DIFFERENCE_TYPE, RANGE_TYPE

IMU, TF = "sensor_msgs/msg/Imu", "tf2_msgs/msg/TFMessage"
RANGE = 10, "/ranges", RANGE_TYPE, {"from_id": "r1", "to_id": "a", "range": 2.0}


def sample(time, topic="/r1/imu/data", force=9.81, **values):
    header = {"stamp": {"sec": 10}, "frame_id": "r1/imu_link"}
    values |= {"linear_acceleration": {"z": force}, "angular_velocity": {"y": 0.5}}
    return time, topic, IMU, {"header": header, **values}


def test_our_differences_are_read_beside_the_ranges(read, rows):
    values = {"id": "r2", "anchor_a": "a", "anchor_b": "b", "difference": -1.5, "variance": 0.25}
    recording = read([RANGE, (11, "/range_differences", DIFFERENCE_TYPE, values)], ["a", "b"])
    assert rows(recording.differences) == [(11, "r2", "a", "b", -1.5, 0.25)]
    assert rows(recording.ranges) == [(10, "r1", "a", 2.0)]


def test_an_imu_is_turned_by_its_mounting_and_dated_by_its_stamp(read, rows):
    upside_down = {
        "header": {"frame_id": "r1/base_link"},
        "child_frame_id": "r1/imu_link",
        "transform": {"rotation": {"x": 1.0}},
    }
    mounting = 10.3, "/tf_static", TF, {"transforms": [upside_down]}
    recording = read([RANGE, sample(10.2, force=-9.81), mounting], ["a"])
    assert rows(recording.imu) == [(10, "r1", 0, 0, 9.81, 0, -0.5, 0)] and not recording.warnings


@pytest.mark.parametrize(
    ("option", "force"), [("", [2.0]), ("/r1/camera/accel=r1", [3.0]), ("none", [])]
)
def test_a_robot_gets_one_of_its_imus(read, option, force):
    topics = "/r1/imu/data_raw", "/r1/imu/data", "/r1/camera/accel"
    messages = [sample(10.1, topic, number) for number, topic in enumerate(topics, 1)]
    assert read([RANGE, *messages], ["a"], imu_topic=option).imu.az.tolist() == force


def test_a_rate_that_is_marked_as_absent_is_not_taken_for_one(read):
    absent = sample(10.1, angular_velocity_covariance=[-1.0, *[0.0] * 8])
    assert math.isnan(read([RANGE, absent], ["a"]).imu.gy[0])
