"""Sends a node's beliefs, and knows them again when the shared topic brings them back."""

from collections import deque

from rclpy.node import Node

from bpmf_localization.msg import GaussianBelief
from bpmf_localization.protocol.belief_table import Heard
from bpmf_localization.ros import qos
from bpmf_localization.ros.conversions import seconds_of, write_stamp
from bpmf_localization.ros.node.settings import NodeSettings
from bpmf_localization.ros.node.shared_topics import BELIEFS_TOPIC
from bpmf_localization.ros.wire import HeardBelief


class Broadcaster:
    def __init__(self, node: Node, settings: NodeSettings) -> None:
        self._publisher = node.create_publisher(
            GaussianBelief,
            BELIEFS_TOPIC,
            qos.publishing(),
            qos_overriding_options=qos.overridable(),
        )
        self._message = GaussianBelief()  # reused, since making one takes long
        self._message.header.frame_id = settings.map_frame
        self._awaited: deque[tuple[float, ...]] = deque(maxlen=256)

    def send(self, nanoseconds: int, iteration: int, id: str, belief: Heard) -> None:
        message, (x, y, z, variance, _) = self._message, belief
        write_stamp(message.header, nanoseconds)
        message.id, message.iteration = id, iteration
        message.x, message.y, message.c_p, message.z = x, y, variance, z
        self._awaited.append((seconds_of(message.header.stamp), x, y, variance))
        self._publisher.publish(message)

    def is_echo(self, belief: HeardBelief) -> bool:
        """True once for each belief sent. Any other with this id comes from another node."""
        key = belief.stamp, belief.x, belief.y, belief.variance
        if key not in self._awaited:
            return False
        self._awaited.remove(key)
        return True
