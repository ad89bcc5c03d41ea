"""No pose is sure of what no longer holds."""

import cmath
import math
import signal
import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.msg import RangeMeasurement
from bpmf_localization.ros.conversions import seconds_of, stamp_from_seconds
from bpmf_localization.ros.node import condition
from bpmf_localization.ros.swarm.sensors import pose_of


def run_without_misleading(hall, steps, before_each):
    for _ in range(steps):
        hall.run(1, before_each)
        assert not hall.misleads


@pytest.mark.long
@pytest.mark.parametrize("with_odometry", [True, False], ids=["odometry", "ranges alone"])
def test_a_process_that_stalls_for_ten_seconds(hall, with_odometry):
    ros, start = hall.ros, time.time()
    process = ros.start("node.localizer_node", namespace="r1", anchors_file=hall.write_anchors())
    ranges, odometry = (
        ros.publisher(RangeMeasurement, "/ranges"),
        ros.publisher(Odometry, "/r1/odom"),
    )
    poses = ros.collect(PoseWithCovarianceStamped, "/r1/pose")
    reports = ros.collect(DiagnosticArray, "/diagnostics")

    def truth(now):
        angle = 0.2 * (now - start)
        return PlanarPose(5 + 4j + cmath.rect(2.5, angle), angle + math.pi / 2)

    def drive():
        pose = truth(now := time.time())
        for id, (x, y, _) in hall.anchors.items():
            distance = hall.noisy(abs(pose.position - complex(x, y)))
            ranges.publish(RangeMeasurement(from_id="r1", to_id=id, range=distance))
        if with_odometry:
            message = Odometry()
            message.header.stamp, message.pose.pose = stamp_from_seconds(now), pose_of(pose)
            odometry.publish(message)

    def has_said(words):
        return any(words in report.status[0].message for report in reports)

    ros.wait_for(lambda: len(poses) > 20 and has_said("Located"), meanwhile=drive)
    process.popen.send_signal(signal.SIGSTOP)
    try:
        resumed = time.time() + 10
        ros.wait_for(lambda: time.time() > resumed, meanwhile=drive)
        poses.clear()
    finally:
        process.popen.send_signal(signal.SIGCONT)
    ros.wait_for(lambda: len(poses) > 10 and has_said("has stalled"), meanwhile=drive)

    for message in poses:
        stamp = seconds_of(message.header.stamp)
        assert stamp > resumed
        assert not hall.is_misleading(message, truth(stamp))
    assert abs(PlanarPose.of(message.pose.pose).position - truth(stamp).position) < 0.3


@pytest.mark.parametrize("stamped", [True, False], ids=["stamped", "no stamps"])
def test_a_stall_on_simulated_time(hall, stamped):
    def move():
        hall.truth = hall.truth.then(PlanarPose(0.1, 0.02))
        hall.range_anchors(stamped * hall.schedule.time_of(hall.step_number + 1))

    hall.truth = PlanarPose(1 + 2j, 0.0)
    hall.start().run(20, move)
    for _ in range(50):
        move()
        hall.step_number += 1
    run_without_misleading(hall, 1, move)
    assert hall.report()[1][f"dropped: {condition.STALLED}"] == "1"
    run_without_misleading(hall, 10, move)
    assert hall.error < 0.3


def test_simulated_time_that_stops(hall):
    hall.start().run(10)
    hall.wait_until_ready_is(True)
    paused_at = hall.node.get_clock().now().nanoseconds  # which a paused simulator goes on sending
    hall.ros.wait_for(
        lambda: (
            hall.reports and "Simulated time has stood still" in hall.reports[-1].status[0].message
        ),
        meanwhile=lambda: hall.set_clock(paused_at),
    )
    hall.wait_until_ready_is(False)
    hall.run(1)
    assert hall.report()[0].message == "Located"
    hall.wait_until_ready_is(True)


@pytest.mark.parametrize(
    "motion", [PlanarPose(-5 - 4j, 0.0), PlanarPose(0.4, 0.0), PlanarPose(0j, 1.0)], ids=str
)
def test_an_anchors_file_that_moves_the_origin(hall, motion):
    def moved(x, y, z):
        place = motion.then(PlanarPose(complex(x, y), 0.0)).position
        return place.real, place.imag, z

    hall.start().run(60, hall.drive)
    hall.truth = motion.then(hall.truth)
    file = hall.write_anchors({id: moved(*place) for id, place in hall.anchors.items()})
    assert hall.set(anchors_file=file) is None
    for _ in range(10):
        run_without_misleading(hall, 1, hall.park)
        assert hall.heading_error < 0.15
        placed = hall.map_to_odom().then(hall.odometry)
        assert placed.position == pytest.approx(hall.truth.position, abs=0.2)


def test_an_anchors_file_that_mirrors_the_map_starts_a_search_and_withdraws_the_transform(hall):
    hall.start().run(60, hall.drive)
    hall.truth = PlanarPose(hall.truth.position.conjugate(), -hall.truth.yaw)
    file = hall.write_anchors({id: (x, -y, z) for id, (x, y, z) in hall.anchors.items()})
    assert hall.set(anchors_file=file) is None
    run_without_misleading(hall, 10, hall.park)
    assert hall.error < 0.2
    assert "No transform is sent yet" in hall.report()[0].message


def test_an_anchors_file_that_corrects_one_anchor_keeps_the_heading(hall):
    hall.start().run(60, hall.drive)
    assert hall.set(anchors_file=hall.write_anchors(hall.anchors | {"D": (1, 7, 0)})) is None
    run_without_misleading(hall, 5, hall.park)
    assert hall.report()[1]["ready"] == "yes"


@pytest.mark.parametrize("degrees", [180, 90, -120])
def test_an_initial_pose_whose_heading_is_reversed(hall, degrees):
    hall.start().send_initial_pose(3, 4, hall.truth.yaw + math.radians(degrees))
    hall.run(50, hall.park)
    run_without_misleading(hall, 10, lambda: hall.drive(turn_rate=0.0))  # 1 m
    assert hall.heading_error < 0.3
    placed = hall.map_to_odom().then(hall.odometry)
    assert abs(math.remainder(placed.yaw - hall.truth.yaw, math.tau)) < 0.3
    status, _ = hall.report()
    assert status.level == status.WARN
    assert "The initial pose's heading was about" in status.message


def test_an_initial_pose_that_is_about_right_gets_no_warning(hall):
    hall.start().send_initial_pose(3.3, 4, hall.truth.yaw + 0.3)
    hall.run(30, hall.drive)
    assert hall.report()[0].message == "Located"
