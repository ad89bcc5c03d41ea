"""A hall with four anchors, whose clock, ranges and odometry reach a real node over DDS."""

import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, Quaternion
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParametersAtomically
from scipy.spatial.transform import Rotation
from std_msgs.msg import Bool

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.msg import GaussianBelief, RangeMeasurement
from bpmf_localization.ros import qos
from bpmf_localization.ros.conversions import seconds_of, stamp_from_nanoseconds, stamp_from_seconds
from bpmf_localization.ros.node import diagnostics
from bpmf_localization.ros.node.localizer_node import LocalizerNode
from bpmf_localization.ros.parameters import as_overrides
from bpmf_localization.ros.ticker import Schedule
from bpmf_localization.ros.transforms import TFMessage, quaternion_from_yaw, yaw_of

CORNERS = {"A": (0, 0, 0), "B": (10, 0, 0), "C": (10, 8, 0), "D": (0, 8, 0)}


class Hall:
    """The test moves simulated time on one slot at a time, so no result depends on the load."""

    def __init__(self, ros, folder):
        self.ros, self.folder = ros, folder
        self.schedule = Schedule(rate=5, iterations=2, hearing=True)
        self.step_number = 1000
        self.truth = PlanarPose(3 + 4j, 0.7)
        self.odometry = PlanarPose(0j, 0.0)
        self.height = self.odometry_z = 0.0
        self.tilt = 0.0, 0.0  # pitch and roll
        self.noise = 0.03  # m, of a range
        self._noise = np.random.default_rng(1)

    def write_anchors(self, anchors=CORNERS):
        self.anchors = dict(anchors)
        rows = [f"{id},{x},{y},{z}\n" for id, (x, y, z) in anchors.items()]
        (self.folder / "anchors.csv").write_text("id,x,y,z\n" + "".join(rows))
        return str(self.folder / "anchors.csv")

    def start(self, anchors=CORNERS, namespace="r1", profile=1000, cli_args=None, **parameters):
        """Start the node under test. `profile` is the QoS of all that publishes to it."""
        ros = self.ros
        values = {"anchors_file": self.write_anchors(anchors), "use_sim_time": True}
        values |= {"iterations": self.schedule.iterations, **parameters}
        overrides = as_overrides(**{name: v for name, v in values.items() if v is not None})
        self.node = ros.add(
            LocalizerNode(namespace=namespace, parameter_overrides=overrides, cli_args=cli_args)
        )
        self.nodes = [self.node]  # all that follow the clock
        self.id = self.node.get_parameter("id").value or namespace.replace("/", "")
        self.namespace, self.dimensions = namespace, parameters.get("dimensions", 2)
        self.poses = ros.collect(PoseWithCovarianceStamped, f"/{namespace}/pose")
        self.beliefs = ros.collect(GaussianBelief, "/beliefs", qos.listening(100))
        self.transforms = ros.collect(TFMessage, "/tf")
        self.reports = ros.collect(DiagnosticArray, "/diagnostics")
        self.readiness = ros.collect(Bool, f"/{namespace}/ready", qos.latched(100))
        self.range_publisher = ros.publisher(RangeMeasurement, "/ranges", profile)
        self.belief_publisher = ros.publisher(GaussianBelief, "/beliefs", profile)
        self.odometry_publisher = ros.publisher(Odometry, f"/{namespace}/odom", profile)
        ros.wait_for_subscribers(ros.clock, values["use_sim_time"])
        ros.wait_for_subscribers(self.odometry_publisher)
        return self

    def send_range(self, to, distance, stamp=0, source=None):
        message = RangeMeasurement(from_id=source or self.id, to_id=to, range=float(distance))
        message.header.stamp = stamp_from_nanoseconds(stamp)
        self.range_publisher.publish(message)

    def distance_to(self, x, y, z=0.0):
        flat = abs(self.truth.position - complex(x, y))
        return self.noisy(math.hypot(flat, z - self.height))

    def noisy(self, distance):
        return distance + self._noise.normal(0, self.noise)

    def range_anchors(self, stamp=0):
        for id, place in self.anchors.items():
            self.send_range(id, self.distance_to(*place), stamp)

    def send_belief(self, id, x, y, c_p, frame="map", stamp=0):
        message = GaussianBelief(id=id, x=float(x), y=float(y), c_p=float(c_p))
        message.header.frame_id, message.header.stamp = frame, stamp_from_nanoseconds(stamp)
        self.belief_publisher.publish(message)

    def drive(self, frame=None, speed=0.5, turn_rate=0.25, climb_rate=0.0):
        """Move for one step, and tell the node through its odometry and ranges."""
        move = PlanarPose(complex(speed / 5), turn_rate / 5)
        self.truth, self.odometry = self.truth.then(move), self.odometry.then(move)
        self.height += climb_rate / 5
        self.odometry_z += climb_rate / 5
        now = self.schedule.time_of(self.step_number + 1) / 1e9
        self.send_odometry(now, speed, turn_rate, climb_rate, frame)
        self.range_anchors()

    def send_odometry(self, stamp, speed, turn_rate, climb_rate=0.0, frame=None):
        message = Odometry()
        message.header.frame_id = frame or f"{self.namespace}/odom"
        message.header.stamp = stamp_from_seconds(stamp)
        pose, twist = message.pose.pose, message.twist.twist
        pose.position.x, pose.position.y = self.odometry.position.real, self.odometry.position.imag
        x, y, z, w = self.odometry_rotation.as_quat().tolist()
        pose.position.z, pose.orientation = self.odometry_z, Quaternion(x=x, y=y, z=z, w=w)
        twist.linear.x, twist.linear.z, twist.angular.z = speed, climb_rate, turn_rate
        self.odometry_publisher.publish(message)

    def send_initial_pose(self, x, y, yaw=0.0, frame="map"):
        publisher = self.ros.publisher(PoseWithCovarianceStamped, "/r1/initialpose")
        self.ros.wait_for_subscribers(publisher)
        message = PoseWithCovarianceStamped()
        message.header.frame_id = frame
        message.pose.pose.position.x, message.pose.pose.position.y = float(x), float(y)
        message.pose.pose.orientation = quaternion_from_yaw(yaw)
        message.pose.covariance[[0, 7, 35]] = 0.25, 0.25, 0.0685  # as RViz sends it
        publisher.publish(message)

    def park(self):
        self.drive(speed=0.0, turn_rate=0.0)

    def set_clock(self, nanoseconds):
        self.ros.set_clock(nanoseconds, self.nodes)

    def pass_step(self, before):
        before()
        self.step_number += 1
        for slot in range(self.schedule.slots):
            self.set_clock(self.schedule.time_of(self.step_number, slot))

    def run(self, steps, before_each=None):
        """Let steps pass, by default with good ranges. Every pose must be fit for RViz."""
        for _ in range(steps):
            self.pass_step(before_each or self.range_anchors)
            self.ros.wait_for(self._has_pose_of_this_step)
            covariance = self.poses[-1].pose.covariance
            assert math.isfinite(self.error)
            assert np.abs(covariance).max() <= 1e8
            assert np.linalg.eigvalsh(self.covariance).min() > 0
            assert covariance[[14, 21, 28]].any() == (self.dimensions == 3)

    def run_silent(self, steps):
        self.run(steps, before_each=lambda: None)

    @property
    def odometry_rotation(self):
        return Rotation.from_euler("ZYX", [self.odometry.yaw, *self.tilt])

    @property
    def pose(self):
        return PlanarPose.of(self.poses[-1].pose.pose)

    @property
    def covariance(self):
        return self.poses[-1].pose.covariance.reshape(6, 6)[:2, :2]

    @property
    def error(self):
        return abs(self.pose.position - self.truth.position)

    @property
    def heading_error(self):
        return abs(math.remainder(self.pose.yaw - self.truth.yaw, math.tau))

    @property
    def misleads(self):
        return self.is_misleading(self.poses[-1], self.truth)

    @staticmethod
    def is_misleading(message, truth):
        """Whether the truth lies outside the pose's 99.9 % ellipse."""
        error = PlanarPose.of(message.pose.pose).position - truth.position
        xy, covariance = [error.real, error.imag], message.pose.covariance.reshape(6, 6)[:2, :2]
        return xy @ np.linalg.solve(covariance, xy) > 13.8

    def wait_until_ready_is(self, value):
        self.ros.wait_for(lambda: self.readiness and self.readiness[-1].data == value)

    def map_to_odom(self):
        """The transform of the latest step."""
        tolerance = self.node.get_parameter("transform_tolerance").value
        due = self.schedule.time_of(self.step_number + 1, self.schedule.iterations - 1) / 1e9

        def latest():
            sent = self.transforms and self.transforms[-1].transforms[0]
            return sent and abs(seconds_of(sent.header.stamp) - due - tolerance) < 1e-6 and sent

        transform = self.ros.wait_for(latest).transform
        shift = complex(transform.translation.x, transform.translation.y)
        return PlanarPose(shift, yaw_of(transform.rotation))

    def set(self, **values):
        """As `ros2 param set` does. Returns the reason for a refusal, or None."""
        parameters = [each.to_parameter_msg() for each in as_overrides(**values)]
        service = f"/{self.namespace}/bpmf_node/set_parameters_atomically"
        result = self.ros.call(SetParametersAtomically, service, parameters=parameters).result
        return None if result.successful else result.reason

    def report(self):
        """The next status on /diagnostics, and its values by key."""
        written_after = self.node.get_clock().now().to_msg()
        self.reports.clear()
        self.ros.wait_for(lambda: self.reports and self.reports[-1].header.stamp == written_after)
        status = self.reports[-1].status[0]
        return status, {value.key: value.value for value in status.values}

    def _has_pose_of_this_step(self):
        expected = self.schedule.time_of(self.step_number) / 1e9
        return self.poses and abs(seconds_of(self.poses[-1].header.stamp) - expected) < 1e-6


@pytest.fixture
def hall(ros, tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(diagnostics, "_PERIOD", 0.1)  # spares each test a second's wait
    yield Hall(ros, tmp_path)
    assert "Traceback" not in capfd.readouterr().err  # a node survives one, but should meet none


@pytest.fixture(params=["robust", "bpmf"])
def estimator(request):
    return request.param
