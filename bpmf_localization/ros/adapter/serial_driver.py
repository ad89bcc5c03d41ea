"""A kit's serial port as a source of ranges, and of the anchors whose positions its lines carry."""

import time
from collections import Counter
from collections.abc import Iterator

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from bpmf_localization.errors import InputError
from bpmf_localization.live.line_reader import LineReader
from bpmf_localization.live.serial_kit import SerialKit
from bpmf_localization.msg import GaussianBelief
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.radios import read_radios
from bpmf_localization.ros import qos
from bpmf_localization.ros.adapter.driver_topics import Publish
from bpmf_localization.ros.adapter.settings import AdapterSettings
from bpmf_localization.ros.node.shared_topics import BELIEFS_TOPIC

_POLL_PERIOD = 0.02  # s
_NODE_AT_ROOT = "bpmf_node"  # the id of a robot with neither an id nor a namespace


class SerialDriver:
    """A port that is missing at the start is waited for too: a robot's USB may come up late."""

    def __init__(self, node: Node, settings: AdapterSettings, publish: Publish) -> None:
        if not settings.port:
            raise InputError("serial needs the kit's port, such as /dev/ttyACM0: set port")
        self._node, self._publish = node, publish
        self._given = read_radios(settings.anchors_file, "", node.get_logger().warning).anchors
        options = InputOptions(pattern=settings.pattern, tag_id=settings.id or _NODE_AT_ROOT)
        self._reader = LineReader(self._given.positions, options)
        self._kit = SerialKit(settings.port, settings.baud, self._reader)
        self._beliefs = node.create_publisher(
            GaussianBelief, BELIEFS_TOPIC, qos.publishing(qos.DRIVER_DEPTH)
        )
        node.create_timer(_POLL_PERIOD, self._poll, clock=Clock(clock_type=ClockType.STEADY_TIME))

    @property
    def dropped(self) -> Counter[str]:
        return self._reader.dropped

    def figures(self) -> dict[str, object]:
        return {"kit": self._reader.kit.name if self._reader.kit else "not recognized"}

    def close(self) -> None:
        self._kit.close()

    def look_around(self) -> None:
        """Call it twice a second. The anchors broadcast through it, unless a file has them."""
        for id, (x, y, z) in {} if self._given.positions else self._reader.anchors.items():
            belief = GaussianBelief(id=id, x=x, y=y, z=z)  # with no frame, which any robot takes
            belief.header.stamp = self._node.get_clock().now().to_msg()
            self._beliefs.publish(belief)

    def problems(self) -> Iterator[tuple[str, str]]:
        if problem := self._kit.problem(time.monotonic()):
            yield problem

    def _poll(self) -> None:
        ranges = self._kit.poll(now := time.monotonic())
        # A range that waited for its link to be confirmed would pass for a fresh one.
        if fresh := [reading[1:] for reading in ranges if reading.time == now]:
            self._publish(fresh)
