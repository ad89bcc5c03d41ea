"""range_adapter: any driver's messages, or a kit's serial port, as RangeMeasurement or
RangeDifference."""

import time
from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Header

from bpmf_localization.drivers.mapping import preset_names
from bpmf_localization.drivers.translator import DifferenceReading
from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import printable
from bpmf_localization.msg import RangeDifference, RangeMeasurement
from bpmf_localization.ros import qos
from bpmf_localization.ros.adapter.driver_topics import DriverTopics, Readings
from bpmf_localization.ros.adapter.serial_driver import SerialDriver
from bpmf_localization.ros.adapter.settings import SERIAL, AdapterSettings
from bpmf_localization.ros.node.shared_topics import DIFFERENCES_TOPIC, RANGES_TOPIC
from bpmf_localization.ros.parameters import declare_settings, refuse_undeclared
from bpmf_localization.ros.runtime import run_nodes

_PERIOD = 0.5  # s between two searches for new topics, and two reports
_LOG_PERIOD = 30.0


class RangeAdapter(Node):
    def __init__(self, defaults: AdapterSettings | None = None, **options: Any) -> None:
        super().__init__("range_adapter", **options)
        settings = declare_settings(self, defaults or AdapterSettings())
        refuse_undeclared(self)
        if not settings.mapping:
            names = ", ".join([*preset_names(), SERIAL])
            raise InputError(f"set mapping to a YAML file or to one of {names}")
        self._id = settings.id or self.get_namespace().replace("/", "")
        self._published = 0
        self._logged: dict[str, float] = {}
        self._ranges = self.create_publisher(
            RangeMeasurement, RANGES_TOPIC, qos.publishing(qos.DRIVER_DEPTH)
        )
        self._differences = self.create_publisher(
            RangeDifference, DIFFERENCES_TOPIC, qos.publishing(qos.DRIVER_DEPTH)
        )
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", qos.publishing())

        settings = settings.updated(id=self._id)
        self._source: DriverTopics | SerialDriver
        if settings.mapping == SERIAL:
            self._source = SerialDriver(self, settings, self._publish)
        else:
            outputs = self._ranges.topic_name, self._differences.topic_name
            self._source = DriverTopics(self, settings, self._publish, outputs)
        self.create_timer(_PERIOD, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def destroy_node(self) -> None:
        self._source.close()
        super().destroy_node()

    def _publish(self, readings: Readings) -> None:
        stamp = self.get_clock().now().to_msg()  # a driver's own may be zero, or device time
        for reading in readings:
            if isinstance(reading, DifferenceReading):
                self._differences.publish(
                    RangeDifference(header=Header(stamp=stamp), **reading._asdict())
                )
                continue
            from_id, to_id, distance, variance = reading
            out = RangeMeasurement(from_id=from_id, to_id=to_id, range=distance, variance=variance)
            out.header.stamp = stamp
            self._ranges.publish(out)
        self._published += len(readings)

    def _report(self) -> None:
        self._source.look_around()
        problems = dict(self._source.problems())
        figures = self._source.figures() | {"ranges published": self._published}
        figures |= {f"dropped: {why}": n for why, n in self._source.dropped.items()}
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
                self.get_logger().warning(printable(text))


def main(arguments: Sequence[str] | None = None) -> int:
    return run_nodes(lambda: [RangeAdapter()], arguments)
