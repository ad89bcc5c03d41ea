"""The readers are held to what ROS itself serializes."""

import struct

import pytest
from geometry_msgs.msg import TransformStamped
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message

from bpmf_localization.msg import GaussianBelief, RangeMeasurement
from bpmf_localization.ros.transforms import TFMessage
from bpmf_localization.ros.wire import read_belief, read_odometry, read_range, read_transforms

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
