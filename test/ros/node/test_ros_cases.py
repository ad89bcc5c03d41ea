"""What goes wrong with ROS on real robots, each against a running node."""

import gc
import math
import sys

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message

from bpmf_localization.msg import GaussianBelief
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.belief_table import MAX_SENDERS
from bpmf_localization.protocol.step import link_key
from bpmf_localization.ros import inbox, qos
from bpmf_localization.ros.node import condition

MONTHS = 90 * 86_400 * 10**9
NEIGHBOURS = {"n1": (0, 0), "n2": (10, 0), "n3": (5, 9)}


def hear_neighbours(hall, stamp=0, beliefs=True):
    for id, place in NEIGHBOURS.items():
        if beliefs:
            hall.send_belief(id, *place, 0.001, stamp=stamp)
        hall.send_range(id, hall.distance_to(*place), stamp)


@pytest.mark.parametrize("stamp", [0, 12_345, 197 * 10**9, MONTHS])
def test_clocks_that_differ_and_stamps_of_zero_or_device_time(hall, estimator, stamp):
    hall.start(estimator=estimator, anchors_file=None)
    hall.run(15, lambda: hear_neighbours(hall, stamp))
    assert hall.error < 0.3


def test_a_bag_that_loops_gives_a_clean_reset(hall, estimator):
    hall.start(estimator=estimator).run(10)
    hall.step_number -= 500
    hall.run_silent(1)
    assert hall.covariance[0, 0] > 100
    hall.truth = hall.truth._replace(position=8 + 1j)
    hall.run(3)
    assert hall.error < 0.3


def test_best_effort_publishers_are_heard(hall):
    hall.start(profile=qos.listening(100), anchors_file=None)
    hall.anchors = {}
    hall.run(10, lambda: (hall.drive(), hear_neighbours(hall)))
    assert hall.error < 0.3
    assert hall.report()[1]["odometry"] == "arriving"


def test_an_integer_where_a_float_is_declared(hall):
    hall.start(cli_args=["--ros-args", "-p", "rate:=5", "-p", "area:=[0,0,10,8]"]).run(5)
    assert hall.error < 0.2
    assert repr(hall.node.get_parameter("rate").value) == "5.0"


def test_a_yaml_file_keyed_by_another_node_name(hall, tmp_path):
    file = tmp_path / "robot.yaml"
    file.write_text(f"ekf_node:\n  ros__parameters:\n    anchors_file: {hall.write_anchors()}\n")
    hall.start(anchors_file=None, cli_args=["--ros-args", "--params-file", str(file)]).run(5)
    status, _ = hall.report()
    assert status.level == status.WARN
    assert "No anchor is in sight" in status.message
    assert "/**" in status.message


@pytest.mark.parametrize(
    ("parameters", "frames"),
    [
        ({"namespace": "fleet/r2"}, ("map", "fleet/r2/odom")),
        ({"map_frame": "site", "odom_frame": "wheels"}, ("site", "wheels")),
    ],
)
def test_frames_follow_the_namespace_and_can_be_set(hall, parameters, frames):
    hall.start(**parameters).run(60, lambda: hall.drive(frames[1]))
    transform = hall.ros.wait_for(lambda: hall.transforms)[-1].transforms[0]
    assert (transform.header.frame_id, transform.child_frame_id) == frames
    assert hall.poses[-1].header.frame_id == hall.beliefs[-1].header.frame_id == frames[0]


def test_a_variance_of_1e308_is_never_published(hall, estimator):
    def hear_vague_neighbour():
        hall.send_belief("n1", 1, 1, 1e308)
        hall.send_belief("n2", 1, 1, 1e12)
        hall.send_range("n1", 3)
        hall.send_range("n2", 3)

    hall.start(estimator=estimator, motion_model="constant_velocity")
    hall.run(3, hear_vague_neighbour)
    hall.run(3)
    hall.step_number += 5 * 10**9  # thirty years of prediction
    hall.run(3, hear_vague_neighbour)
    assert np.abs([pose.pose.covariance for pose in hall.poses]).max() <= 1e8
    assert all(0 < belief.c_p <= drops.MAX_VARIANCE for belief in hall.beliefs if belief.id == "r1")
    hall.run(20)
    assert hall.error < 0.3


