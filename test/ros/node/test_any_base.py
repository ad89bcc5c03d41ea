"""map → odom on robots as they are built, judged as a consumer of TF sees it."""

import cmath
import math
from collections import deque

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.models.moves import Move, Speeds
from bpmf_localization.ros import qos
from bpmf_localization.ros.conversions import seconds_of, stamp_from_seconds, write_transform
from bpmf_localization.ros.swarm.sensors import pose_of
from bpmf_localization.ros.transforms import TFMessage, yaw_of

TICK = 0.05  # s between two odometry messages
CENTRE = PlanarPose(0j, 0.0)
LIDAR = PlanarPose(0.3 + 0.1j, math.radians(84))
ODOM, BASE = "r1/odom", "r1/base_link"


class Base:
    """Its wheels drift and start elsewhere than its EKF, which owns odom → base_link if it runs."""

    def __init__(self, hall, ekf=True, sensor=CENTRE, delay=0.0, topic="poses", **parameters):
        self.hall, self.ekf, self.sensor, self.topic = hall.start(**parameters), ekf, sensor, topic
        self.frame, self.child = ODOM, BASE if sensor == CENTRE else "r1/lidar"
        self.clock_error = 0.0
        self.wheels, self.filtered = PlanarPose(2 - 1j, 1.0), PlanarPose(-1 + 1j, -2.0)
        self._on_the_way = deque([None] * round(delay / TICK))
        self._noise = np.random.default_rng(2)
        self._tf = hall.ros.publisher(TFMessage, "/tf")
        self._tf_static = hall.ros.publisher(TFMessage, "/tf_static", qos.latched(10))
        hall.ros.wait_for_subscribers(self._tf, 2)
        hall.ros.wait_for_subscribers(self._tf_static)

    @property
    def now(self):
        return self.hall.schedule.time_of(self.hall.step_number) / 1e9

    def send_transform(self, parent, child, pose, stamp=None):
        message = TransformStamped(child_frame_id=child)
        message.header.frame_id, message.header.stamp = parent, stamp_from_seconds(stamp or 0.0)
        write_transform(message, pose, 0.0)
        (self._tf if stamp else self._tf_static).publish(TFMessage(transforms=[message]))

    def mount_sensor(self):
        self.send_transform(BASE, self.child, self.sensor)
        return self

    def run(self, seconds, steer=lambda now: (0.5, 0.3 + 0.3 * math.sin(now))):
        self.hall.run(round(5 * seconds), lambda: self._drive(*steer(self.now)))
        return self

    def on_tf(self):
        """map → base_link as tf2 composes it now, from the transform that is stamped for now."""
        heard = (each for message in self.hall.transforms[::-1] for each in message.transforms)
        due = (
            t for t in heard if t.child_frame_id == ODOM and seconds_of(t.header.stamp) <= self.now
        )
        if (found := next(due, None)) is None:
            return None
        shift, turn = found.transform.translation, yaw_of(found.transform.rotation)
        in_odom = self.filtered if self.ekf else self.wheels
        return PlanarPose(complex(shift.x, shift.y), turn).then(in_odom)

    def assert_is_placed_rightly(self, within=0.1):
        hall, placed = self.hall, self.on_tf()
        assert abs(placed.position - hall.truth.position) < within
        assert abs(math.remainder(placed.yaw - hall.truth.yaw, math.tau)) < math.radians(5)
        assert hall.error < within
        assert hall.heading_error < math.radians(5)
        status, values = hall.report()
        assert (status.message, values["ready"]) == ("Located", "yes")
        return values

    def assert_is_warned(self, words):
        status, _ = self.hall.report()
        assert status.level == status.WARN
        assert words in status.message
        self.hall.wait_until_ready_is(False)

    def _drive(self, speed, turn_rate):
        def moved(pose, scale, drift):
            return pose.then(
                PlanarPose(*Move.at(Speeds(scale * speed, turn_rate + drift), TICK)[:2])
            )

        for tick in range(1, 5):
            self.hall.truth = moved(self.hall.truth, 1.0, 0.0)
            self.wheels = moved(self.wheels, 1.02, 0.006)
            self.filtered = moved(self.filtered, 1.01, self._noise.normal(0.001, 0.01))
            stamp = self.now + tick * TICK + self.clock_error
            self._on_the_way.append((stamp, self.wheels, self.filtered, speed, turn_rate))
            if arrived := self._on_the_way.popleft():
                self._publish(*arrived)
        self.hall.range_anchors()

    def _publish(self, stamp, wheels, filtered, speed, turn_rate):
        message = Odometry(child_frame_id=self.child)
        message.header.frame_id, message.header.stamp = self.frame, stamp_from_seconds(stamp)
        if self.topic == "poses":
            message.pose.pose = pose_of(wheels.then(self.sensor))
        velocity = (speed + 1j * turn_rate * self.sensor.position) * cmath.rect(1, -self.sensor.yaw)
        twist = message.twist.twist
        twist.linear.x, twist.linear.y, twist.angular.z = velocity.real, velocity.imag, turn_rate
        if self.topic:
            self.hall.odometry_publisher.publish(message)
        if self.ekf:
            self.send_transform(ODOM, BASE, filtered, stamp)


