import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from bpmf_localization.core.poses import SpatialPose
from bpmf_localization.protocol import frame_tree
from bpmf_localization.protocol.base_odometry import BaseOdometry, OdometryMessage
from bpmf_localization.protocol.frame_tree import FrameTree, Transform

vectors = st.tuples(*[st.floats(-3, 3)] * 3)
poses = st.builds(
    lambda p, r: SpatialPose(p, tuple(Rotation.from_rotvec(r).as_quat())), vectors, vectors
)


def matrix(pose):
    rotation = Rotation.from_quat(pose.rotation).as_matrix()
    return np.vstack([np.column_stack([rotation, pose.position]), [0, 0, 0, 1]])


def ahead(x):
    return SpatialPose((x, 0.0, 0.0))


@given(poses, poses)
def test_poses_compose_as_matrices_do(a, b):
    assert matrix(a.inverse().then(b)) == pytest.approx(
        np.linalg.inv(matrix(a)) @ matrix(b), abs=1e-9
    )


@given(poses)
def test_a_sensor_that_is_mounted_anyhow_gives_the_bases_pose_and_speeds(mounting):
    odometry = BaseOdometry("map", "odom")
    odometry.hear_transform(0, Transform(0, "base_link", "camera", mounting), static=True)
    base = SpatialPose((1, 2, 0.5), (0, 0, math.sin(0.35), math.cos(0.35)))
    to_sensor, turning = Rotation.from_quat(mounting.rotation).inv(), np.array([0, 0, 0.4])
    linear = to_sensor.apply(np.array([0.8, 0.1, 0]) + np.cross(turning, mounting.position))
    message = OdometryMessage(
        1, "odom", "camera", base.then(mounting), linear, to_sensor.apply(turning)
    )
    reading = odometry.hear_message(1, message)
    assert (*reading.pose, reading.z) == pytest.approx((1 + 2j, 0.7, 0.5))
    assert reading.twist == pytest.approx((0.8, 0.4, 0.1, 0), abs=1e-9)


def test_the_link_that_moves_dates_a_chain_whose_mountings_are_repeated_on_tf():
    odometry, stamps = BaseOdometry("map", "odom"), []
    for time in range(1, 5):
        for link in (
            Transform(time + 0.5, "odom", "start", ahead(10)),
            Transform(time, "start", "body", ahead(time)),
            Transform(time + 0.5, "body", "base_link", ahead(100)),
        ):
            if (reading := odometry.hear_transform(time, link)) and time > 2:
                stamps.append((reading.stamp, reading.pose.position))
    assert stamps == [(3, 113), (4, 114)]


def test_another_robots_base_link_is_not_taken_for_this_ones():
    odometry = BaseOdometry("map", "r1/odom", namespace="/r1")
    links = [("map", "r1/odom"), ("r1/odom", "body"), ("map", "odom"), ("odom", "base_link")]
    for parent, child in links:
        odometry.hear_transform(0, Transform(0, parent, child, ahead(1)))
    odometry.hear_message(0, OdometryMessage(0, "r1/odom", "body", ahead(1), (0, 0, 0), (0, 0, 0)))
    assert odometry.base == "body"


def test_a_flood_of_frames_is_bounded_and_spares_the_mountings(monkeypatch):
    monkeypatch.setattr(frame_tree, "MAX_FRAMES", 10)
    tree = FrameTree()
    tree.put(Transform(0, "base_link", "lidar", ahead(1)), static=True)
    for number in range(100):
        tree.put(Transform(0, "map", str(number), ahead(1)), static=False)
    assert sum(len(tree.ancestry(str(number))) > 1 for number in range(100)) < 10
    assert tree.ancestry("lidar") == ["lidar", "base_link"]


def test_with_no_topic_and_no_base_link_the_base_is_its_footprint():
    link = Transform(0, "odom", "base_footprint", ahead(1))
    assert BaseOdometry("map", "odom").hear_transform(0, link).pose == (1, 0)