@pytest.mark.parametrize(
    ("belief", "reason", "sentence"),
    [
        (("n", math.nan, 0, 0.01), drops.BELIEF_INVALID, "NaN"),
        (("n", 20, 20, -1), drops.BELIEF_INVALID, "negative c_p"),
        (("n", 20, 20, 0, "elsewhere"), condition.BELIEF_FRAME, "another frame"),
        (("r1", 20, 20, 0.01), drops.BELIEF_OWN_ID, "Two robots share an id"),
    ],
    ids=["nan", "negative_c_p", "another_frame", "own_id"],
)
def test_a_bad_belief_is_ignored_and_reported(hall, estimator, belief, reason, sentence):
    def hear():
        hall.range_anchors()
        hall.send_belief(*belief)
        hall.send_range("n", 1)

    hall.start(estimator=estimator).run(10, hear)
    status, values = hall.report()
    assert hall.error < 0.2
    assert values[f"dropped: {reason}"] == "10"
    assert sentence in status.message


def test_a_neighbour_that_dies_expires_and_is_heard_again_when_it_restarts(hall, estimator):
    hall.start(estimator=estimator, anchors_file=None).run(10, lambda: hear_neighbours(hall))
    located = np.trace(hall.covariance)
    hall.run(40, lambda: hear_neighbours(hall, beliefs=False))
    assert np.trace(hall.covariance) > 3 * located
    assert hall.report()[1]["neighbours heard"] == "0"
    hall.run(10, lambda: hear_neighbours(hall))
    assert np.trace(hall.covariance) < 2 * located
    assert hall.error < 0.3


def test_a_flood_of_new_ids_is_bounded_and_drowns_no_neighbour(hall):
    def flood():
        for number in range(1500):
            hall.send_belief(f"{hall.step_number}-{number}", 1, 1, 1)
        hear_neighbours(hall)

    hall.start(anchors_file=None).run(4, flood)
    hall.run(5, lambda: hear_neighbours(hall))
    assert hall.error < 0.3
    surplus = int(hall.report()[1][f"dropped: {drops.BELIEF_SURPLUS}"])
    assert surplus == 4 * 1500 + len(NEIGHBOURS) - MAX_SENDERS


def test_an_id_that_is_not_utf8_is_dropped_and_counted(hall):
    hall.start().run(3)
    hall.belief_publisher.publish(
        serialize_message(GaussianBelief(id="Zoe")).replace(b"Zoe", b"Zo\xeb")
    )
    hall.run(3)
    assert hall.error < 0.2
    assert hall.report()[1][f"dropped: {inbox.UNREADABLE}"] == "1"


def test_no_mixture_of_extreme_values_upsets_a_node_for_good(hall, estimator):
    extremes = [0, -0.1, 1e-300, 1e-9, 3, 999, -4e7, 1e11, 1e308, math.inf, math.nan]
    draw = np.random.default_rng(7).choice

    def hear_nonsense():
        for id in ("A", "n1", "n2", "r1", ""):
            hall.send_belief(id, *draw(extremes[:7], 2), draw(extremes))
            hall.send_range(id, draw(extremes))
        message = Odometry()
        pose, twist = message.pose.pose, message.twist.twist
        for vector in (pose.position, pose.orientation, twist.linear, twist.angular):
            vector.x, vector.y, vector.z = draw(extremes[: draw([6, 11])], 3).tolist()
        hall.odometry_publisher.publish(message)

    hall.start(estimator=estimator).run(5)
    hall.run(100, hear_nonsense)
    if estimator == "robust":  # the paper's method believes any range that is a valid number
        hall.run(40)
        assert hall.error < 0.3


@pytest.mark.long
def test_memory_does_not_grow_with_the_steps_or_with_ids_that_come_and_go(hall):
    def meet_strangers():
        hall.drive()
        for number in range(5):
            hall.send_belief(id := f"{hall.step_number}-{number}", number, 0, 0.1)
            hall.send_range(id, hall.distance_to(number, 0))

    def objects_after(steps):
        hall.run(steps, meet_strangers)
        for collected in (hall.poses, hall.beliefs, hall.transforms, hall.reports):
            collected.clear()
        link_key.cache_clear()  # bounded, but not full this soon
        gc.collect()
        return sys.getallocatedblocks()

    hall.start()
    for _ in range(40):  # until the estimator's and the diagnosis's histories are full
        hall.run(6, meet_strangers)
        hall.report()
    settled = objects_after(10)
    assert objects_after(150) - settled < 150
