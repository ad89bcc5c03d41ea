"""This end of the bond by which Nav2's lifecycle manager watches a node that it has activated."""

import uuid

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from bpmf_localization.ros import qos
from bpmf_localization.ros.missing_messages import offer_generated

_PERIOD = 0.25  # s of wall time. The manager waits 2 s for the first beat, and 4 s for any other.
_TIMEOUT = 4.0  # s


class Heartbeat:
    """It only sends: like Nav2's own servers, the node carries on if the manager dies."""

    def __init__(self, node: Node) -> None:
        offer_generated("bond")
        from bond.msg import Status  # late, so that only a managed node needs the package

        self._node = node
        self._status = Status(
            id=node.get_name(), heartbeat_timeout=_TIMEOUT, heartbeat_period=_PERIOD
        )
        self._publisher = node.create_publisher(Status, "bond", qos.publishing())
        node.create_timer(_PERIOD, self._beat, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def start(self) -> None:
        self._status.instance_id, self._status.active = str(uuid.uuid4()), True

    def stop(self) -> None:
        """Break the bond, which spares the manager its timeout."""
        if self._status.active:
            self._status.active = False
            self._send()

    def _beat(self) -> None:
        if self._status.active:
            self._send()

    def _send(self) -> None:
        self._status.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(self._status)
