"""The topics that all robots share, and /tf, received once for all the robots of a process."""

from collections import Counter
from typing import NamedTuple, Protocol

from bpmf_localization.core.measurements import Difference
from bpmf_localization.msg import (
    GaussianBelief,
    RangeDifference,
    RangeMeasurement,
    SharedMeasurements,
)
from bpmf_localization.protocol.frame_tree import Transform
from bpmf_localization.protocol.shared_bytes import HeardMeasurements, read_measurements
from bpmf_localization.ros import qos
from bpmf_localization.ros.inbox import Inbox, InboxNode
from bpmf_localization.ros.transforms import TFMessage
from bpmf_localization.ros.wire import (
    HeardBelief,
    HeardRange,
    read_belief,
    read_difference,
    read_range,
    read_transforms,
)

BELIEFS_TOPIC = "/beliefs"
MEASUREMENTS_TOPIC = "/measurements"
RANGES_TOPIC = "/ranges"
DIFFERENCES_TOPIC = "/range_differences"


class Delivery(NamedTuple):
    """Messages, each with the system time of its arrival in ns."""

    beliefs: list[tuple[HeardBelief, int]]
    measurements: list[tuple[HeardMeasurements, int]]
    ranges: list[tuple[HeardRange, int]]
    differences: list[tuple[Difference, int]]
    transforms: list[tuple[list[Transform], int]]
    dropped: Counter[str]


class Listener(Protocol):
    def hear(self, delivery: Delivery) -> None: ...


class SharedTopics:
    """One of its nodes holds the subscriptions, with that node's remappings and QoS."""

    def __init__(self) -> None:
        self._listeners: dict[InboxNode, Listener] = {}
        self._host: InboxNode | None = None
        self._beliefs: Inbox[HeardBelief]
        self._measurements: Inbox[HeardMeasurements] | None = None
        self._wants_measurements = False
        self._ranges: Inbox[HeardRange]
        self._differences: Inbox[Difference]
        self._transforms: Inbox[list[Transform]]

    def join(self, node: InboxNode, listener: Listener, with_measurements: bool) -> None:
        self._listeners[node] = listener
        self._wants_measurements |= with_measurements
        self._subscribe(node)

    def leave(self, node: InboxNode) -> None:
        self._listeners.pop(node, None)
        if node is self._host:
            self._host = self._measurements = None

    def deliver(self, node: InboxNode, *, broadcasts_only: bool = False) -> None:
        """Hand all that has arrived to every listener. Each node calls this before it computes."""
        self._subscribe(node)  # in case the host has left
        dropped: Counter[str] = Counter()
        beliefs = self._beliefs.take(dropped)
        shared = self._measurements.take(dropped) if self._measurements else []
        ranges = [] if broadcasts_only else self._ranges.take(dropped)
        differences = [] if broadcasts_only else self._differences.take(dropped)
        transforms = [] if broadcasts_only else self._transforms.take(dropped)
        if any(delivery := Delivery(beliefs, shared, ranges, differences, transforms, dropped)):
            for listener in self._listeners.values():
                listener.hear(delivery)

    def _subscribe(self, node: InboxNode) -> None:
        if self._host is None:
            self._host, profile = node, qos.listening()
            self._beliefs = node.create_inbox(GaussianBelief, BELIEFS_TOPIC, profile, read_belief)
            self._ranges = node.create_inbox(RangeMeasurement, RANGES_TOPIC, profile, read_range)
            self._differences = node.create_inbox(
                RangeDifference, DIFFERENCES_TOPIC, profile, read_difference
            )
            self._transforms = node.create_inbox(TFMessage, "/tf", profile, read_transforms)
        if self._wants_measurements and not self._measurements:
            self._measurements = self._host.create_inbox(
                SharedMeasurements, MEASUREMENTS_TOPIC, qos.listening(), read_measurements
            )
