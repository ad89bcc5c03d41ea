"""Publishes pictures, and the frame that keeps RViz's camera on them."""

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import MarkerArray

from bpmf_localization.ros.display.canvas import Canvas
from bpmf_localization.ros.transforms import TFMessage

# So that a viewer that starts late has a picture at once.
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Screen:
    """`camera_frame` also puts the map's frame into TF, where RViz expects to find it."""

    def __init__(self, node: Node, topic: str, camera_frame: str) -> None:
        self._markers = node.create_publisher(MarkerArray, topic, LATCHED)
        self._frames = node.create_publisher(TFMessage, "/tf_static", LATCHED)
        self._camera = TransformStamped(child_frame_id=camera_frame)

    def show(self, canvas: Canvas) -> None:
        camera = TransformStamped(child_frame_id=self._camera.child_frame_id)
        camera.header.frame_id = canvas.markers[0].header.frame_id
        place = camera.transform.translation
        place.x, place.y, place.z = canvas.stage.centre.tolist()
        if camera != self._camera:
            self._camera = camera
            self._frames.publish(TFMessage(transforms=[camera]))
        self._markers.publish(MarkerArray(markers=canvas.markers))
