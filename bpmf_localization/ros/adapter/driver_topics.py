"""A driver's topics as a source of ranges, by a mapping in YAML."""

import importlib
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial

from rclpy.node import Node
from rclpy.serialization import deserialize_message

from bpmf_localization.drivers.fields import Mismatch
from bpmf_localization.drivers.mapping import read_mapping
from bpmf_localization.drivers.translator import DifferenceReading, Translator
from bpmf_localization.files.notes import listed
from bpmf_localization.live.stall_watch import StallWatch
from bpmf_localization.ros import qos
from bpmf_localization.ros.adapter.settings import AdapterSettings

MAX_TOPICS = 2000
MISMATCHED = "message does not fit the mapping"
STALLED = "message waited through a stall"

_PATIENCE = 5.0  # s of silence before it is a problem; discovery takes up to 3.5 s
_LONGEST_REST = 1.2  # s between two calls of `look_around`

# Each has its ids, its value and its variance: two ids for a range, and three for a difference.
Readings = Sequence[tuple[str, str, float, float] | DifferenceReading]
Publish = Callable[[Readings], None]


class DriverTopics:
    """Subscribes to every topic that fits the mapping, also later ones, but never to `outputs`."""

    def __init__(
        self, node: Node, settings: AdapterSettings, publish: Publish, outputs: Collection[str]
    ) -> None:
        self._node, self._publish, self._outputs = node, publish, outputs
        self._mapping = read_mapping(settings.mapping, settings.topic)
        self._translator = Translator(self._mapping, settings.id)
        self._topics: set[str] = set()
        self._elsewhere: list[str] = []  # topics of the right type and another name
        self._missing_types: set[str] = set()
        self._mismatch, self._mismatched_at = "", 0.0
        self._heard_at = time.monotonic()
        self._stalls = StallWatch(_LONGEST_REST)

    @property
    def dropped(self) -> Counter[str]:
        return self._translator.dropped

    def figures(self) -> dict[str, object]:
        return {"topics": len(self._topics)}

    def close(self) -> None:
        """The subscriptions end with the node."""

    def look_around(self) -> None:
        """Call it twice a second."""
        self._stalls.look(time.monotonic())
        self._elsewhere = []
        for topic, types in self._node.get_topic_names_and_types():
            if topic in self._topics or topic in self._outputs:
                continue
            # The graph also lists a topic that others merely wait for.
            fitting = list(filter(self._mapping.takes, types))
            for name in fitting if fitting and self._node.count_publishers(topic) else ():
                named = self._mapping.match(topic, name, self._node.get_namespace())
                if named is None or len(self._topics) >= MAX_TOPICS:
                    self._elsewhere.append(topic)
                elif topic not in self._topics:
                    self._subscribe(topic, name, named)

    def _subscribe(self, topic: str, type_name: str, named: dict[str, str]) -> None:
        try:
            *package, name = type_name.split("/")
            kind = getattr(importlib.import_module(".".join(package)), name)
            # Raw, since rclpy would let a message that it cannot decode end the process.
            callback = partial(self._on_message, topic, type_name, named, kind)
            self._node.create_subscription(
                kind, topic, callback, qos.listening(qos.DRIVER_DEPTH), raw=True
            )
        except Exception:  # a package that is absent, or built for another Python or ROS
            self._missing_types.add(type_name)
        else:
            self._topics.add(topic)
            self._node.get_logger().info(f"Reading {type_name} on {topic}")

    def _on_message(
        self, topic: str, type_name: str, named: dict[str, str], kind: type, data: bytes
    ) -> None:
        now = self._heard_at = time.monotonic()
        self._stalls.look(now)
        if self._stalls.is_backlog(now):  # which would be stamped as fresh
            self.dropped[STALLED] += 1
            return
        try:
            message = deserialize_message(data, kind)
            readings = self._translator.translate(now, topic, type_name, named, message)
        except (Mismatch, RuntimeError, UnicodeError) as error:
            self._translator.dropped[MISMATCHED] += 1
            self._mismatch, self._mismatched_at = f"{topic}: {error}", now
            return
        self._publish(readings)

    def problems(self) -> Iterator[tuple[str, str]]:
        """A kind, and a sentence that says what to do."""
        mapping, now = self._mapping, time.monotonic()
        silent = now - self._heard_at > _PATIENCE
        if self._missing_types:
            names = listed(sorted(self._missing_types))
            yield "type", f"Cannot load {names}. Source the driver's workspace, and start again."
        elif silent and self._topics:
            yield "silent", f"Nothing arrives on {listed(sorted(self._topics))}. Check the driver."
        elif silent:
            topics = ["any topic" if each.text == "**" else each.text for each in mapping.topics]
            wanted = f"{listed(mapping.types)} on {listed(topics)}"
            remedy = "Start the driver, and check ROS_DOMAIN_ID."
            if self._elsewhere:
                remedy = f"That type is on {listed(self._elsewhere)}: set the parameter topic."
            yield "no topic", f"No {wanted}, seen from {self._node.get_namespace()}. {remedy}"
        if self._mismatch and now - self._mismatched_at < _PATIENCE:
            yield "mismatch", f"{mapping.name} does not fit {self._mismatch}. Correct the mapping."
        for topic in sorted(self._topics)[:1]:
            readers = self._node.get_subscriptions_info_by_topic(topic)
            if sum(reader.node_name == self._node.get_name() for reader in readers) > 1:
                twice = f"Another adapter also reads {topic}, so its ranges count twice."
                yield "twice", f"{twice} Run one adapter for each driver."
