"""TF and rotations: ROS's own packages where they are installed, and stand-ins elsewhere."""

import math

from geometry_msgs.msg import Quaternion, TransformStamped
from rclpy.node import Node

from bpmf_localization.core.poses import quaternion_yaw
from bpmf_localization.ros import qos
from bpmf_localization.ros.missing_messages import offer_generated

__all__ = ["TFMessage", "TransformBroadcaster", "quaternion_from_yaw", "yaw_of"]

offer_generated("tf2_msgs")

from tf2_msgs.msg import TFMessage  # noqa: E402

try:
    from tf2_ros import TransformBroadcaster
except ImportError:

    class TransformBroadcaster:  # type: ignore[no-redef]
        def __init__(self, node: Node) -> None:
            self._publisher = node.create_publisher(TFMessage, "/tf", qos.publishing(100))

        def sendTransform(self, transform: TransformStamped | list[TransformStamped]) -> None:
            transforms = transform if isinstance(transform, list) else [transform]
            self._publisher.publish(TFMessage(transforms=transforms))


try:
    import tf_transformations
except (ImportError, AttributeError):  # the latter from an old transforms3d under a new NumPy
    tf_transformations = None


def quaternion_from_yaw(yaw: float) -> Quaternion:
    if tf_transformations:
        x, y, z, w = map(float, tf_transformations.quaternion_from_euler(0.0, 0.0, yaw))
        return Quaternion(x=x, y=y, z=z, w=w)
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def yaw_of(rotation: Quaternion) -> float:
    """The heading of any rotation. A quaternion of zeros gives 0, and a broken one NaN."""
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    yaw = quaternion_yaw(x, y, z, w)
    if tf_transformations and math.isfinite(yaw):
        return float(tf_transformations.euler_from_quaternion([x, y, z, w])[2])
    return yaw
