"""The readers are held to what ROS itself serializes."""

import math
import struct

import pytest
from geometry_msgs.msg import TransformStamped
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from bpmf_localization.msg import GaussianBelief, RangeDifference, RangeMeasurement
from bpmf_localization.ros.transforms import TFMessage
from bpmf_localization.ros.wire import (
    read_belief,
    read_difference,
    read_imu,
    read_odometry,
    read_range,
    read_transforms,
    write_stamped,
)

texts = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=12)
floats = st.floats(allow_nan=False)


def serialized(message, frame):
    header = message.header
    header.stamp.sec, header.stamp.nanosec, header.frame_id = -7, 250_000_000, frame
    return serialize_message(message)


@given(texts, texts, st.tuples(floats, floats, floats, floats))
def test_a_belief(frame, id, values):
    x, y, c_p, z = values
    message = GaussianBelief(id=id, iteration=3, x=x, y=y, c_p=c_p, z=z)
    assert read_belief(serialized(message, frame)) == (-6.75, frame, id, *values, 3)


@given(texts, texts, texts, floats, floats)
def test_a_range(frame, from_id, to_id, distance, variance):
    message = RangeMeasurement(from_id=from_id, to_id=to_id, range=distance, variance=variance)
    assert read_range(serialized(message, frame)) == (-6.75, from_id, to_id, distance, variance)


@given(texts, st.tuples(texts, texts, texts, floats, floats))
def test_a_difference(frame, values):
    names = "id", "anchor_a", "anchor_b", "difference", "variance"
    message = RangeDifference(**dict(zip(names, values, strict=True)))
    assert read_difference(serialized(message, frame)) == (-6.75, *values)


@given(texts)
def test_an_imu(frame):
    message = Imu()
    force, rate = message.linear_acceleration, message.angular_velocity
    force.x, force.y, force.z, rate.x, rate.y, rate.z = 1.0, 2.0, 3.0, 4.0, 5.0, 6.0
    message.orientation_covariance[0] = -1
    assert read_imu(serialized(message, frame)) == (-6.75, frame.lstrip("/"), (1, 2, 3), (4, 5, 6))
    message.linear_acceleration_covariance[0] = -1
    _, _, force, rate = read_imu(serialized(message, frame))
    assert math.isnan(force[0]) and rate == (4, 5, 6)


@given(texts, texts)
def test_odometry_that_is_written(frame, child):
    message = deserialize_message(write_stamped(5 * 10**9 + 7, [frame, child], range(85)), Odometry)
    header, pose, twist = message.header, message.pose, message.twist
    assert (header.stamp.sec, header.stamp.nanosec) == (5, 7)
    assert (header.frame_id, message.child_frame_id) == (frame, child)
    assert (pose.pose.position.y, pose.covariance[0], twist.covariance[-1]) == (1, 7, 84)


@given(texts, texts)
def test_odometry(frame, child):
    message = Odometry(child_frame_id=child)
    pose, twist = message.pose.pose, message.twist.twist
    for k, vector in enumerate([pose.position, pose.orientation, twist.linear, twist.angular]):
        vector.x, vector.y, vector.z = 10.0 * k + 1, 10.0 * k + 2, 10.0 * k + 3
    values = ((1, 2, 3), (11, 12, 13, 1)), (21, 22, 23), (31, 32, 33)
    frames = frame.lstrip("/"), child.lstrip("/")
    assert read_odometry(serialized(message, frame)) == (-6.75, *frames, *values)


@given(st.lists(st.tuples(texts, texts, floats), max_size=4))
def test_transforms(links):
    message, expected = TFMessage(), []
    for parent, child, x in links:
        each = TransformStamped(child_frame_id=child)
        each.header.stamp.sec, each.header.frame_id = 5, parent
        each.transform.translation.x, each.transform.rotation.z = x, 0.5
        message.transforms.append(each)
        expected.append((5, parent.lstrip("/"), child.lstrip("/"), ((x, 0, 0), (0, 0, 0.5, 1))))
    assert read_transforms(serialize_message(message)) == expected


@pytest.mark.parametrize(
    ("kind", "order", "padding"), [(0, ">", "4x"), (1, "<", "4x"), (6, ">", ""), (7, "<", "")]
)
def test_either_byte_order_and_either_version_of_cdr(kind, order, padding):
    fields = 5, 0, 1, b"", 2, b"a", 6, b"tag 2", 1.5, 0.25
    data = bytes([0, kind, 0, 0]) + struct.pack(f"{order}iI I4s I4s I8s {padding} 2d", *fields)
    assert read_range(data) == (5, "a", "tag 2", 1.5, 0.25)
