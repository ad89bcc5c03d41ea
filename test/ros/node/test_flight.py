"""An IMU, differences and the pose of the present, through a running node."""

import flight_world as world
import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu

from bpmf_localization.core.health import ImuFault
from bpmf_localization.msg import RangeDifference
from bpmf_localization.ros import qos
from bpmf_localization.ros.conversions import seconds_of, stamp_from_seconds
from bpmf_localization.ros.reports import Report
from bpmf_localization.ros.transforms import TFMessage

START = 200.0  # s on the clock, at the flight's time 0
LEVER, MOUNTING = (0.1, 0.05, -0.1), Rotation.from_euler("ZYX", [np.pi / 2, 0, np.pi])


class Drone:
    """It flies on simulated time, in ticks of 20 ms that each have four samples of its IMU."""

    def __init__(self, hall, tdoa=False, **parameters):
        self.hall, self.tdoa, self.ticks, ros = hall, tdoa, 0, hall.ros
        self.rng, self.force_unit = np.random.default_rng(0), 1.0
        self.poses = ros.collect(PoseWithCovarianceStamped, "/r1/pose_now")
        self.states = ros.collect(Odometry, "/r1/odometry/global")
        hall.start(world.ANCHORS, iterations=1, dimensions=3, output_rate=50, **parameters)
        self.imu = ros.publisher(Imu, "/r1/imu", qos.listening())  # best effort, as MAVROS's
        self.differences = ros.publisher(RangeDifference, "/range_differences")
        mounting = TransformStamped(child_frame_id="r1/imu")
        mounting.header.frame_id = "r1/base_link"
        place, q = mounting.transform.translation, mounting.transform.rotation
        place.x, place.y, place.z, q.x, q.y, q.z, q.w = *LEVER, *MOUNTING.as_quat().tolist()
        static = ros.publisher(TFMessage, "/tf_static", qos.latched())
        for publisher in self.imu, self.differences, static:
            ros.wait_for_subscribers(publisher)
        static.publish(TFMessage(transforms=[mounting]))

    def fly(self, seconds, radio=True):
        ticks = self.ticks + 1 + np.arange(round(50 * seconds))
        times = np.arange(4 * self.ticks + 1, 4 * ticks[-1] + 1) / 200
        readings = world.read_imu(times, self.rng, LEVER).reshape(-1, 3)
        readings = MOUNTING.inv().apply(readings).reshape(-1, 4, 6)
        readings[..., :3] /= self.force_unit
        message = Imu()
        message.header.frame_id = "r1/imu"
        force, rate = message.linear_acceleration, message.angular_velocity
        for self.ticks, stamps, batch in zip(
            ticks.tolist(), times.reshape(-1, 4), readings, strict=True
        ):
            for stamp, reading in zip(stamps, batch.tolist(), strict=True):
                force.x, force.y, force.z, rate.x, rate.y, rate.z = reading
                message.header.stamp = stamp_from_seconds(START + stamp)
                self.imu.publish(message)
            now = round((START + stamps[-1]) * 1e9)
            if radio and self.ticks % 5 == 0:
                self._range(stamps[-1], now)
            self.hall.set_clock(now)

    def _range(self, time, now):
        ids, ranges = list(world.ANCHORS), world.read_ranges(time, self.rng).tolist()
        for b, id in enumerate(ids):
            if not self.tdoa:
                self.hall.send_range(id, ranges[b], now)
                continue
            message = RangeDifference(id="r1", anchor_a=ids[b - 1], anchor_b=id)
            message.header.stamp = stamp_from_seconds(START + time)
            message.difference = ranges[b] - ranges[b - 1]
            self.differences.publish(message)

    def received(self, messages):
        """The flight's times of all of them, once that of the latest tick is there."""
        times = lambda: [seconds_of(each.header.stamp) - START for each in messages]  # noqa: E731
        self.hall.ros.wait_for(lambda: messages and times()[-1] > self.ticks / 50 - 1e-6)
        return np.array(times())


def vector(v):
    return v.x, v.y, v.z


def attitude_of(message):
    q = message.pose.pose.orientation
    return Rotation.from_quat([q.x, q.y, q.z, q.w])


