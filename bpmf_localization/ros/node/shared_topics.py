"""/beliefs, /ranges and /tf, received once for all the robots of a process."""

from collections import Counter
from typing import NamedTuple, Protocol

from bpmf_localization.msg import GaussianBelief, RangeMeasurement
from bpmf_localization.protocol.frame_tree import Transform
from bpmf_localization.ros import qos
from bpmf_localization.ros.inbox import Inbox, InboxNode
from bpmf_localization.ros.transforms import TFMessage
from bpmf_localization.ros.wire import (
    HeardBelief,
    HeardRange,
    read_belief,
    read_range,
    read_transforms,
)

BELIEFS_TOPIC = "/beliefs"
RANGES_TOPIC = "/ranges"


class Delivery(NamedTuple):
    """Messages, each with the system time of its arrival in ns."""

    beliefs: list[tuple[HeardBelief, int]]
    ranges: list[tuple[HeardRange, int]]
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
        self._ranges: Inbox[HeardRange]
        self._transforms: Inbox[list[Transform]]

    def join(self, node: InboxNode, listener: Listener) -> None:
        self._listeners[node] = listener
        self._subscribe(node)

    def leave(self, node: InboxNode) -> None:
        self._listeners.pop(node, None)
        if node is self._host:
            self._host = None

    def deliver(self, node: InboxNode, *, beliefs_only: bool = False) -> None:
        """Hand all that has arrived to every listener. Each node calls this before it computes."""
        self._subscribe(node)  # in case the host has left
        dropped: Counter[str] = Counter()
        beliefs = self._beliefs.take(dropped)
        ranges = [] if beliefs_only else self._ranges.take(dropped)
        transforms = [] if beliefs_only else self._transforms.take(dropped)
        if any(delivery := Delivery(beliefs, ranges, transforms, dropped)):
            for listener in self._listeners.values():
                listener.hear(delivery)

    def _subscribe(self, node: InboxNode) -> None:
        if self._host is None:
            self._host, profile = node, qos.listening()
            self._beliefs = node.create_inbox(GaussianBelief, BELIEFS_TOPIC, profile, read_belief)
            self._ranges = node.create_inbox(RangeMeasurement, RANGES_TOPIC, profile, read_range)
            self._transforms = node.create_inbox(TFMessage, "/tf", profile, read_transforms)
