"""Publishes what the drivers of simulated or recorded robots would."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64, Header

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.msg import RangeDifference, RangeMeasurement
from bpmf_localization.ros import qos
from bpmf_localization.ros.conversions import write_transform
from bpmf_localization.ros.node.shared_topics import DIFFERENCES_TOPIC, RANGES_TOPIC
from bpmf_localization.ros.transforms import TransformBroadcaster, quaternion_from_yaw


class DrivenPose(NamedTuple):
    """A robot's pose in its odometry's frame, and its speeds in its own."""

    id: str
    pose: PlanarPose
    v: float
    omega: float
    z: float = 0.0
    v_z: float = 0.0
    v_y: float = 0.0


def pose_of(pose: PlanarPose, z: float = 0.0) -> Pose:
    position = Point(x=pose.position.real, y=pose.position.imag, z=z)
    return Pose(position=position, orientation=quaternion_from_yaw(pose.yaw))


class Sensors:
    def __init__(
        self,
        node: Node,
        namespaces: Mapping[str, str],
        with_odometry: Iterable[str] = (),
        with_height: Iterable[str] = (),
        with_imu: Iterable[str] = (),
    ) -> None:
        def publishers(
            kind: type, topic: str, ids: Iterable[str], depth: int = 10
        ) -> dict[str, Publisher]:
            return {
                id: node.create_publisher(kind, f"/{namespaces[id]}/{topic}", qos.publishing(depth))
                for id in ids
            }

        self._namespaces = namespaces
        bursts = qos.publishing(qos.SHARED_TOPIC_DEPTH)
        self._ranges = node.create_publisher(RangeMeasurement, RANGES_TOPIC, bursts)
        self._differences = node.create_publisher(RangeDifference, DIFFERENCES_TOPIC, bursts)
        self._imus = publishers(Imu, "imu", with_imu, qos.SHARED_TOPIC_DEPTH)
        self._odometry = publishers(Odometry, "odom", with_odometry)
        self._heights = publishers(Float64, "height", with_height)
        self._tf = TransformBroadcaster(node)

    def heard_by(self, processes: int) -> bool:
        """Whether this many processes take the ranges, and every robot its own topics."""
        own = [*self._odometry.values(), *self._heights.values(), *self._imus.values()]
        shared = self._ranges, self._differences
        return min(each.get_subscription_count() for each in shared) >= processes and all(
            publisher.get_subscription_count() for publisher in own
        )

    def publish_range(
        self, stamp: Time, from_id: str, to_id: str, distance: float, variance: float = 0.0
    ) -> None:
        header = Header(stamp=stamp)
        self._ranges.publish(
            RangeMeasurement(
                header=header, from_id=from_id, to_id=to_id, range=distance, variance=variance
            )
        )

    def publish_difference(
        self, stamp: Time, id: str, a: str, b: str, difference: float, variance: float = 0.0
    ) -> None:
        message = RangeDifference(header=Header(stamp=stamp), id=id, anchor_a=a, anchor_b=b)
        message.difference, message.variance = difference, variance
        self._differences.publish(message)

    def publish_imu(self, stamp: Time, id: str, reading: Sequence[float]) -> None:
        """The force and the rate at the robot's base_link."""
        message = Imu(header=Header(stamp=stamp, frame_id=f"{self._namespaces[id]}/base_link"))
        force, rate = message.linear_acceleration, message.angular_velocity
        force.x, force.y, force.z, rate.x, rate.y, rate.z = reading
        message.orientation_covariance[0] = -1  # it has none
        self._imus[id].publish(message)

    def publish_odometry(self, stamp: Time, readings: Iterable[DrivenPose]) -> None:
        """Each on that robot's `odom`, and as odom -> base_link."""
        transforms = []
        for id, pose, v, omega, z, v_z, v_y in readings:
            header = Header(stamp=stamp, frame_id=f"{self._namespaces[id]}/odom")
            message = Odometry(header=header, child_frame_id=f"{self._namespaces[id]}/base_link")
            message.pose.pose = pose_of(pose, z)
            message.twist.twist.linear.y, message.twist.twist.linear.z = v_y, v_z
            message.twist.twist.linear.x, message.twist.twist.angular.z = v, omega
            self._odometry[id].publish(message)
            transforms.append(
                TransformStamped(header=header, child_frame_id=message.child_frame_id)
            )
            write_transform(transforms[-1], pose, z)
        if transforms:
            self._tf.sendTransform(transforms)

    def publish_height(self, id: str, z: float) -> None:
        if id in self._heights:  # a recording may list those of its anchors too
            self._heights[id].publish(Float64(data=z))