def test_a_drone_flies_on_a_200_hz_imu_and_pose_now_never_pauses(hall):
    drone = Drone(hall, tdoa=True)
    drone.fly(1, radio=False)
    assert not drone.poses  # an autopilot would jump to a placeholder
    drone.fly(14)
    drone.fly(1.5, radio=False)
    times = drone.received(drone.poses)
    assert times[0] < 5 and np.diff(times) == pytest.approx(0.02)

    late = times > 13
    places = np.array([vector(each.pose.pose.position) for each in drone.poses])
    assert np.linalg.norm(places - world.position(times), axis=1)[late].max() < 0.35
    variances = [each.pose.covariance[0] for each in drone.poses[-50:]]
    assert (np.diff(np.reshape(variances[4:44], (-1, 10))) > 0).all()  # within each step
    assert variances[-1] > variances[0]

    time, state = drone.received(drone.states)[-1], drone.states[-1]
    assert (state.header.frame_id, state.child_frame_id) == ("map", "r1/base_link")
    assert state.pose == drone.poses[-1].pose
    assert (attitude_of(state) * world.attitude(time).inv()).magnitude() < 0.1
    twist, in_body = state.twist.twist, world.attitude(time).inv().apply(world.velocity(time))
    assert vector(twist.linear) == pytest.approx(in_body, abs=0.3)
    assert vector(twist.angular) == pytest.approx(world.imu(time)[3:], abs=0.03)
    assert 0 < state.pose.covariance[21] < 0.01 and 0 < state.twist.covariance[0] < 0.2
    assert hall.poses[-1].pose.pose.orientation.x == 0  # `pose` has only the yaw


def test_an_imu_in_g_is_named_and_the_pose_is_then_level_with_a_variance_that_does_no_harm(hall):
    drone = Drone(hall)
    drone.force_unit = 9.81
    for _ in range(5):
        drone.fly(1)
        status, _ = hall.report()
    assert "its force is in g" in status.message
    assert Report.of(status).faults.imu is ImuFault.FORCE_UNIT
    drone.received(drone.poses)
    pose = drone.poses[-1].pose
    assert attitude_of(drone.poses[-1]).magnitude() == 0 and 0 < pose.covariance[21] < 0.05


def test_a_drone_flies_on_through_nonsense_on_both_topics(hall):
    drone, rng = Drone(hall, tdoa=True), np.random.default_rng(1)
    numbers = [np.nan, np.inf, -np.inf, 1e308, -1e30, 1e-320, 0.0, 150.0, -3.0]
    names = ["", "r1", "nobody", "/", *world.ANCHORS]
    drone.fly(3)
    for _ in range(100):
        imu, difference = Imu(), RangeDifference(id="r1")
        force, rate = imu.linear_acceleration, imu.angular_velocity
        force.x, force.y, force.z, rate.x, rate.y, rate.z = rng.choice(numbers, 6).tolist()
        difference.difference, difference.variance = rng.choice(numbers, 2).tolist()
        imu.header.frame_id, *pair = rng.choice(names, 3).tolist()
        difference.anchor_a, difference.anchor_b = pair
        seconds = rng.choice([0, 1, START + drone.ticks / 50, 2**31 - 1])
        imu.header.stamp = difference.header.stamp = stamp_from_seconds(seconds)
        drone.imu.publish(imu)
        drone.differences.publish(difference)
        drone.fly(0.04)
    status, values = hall.report()
    assert "IMU samples are dropped" in status.message and "bug" not in status.message
    assert any(key.startswith("dropped: difference") for key in values)
    drone.fly(3)
    times = drone.received(drone.poses)
    errors = [vector(each.pose.pose.position) for each in drone.poses] - world.position(times)
    variances = [each.pose.covariance[[0, 7, 14]] for each in drone.poses]
    assert (errors**2 / variances).sum(axis=1).max() < 7.8  # χ² of 95 %
    assert np.linalg.norm(errors[-1]) < 0.2


def test_by_default_one_state_a_step_has_the_odometrys_speed_and_tilt(hall):
    states, hall.tilt = hall.ros.collect(Odometry, "/r1/odometry/global"), (0.2, -0.1)
    hall.start().run(40, hall.drive)
    stamp = lambda message: seconds_of(message.header.stamp)  # noqa: E731
    hall.ros.wait_for(lambda: states and stamp(states[-1]) >= stamp(hall.poses[-1]))
    assert np.diff(list(map(stamp, states))) == pytest.approx(0.2)
    angles = attitude_of(states[-1]).as_euler("ZYX")
    assert angles == pytest.approx([hall.truth.yaw, 0.2, -0.1], abs=0.1)
    twist = states[-1].twist.twist
    assert (twist.linear.x, twist.angular.z) == pytest.approx((0.5, 0.25), abs=0.05)


def test_odometry_in_a_frame_that_is_named_north_east_down_gets_a_warning(hall):
    hall.start().run(3, lambda: hall.drive(frame="odom_ned"))
    assert "north-east-down" in hall.report()[0].message


def test_the_papers_estimator_says_that_it_cannot_use_differences(hall):
    hall.start(estimator="bpmf")
    publisher = hall.ros.publisher(RangeDifference, "/range_differences")
    hall.ros.wait_for_subscribers(publisher)
    message = RangeDifference(id="r1", anchor_a="A", anchor_b="B", difference=1.0)
    hall.run(3, lambda: publisher.publish(message))
    assert "only the estimator robust can use" in hall.report()[0].message
