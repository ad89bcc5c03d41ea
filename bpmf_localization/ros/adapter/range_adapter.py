"""range_adapter: any driver's messages as RangeMeasurement, by a mapping in YAML."""

import importlib
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from bpmf_localization.drivers.fields import Mismatch
from bpmf_localization.drivers.mapping import preset_names, read_mapping
from bpmf_localization.drivers.translator import Translator
from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import listed
from bpmf_localization.msg import RangeMeasurement
from bpmf_localization.ros import qos
from bpmf_localization.ros.adapter.settings import AdapterSettings
from bpmf_localization.ros.node.shared_topics import RANGES_TOPIC
from bpmf_localization.ros.parameters import declare_settings, refuse_undeclared
from bpmf_localization.ros.runtime import run_nodes

MAX_TOPICS = 2000
MISMATCHED = "message does not fit the mapping"

_PERIOD = 0.5  # s between two searches for new topics, and two reports
_PATIENCE = 5.0  # s of silence before it is a problem; discovery takes up to 3.5 s
_LOG_PERIOD = 30.0
_DEPTH = 256


class RangeAdapter(Node):
    """Subscribes to every topic that fits the mapping, also those that appear later."""

    def __init__(self, defaults: AdapterSettings | None = None, **options: Any) -> None:
        super().__init__("range_adapter", **options)
        settings = declare_settings(self, defaults or AdapterSettings())
        refuse_undeclared(self)
        if not settings.mapping:
            raise InputError(f"set mapping to a YAML file or to one of {', '.join(preset_names())}")
        self._mapping = read_mapping(settings.mapping, settings.topic)
        self._id = settings.id or self.get_namespace().replace("/", "")
        self._translator = Translator(self._mapping, self._id)
        self._topics: set[str] = set()
        self._elsewhere: list[str] = []  # topics of the right type and another name
        self._missing_types: set[str] = set()
        self._mismatch, self._mismatched_at = "", 0.0
        self._published, self._heard_at = 0, time.monotonic()
        self._logged: dict[str, float] = {}

        self._ranges = self.create_publisher(RangeMeasurement, RANGES_TOPIC, qos.publishing(_DEPTH))
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", qos.publishing())
        self.create_timer(_PERIOD, self._look_around, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _look_around(self) -> None:
        self._elsewhere = []
        for topic, types in self.get_topic_names_and_types():
            if topic in self._topics or topic == self._ranges.topic_name:  # never its own output
                continue
            # The graph also lists a topic that others merely wait for.
            fitting = list(filter(self._mapping.takes, types))
            for name in fitting if fitting and self.count_publishers(topic) else ():
                named = self._mapping.match(topic, name, self.get_namespace())
                if named is None or len(self._topics) >= MAX_TOPICS:
                    self._elsewhere.append(topic)
                elif topic not in self._topics:
                    self._subscribe(topic, name, named)
        self._report()

    def _subscribe(self, topic: str, type_name: str, named: dict[str, str]) -> None:
        try:
            *package, name = type_name.split("/")
            kind = getattr(importlib.import_module(".".join(package)), name)
            # Raw, since rclpy would let a message that it cannot decode end the process.
            callback = partial(self._on_message, topic, type_name, named, kind)
            self.create_subscription(kind, topic, callback, qos.listening(_DEPTH), raw=True)
        except Exception:  # a package that is absent, or built for another Python or ROS
            self._missing_types.add(type_name)
        else:
            self._topics.add(topic)
            self.get_logger().info(f"Reading {type_name} on {topic}")

    def _on_message(
        self, topic: str, type_name: str, named: dict[str, str], kind: type, data: bytes
    ) -> None:
        now = self._heard_at = time.monotonic()
        try:
            message = deserialize_message(data, kind)
            readings = self._translator.translate(now, topic, type_name, named, message)
        except (Mismatch, RuntimeError, UnicodeError) as error:
            self._translator.dropped[MISMATCHED] += 1
            self._mismatch, self._mismatched_at = f"{topic}: {error}", now
            return
        stamp = self.get_clock().now().to_msg()  # a driver's own may be zero, or device time
        for from_id, to_id, distance, variance in readings:
            out = RangeMeasurement(from_id=from_id, to_id=to_id, range=distance, variance=variance)
            out.header.stamp = stamp
            self._ranges.publish(out)
        self._published += len(readings)

    def _report(self) -> None:
        problems = dict(self._problems())
        figures = Counter({"topics": len(self._topics), "ranges published": self._published})
        figures.update({f"dropped: {why}": n for why, n in self._translator.dropped.items()})
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if problems else DiagnosticStatus.OK,
            name=f"{self.get_fully_qualified_name().lstrip('/')}: driver",
            message=" ".join(problems.values()) or ("Running" if self._published else "Waiting"),
            hardware_id=self._id,
            values=[KeyValue(key=key, value=str(value)) for key, value in figures.items()],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)
        now = time.monotonic()
        for kind, text in problems.items():
            if now >= self._logged.get(kind, now - _LOG_PERIOD) + _LOG_PERIOD - _PERIOD:
                self._logged[kind] = now
                self.get_logger().warning(text)

    def _problems(self) -> Iterator[tuple[str, str]]:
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
            yield "no topic", f"No {wanted}, seen from {self.get_namespace()}. {remedy}"
        if self._mismatch and now - self._mismatched_at < _PATIENCE:
            yield "mismatch", f"{mapping.name} does not fit {self._mismatch}. Correct the mapping."
        for topic in sorted(self._topics)[:1]:
            readers = self.get_subscriptions_info_by_topic(topic)
            if sum(reader.node_name == self.get_name() for reader in readers) > 1:
                twice = f"Another adapter also reads {topic}, so its ranges count twice."
                yield "twice", f"{twice} Run one adapter for each driver."


def main(arguments: Sequence[str] | None = None) -> int:
    return run_nodes(lambda: [RangeAdapter()], arguments)
