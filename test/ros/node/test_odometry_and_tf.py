import math

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.estimators.robust.constants import OVERBOUND
from bpmf_localization.protocol import drops
from bpmf_localization.ros.conversions import seconds_of


def assert_tf_after_odometry_is_the_pose(hall):
    stamp = seconds_of(hall.poses[-1].header.stamp)
    hall.ros.wait_for(lambda: ahead_of(hall, stamp) == pytest.approx(1.3))
    transform = hall.transforms[-1].transforms[0].transform
    q, t, odom = transform.rotation, transform.translation, hall.odometry
    rotation = Rotation.from_quat([q.x, q.y, q.z, q.w])
    x, y, _ = rotation.apply([odom.position.real, odom.position.imag, 0])
    assert complex(x + t.x, y + t.y) == pytest.approx(hall.pose.position, abs=1e-6)
    yaw = (rotation * Rotation.from_euler("z", odom.yaw)).as_euler("zyx")[0]
    assert yaw == pytest.approx(hall.pose.yaw, abs=1e-6)


def assert_tf_places_the_robot(hall):
    placed = hall.map_to_odom().then(hall.odometry)
    assert placed.position == pytest.approx(hall.truth.position, abs=0.2)
    assert abs(math.remainder(placed.yaw - hall.truth.yaw, math.tau)) < 0.15


def assert_no_transform_is_missing(hall):
    stamps = [seconds_of(message.transforms[0].header.stamp) for message in hall.transforms]
    assert np.diff(stamps) == pytest.approx(0.2)


def ahead_of(hall, stamp):
    return hall.transforms and seconds_of(hall.transforms[-1].transforms[0].header.stamp) - stamp


def test_the_heading_is_learnt_from_motion_and_no_tf_comes_before(hall):
    hall.start().run(20, hall.park)
    assert not hall.transforms
    assert hall.pose.yaw == 0
    assert hall.poses[-1].pose.covariance[35] == pytest.approx(math.pi**2 / 3)

    hall.run(60, hall.drive)
    assert hall.heading_error < 0.15
    assert 0 < hall.poses[-1].pose.covariance[35] < 0.1
    assert_tf_after_odometry_is_the_pose(hall)


@pytest.mark.parametrize("jump", [PlanarPose(0j, 0.0), PlanarPose(500 - 70j, -2.0)])
def test_odometry_that_restarts_or_jumps_does_not_move_the_robot(hall, jump):
    hall.start().run(60, hall.drive)
    hall.odometry, hall.anchors = jump, {}  # no range can hide a wrong move
    hall.run(10, hall.drive)
    assert hall.error < 0.3
    assert hall.heading_error < 0.15
    assert_tf_after_odometry_is_the_pose(hall)
    assert hall.report()[1][f"dropped: {drops.ODOMETRY_JUMPED}"] == "1"


def test_tf_is_held_while_the_odometry_pauses_and_says_so(hall):
    hall.start().run(60, hall.drive)
    hall.run(15)
    held = hall.map_to_odom()
    hall.run(15)
    assert hall.map_to_odom() == held
    status, _ = hall.report()
    assert status.level == status.WARN
    assert "doubtful: no odometry arrives" in status.message

    hall.run(10, hall.park)
    assert_tf_places_the_robot(hall)
    hall.odometry = PlanarPose(0j, 0.0)
    hall.run(40, hall.drive)
    assert hall.error < 0.2
    assert_tf_after_odometry_is_the_pose(hall)
    assert "doubtful" not in hall.report()[0].message
    assert_no_transform_is_missing(hall)


def test_tf_never_stops_for_a_parked_robot(hall):
    hall.start().run(60, hall.drive)
    hall.run(600, hall.park)
    assert_tf_places_the_robot(hall)
    assert_no_transform_is_missing(hall)


def test_tf_follows_the_position_of_a_robot_that_has_lost_its_heading(hall):
    hall.start().run(60, hall.drive)
    hall.truth = hall.truth._replace(position=8 + 1j)
    hall.run(25, hall.park)
    assert_tf_places_the_robot(hall)
    assert_no_transform_is_missing(hall)
    status, values = hall.report()
    assert (status.level, values["heading"]) == (status.WARN, "unknown")
    assert "doubtful: the heading is no longer known" in status.message


def test_a_nan_in_the_odometry_never_sticks(hall, estimator):
    hall.start(estimator=estimator).run(10, hall.drive)
    broken = Odometry()
    broken.pose.pose.position.x = math.nan
    hall.odometry_publisher.publish(broken)
    hall.run(10, hall.drive)
    assert hall.error < 0.5
    assert hall.report()[1][f"dropped: {drops.ODOMETRY_INVALID}"] == "1"


def test_an_antenna_off_the_centre(hall):
    distance_from_centre = hall.distance_to

    def distance_from_antenna(x, y, z):
        arm = hall.truth.then(PlanarPose(0.6 + 0.2j, 0)).position - hall.truth.position
        return distance_from_centre(x - arm.real, y - arm.imag, z)

    hall.distance_to = distance_from_antenna
    hall.start(antenna_offset=[0.6, 0.2]).run(80, hall.drive)
    assert hall.error < 0.15
    assert_tf_after_odometry_is_the_pose(hall)


def test_tf_can_be_left_to_another_node(hall):
    hall.start(publish_tf=False).run(60, hall.drive)
    assert hall.report()[1]["heading"] == "known"
    assert not hall.transforms


def test_an_initial_pose_reseeds_the_robot(hall, estimator):
    hall.start(estimator=estimator).run(10)
    hall.send_initial_pose(7, 2)
    hall.run_silent(1)
    assert hall.pose.position == pytest.approx(7 + 2j, abs=0.05)
    overbound = OVERBOUND if estimator == "robust" else 1
    assert hall.covariance[0, 0] / overbound == pytest.approx(0.25, abs=0.05)


def test_an_initial_pose_gives_the_heading_at_once(hall):
    hall.start()
    hall.send_initial_pose(3, 4, hall.truth.yaw)
    hall.run(3, hall.park)
    assert hall.heading_error < 0.05
    assert_tf_after_odometry_is_the_pose(hall)


@pytest.mark.parametrize("pose", [(math.nan, 2), (7, 2, 0.0, "r1/odom")], ids=["nan", "frame"])
def test_a_bad_initial_pose_is_ignored_and_counted(hall, pose):
    hall.start().run(10)
    hall.send_initial_pose(*pose)
    hall.run_silent(1)
    assert hall.error < 0.2
    assert any(key.startswith("dropped: initial pose") for key in hall.report()[1])
