"""Publishes pictures, and the frame that keeps RViz's camera on them."""

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from bpmf_localization.ros import qos
from bpmf_localization.ros.display.canvas import Canvas
from bpmf_localization.ros.transforms import TFMessage


class Screen:
    """`camera_frame` also puts the map's frame into TF, where RViz expects to find it."""

    def __init__(self, node: Node, topic: str, camera_frame: str) -> None:
        self._markers = node.create_publisher(MarkerArray, topic, qos.latched())
        self._frames = node.create_publisher(TFMessage, "/tf_static", qos.latched())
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