def test_a_base_steers_round_a_course_on_tf_alone_from_a_cold_start(hall):
    """The course is two straights and two half circles, 2 m from a line in the hall's middle."""

    def nearest_on_course(point):
        axis = complex(min(max(point.real, 3.5), 6.5), 4)
        return axis + cmath.rect(2, cmath.phase(point - axis))

    def pure_pursuit(_now):
        if (pose := base.on_tf()) is None:
            return 0.25, 0.0  # straight on, as the node advises
        goal = nearest_on_course(pose.then(PlanarPose(0.5, 0)).position)
        goal = pose.inverse().then(PlanarPose(goal, 0)).position
        return 0.5, 2 * 0.5 * goal.imag / abs(goal) ** 2

    hall.truth, hall.noise = PlanarPose(3.5 + 2j, 0.0), 0.08
    base = Base(hall, sensor=LIDAR, delay=0.15).mount_sensor()
    path = []
    for _ in range(400):
        base.run(0.2, pure_pursuit)
        path.append(hall.truth.position)
        assert not hall.misleads
    assert np.unwrap(np.angle(np.array(path) - (5 + 4j)))[-1] > 1.5 * math.tau
    assert max(abs(point - nearest_on_course(point)) for point in path) < 0.15


@pytest.mark.long
@pytest.mark.parametrize(
    "topic", ["poses", "twist only", ""], ids=["raw wheels", "twist only", "no topic"]
)
def test_an_ekf_owns_odom_to_base_link(hall, topic):
    values = Base(hall, topic=topic).run(60).assert_is_placed_rightly()
    assert (values["odometry source"], values["base frame"]) == ("TF", BASE)


@pytest.mark.parametrize("ekf", [True, False], ids=["with an ekf", "topic alone"])
def test_odometry_in_a_lidars_frame(hall, ekf):
    values = Base(hall, ekf, LIDAR).mount_sensor().run(20).assert_is_placed_rightly()
    assert values["base frame"] == BASE


def test_a_mounting_that_comes_late_leaves_no_wrong_heading_behind(hall):
    base = Base(hall, ekf=False, sensor=LIDAR).run(10).mount_sensor()
    for _ in range(10):
        base.run(0.2)
        assert hall.heading_error < 3 * math.sqrt(hall.poses[-1].pose.covariance[35])
    base.run(15).assert_is_placed_rightly()


@pytest.mark.parametrize("ekf", [True, False], ids=["from TF", "from the topic"])
@pytest.mark.parametrize("delay", [0.15, 0.7])
def test_late_odometry_is_dated_by_its_stamps(hall, ekf, delay):
    base, errors = Base(hall, ekf, delay=delay).run(4, lambda _: (1.0, 0.5)), []
    for _ in range(40):
        base.run(0.2, lambda _: (1.0, 0.5))
        errors.append(abs(base.on_tf().position - hall.truth.position))
    assert np.median(errors) < 0.07


@pytest.mark.parametrize("seconds", [-5.0, 5.0, 1e6])
def test_odometry_on_another_clock_is_dated_by_its_arrival(hall, seconds):
    base = Base(hall)
    base.clock_error = seconds
    assert base.run(20).assert_is_placed_rightly()["odometry delay (s)"] == "not known"


def test_base_frame_chooses_what_the_pose_describes(hall):
    base = Base(hall, sensor=LIDAR, base_frame="r1/lidar", antenna_offset=[-0.13, 0.29])
    base.mount_sensor().run(20)
    lidar = hall.truth.then(LIDAR)
    assert hall.pose.position == pytest.approx(lidar.position, abs=0.1)
    assert abs(math.remainder(hall.pose.yaw - lidar.yaw, math.tau)) < 0.1
    assert base.on_tf().position == pytest.approx(hall.truth.position, abs=0.1)


def test_a_base_frame_that_tf_does_not_have_is_named(hall):
    base = Base(hall, base_frame="r1/chassis").run(10)
    base.assert_is_warned("TF does not join that to 'r1/chassis'")
    assert base.on_tf() is None


def test_odometry_in_the_frame_map_is_told_to_leave_tf_alone(hall):
    base = Base(hall, ekf=False)
    base.frame = "map"
    base.run(10).assert_is_warned("Set publish_tf: false")
    assert base.on_tf() is None
    assert hall.set(publish_tf=False) is None
    base.run(1)
    assert hall.report()[0].message == "Located"
    hall.wait_until_ready_is(True)


def test_twist_only_odometry_with_nothing_on_tf_is_no_silent_ok(hall):
    Base(hall, ekf=False, topic="twist only").run(10).assert_is_warned("has only speeds")
    assert hall.error < 0.15


def test_an_ekf_that_stops_holds_the_transform_while_the_topic_carries_the_pose(hall):
    base = Base(hall).run(15)
    base.ekf = False
    base.run(5).assert_is_warned("to 'r1/base_link' has stopped")
    assert hall.error < 0.15
    base.ekf = True
    base.run(0.2)
    assert base.on_tf().position == pytest.approx(hall.truth.position, abs=0.2)
    base.run(3).assert_is_placed_rightly()


def test_an_ekf_that_has_diverged_is_no_standstill(hall):
    base = Base(hall).run(15)
    base.filtered = PlanarPose(math.nan, 0.0)
    base.run(5).assert_is_warned("to 'r1/base_link' has stopped")
    assert hall.error < 0.15


def test_a_static_odom_to_base_link_is_composed_with_and_is_no_standstill(hall):
    base = Base(hall, ekf=False)
    base.send_transform(ODOM, BASE, CENTRE)
    base.run(15)
    assert hall.map_to_odom().position == pytest.approx(hall.truth.position, abs=0.1)


def test_another_publisher_of_map_to_odom_is_named(hall):
    base = Base(hall).run(10)
    base.send_transform("map", ODOM, CENTRE)
    base.run(1).assert_is_warned("Another node publishes a transform from 'map'")


def test_no_transform_upsets_the_node(hall):
    base = Base(hall).run(10)
    base.send_transform(ODOM, BASE, PlanarPose(math.nan, 0.0), base.now)
    for parent, child in [("a", "b"), ("b", "a"), ("c", "c"), ("", ""), (BASE, "x" * 1000)]:
        base.send_transform(parent, child, CENTRE)
    base.run(2).assert_is_placed_rightly()
