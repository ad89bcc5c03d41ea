from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from bpmf_localization.evaluation.bag.writer import write_bag


def written(recording, tracks, path, informed=None):
    """Each topic's messages and raw bytes, decoded by the definitions inside the bag alone."""
    write_bag(recording, tracks, tracks.time >= (informed or -np.inf), path / "bag")
    topics = defaultdict(list)
    with AnyReader([path / "bag"]) as reader:
        for connection, time, raw in reader.messages():
            message = reader.deserialize(raw, connection.msgtype)
            topics[connection.topic].append((time, message, bytes(raw)))
    return topics


def test_poses_carry_the_estimate_with_its_whole_covariance(flight, tmp_path):
    recording, tracks = flight
    topics = written(recording, tracks, tmp_path)
    assert set(topics) == {"/r1/pose", "/r2/pose", "/r1/truth", "/r2/truth", "/tf", "/markers"}
    time, last, _ = topics["/r2/pose"][-1]
    assert (time, last.header.stamp.sec, last.header.frame_id) == (4e9, 4, "map")
    position = last.pose.pose.position
    assert [position.x, position.y, position.z] == [*tracks.position[-1], 2.1]
    assert last.pose.pose.orientation.z == pytest.approx(np.sin(0.25))
    covariance = last.pose.covariance.reshape(6, 6)
    assert covariance[:3, :3].tolist() == [[1, 0.2, 0.03], [0.2, 0.5, -0.02], [0.03, -0.02, 0.04]]
    assert covariance.diagonal()[3:].tolist() == [np.pi**2 / 3, np.pi**2 / 3, 0.01]
    unoriented = topics["/r2/pose"][0][1].pose
    assert (unoriented.pose.orientation.w, unoriented.covariance[35]) == (1, np.pi**2 / 3)
    assert topics["/r2/truth"][-1][1].pose.position.z == 2


def test_a_robot_with_no_idea_has_no_frame_and_no_marker(flight, tmp_path):
    topics = written(*flight, tmp_path, informed=2)
    time, first, _ = topics["/tf"][0]
    assert time == 2e9
    assert [t.child_frame_id for t in first.transforms] == ["r1/base_link", "r2/base_link"]
    early, late = ({m.ns for m in topics["/markers"][n][1].markers} for n in (0, -1))
    assert {"anchors", "truth"} <= early
    assert late - early == {"estimates", "estimates_names", "ellipses", "trails"}


@pytest.mark.parametrize(("shift", "first"), [(1.7e9 + 0.1, 1_700_000_000_100_000_000), (-3, 0)])
def test_times_stay_as_they_are_if_ros_can_hold_them(flight, tmp_path, shift, first):
    recording, tracks = flight
    topics = written(recording, replace(tracks, time=tracks.time + shift), tmp_path)
    assert topics["/r1/pose"][0][0] == first


def test_a_run_with_no_estimate_gives_an_empty_bag(flight, tmp_path):
    assert not written(flight[0], flight[1].of(""), tmp_path)


def test_ros_itself_decodes_the_messages(flight, tmp_path):
    decode = pytest.importorskip("rclpy.serialization").deserialize_message
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from visualization_msgs.msg import Marker, MarkerArray

    topics = written(*flight, tmp_path)
    assert decode(topics["/r1/pose"][-1][2], PoseWithCovarianceStamped).pose.covariance[14] == 0.04
    markers = {
        marker.ns: marker for marker in decode(topics["/markers"][-1][2], MarkerArray).markers
    }
    assert markers[""].action == Marker.DELETEALL
    names = "anchors", "estimates", "estimates_names", "ellipses", "trails"
    assert [markers[name].type for name in names] == [
        Marker.CUBE_LIST,
        Marker.SPHERE_LIST,
        Marker.TEXT_VIEW_FACING,
        Marker.CYLINDER,
        Marker.LINE_STRIP,
    ]
    assert markers["estimates_names"].text == "r2"
