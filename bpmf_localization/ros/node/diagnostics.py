"""A robot's health, on /diagnostics and in the log."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from bpmf_localization.diagnosis.advice import Advice
from bpmf_localization.diagnosis.episodes import is_review_due
from bpmf_localization.diagnosis.history import History
from bpmf_localization.diagnosis.robot import Diagnosis, diagnose
from bpmf_localization.files.notes import printable
from bpmf_localization.protocol.status import Status
from bpmf_localization.ros import qos
from bpmf_localization.ros.node.condition import (
    Condition,
    check_clock,
    check_running,
    check_state,
)
from bpmf_localization.ros.node.readiness import check_transform, is_ready
from bpmf_localization.ros.reports import describe_faults, describe_losses, describe_surroundings

_PERIOD = 1.0  # s of wall time, so that it speaks up even while simulated time stands still
_MEMORY = 5  # reports for which a drop or an overrun counts as recent
_PATIENCE = 3  # reports that a problem must last to be logged: neighbours take time to start
_LOG_PERIOD = 30.0  # s between two log lines on one problem


class Diagnostics:
    def __init__(self, node: Node, examine: Callable[[], Condition]) -> None:
        self._node, self._examine = node, examine
        # The drops and the overruns so far, at each of the last reports.
        self._counts: deque[tuple[Counter[str], int]] = deque([(Counter(), 0)], maxlen=_MEMORY)
        self._history = History()
        self._repeatable: tuple[Status, Diagnosis] | None = None
        self._reviewed_at = -math.inf  # in simulated time
        self._lasted: dict[str, int] = {}
        self._logged: dict[str, float] = {}
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", qos.publishing())
        node.create_timer(_PERIOD, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def keep_up(self, simulated_time: float) -> None:
        """Call it after each step: on a fast clock, faults come and go between two reports."""
        if is_review_due(simulated_time, self._reviewed_at):
            self._reviewed_at = simulated_time
            self._report()

    def _report(self) -> None:
        condition = self._examine()
        located, settled = condition.located, len(self._counts) == _MEMORY
        dropped_before, overruns_before = self._counts[0]
        dropped = condition.dropped - dropped_before
        status, found = self._diagnose(condition, dropped) or (None, None)
        problems = [*check_state(condition.state), *(found.advice if found else ())]
        if settled:
            problems += check_clock(condition)
        problems += check_running(condition, dropped, condition.overruns - overruns_before)
        problems += [*condition.initial_pose, *check_transform(condition)]
        self._counts.append((condition.dropped, condition.overruns))

        figures = [
            *(_robot_figures(status, found) if status and found else ()),
            *_figures(condition),
        ]
        values = [*figures, *describe_losses(condition.dropped, condition.unplaced)]
        if status and found:
            values += [*describe_faults(status.faults), *describe_surroundings(status, found)]
        report = DiagnosticStatus(
            level=DiagnosticStatus.OK if located and not problems else DiagnosticStatus.WARN,
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: localization",
            message=" ".join(p.text for p in problems) or ("Located" if located else "Searching"),
            hardware_id=condition.settings.id,
            values=[KeyValue(key=key, value=value) for key, value in values],
        )
        message = DiagnosticArray(status=[report])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

        self._log_lasting(problems)
        if dropped and self._is_due("dropped"):
            counts = "; ".join(f"{reason}: {count}" for reason, count in condition.dropped.items())
            self._node.get_logger().info(f"Dropped so far: {counts}")
        if located and settled and self._is_due("summary", 10 * _LOG_PERIOD):
            self._node.get_logger().info(
                printable("; ".join(f"{key}: {value}" for key, value in figures))
            )

    def _diagnose(
        self, condition: Condition, dropped: Counter[str]
    ) -> tuple[Status, Diagnosis] | None:
        """It costs as much as a step, so a clean bill of health serves for two reports."""
        before, self._repeatable = self._repeatable, None
        if condition.status is None:
            return None
        # Any amount of simulated time may have passed.
        if before and condition.located and not (dropped or condition.simulated):
            return before
        status = condition.status()
        found = diagnose(status, condition.parameters, dropped, self._history)
        if found.located and not found.advice and self._history.is_quiet:
            self._repeatable = status, found
        return status, found

    def _log_lasting(self, problems: list[Advice]) -> None:
        self._lasted = {kind: self._lasted.get(kind, 0) + 1 for kind, _ in problems}
        for kind, text in problems:
            if self._lasted[kind] >= _PATIENCE and self._is_due(kind):
                self._node.get_logger().warning(printable(text))

    def _is_due(self, kind: str, period: float = _LOG_PERIOD) -> bool:
        now = time.monotonic()
        if due := kind not in self._logged or now >= self._logged[kind] + period:
            self._logged[kind] = now
        return due


def _robot_figures(status: Status, found: Diagnosis) -> Iterator[tuple[str, str]]:
    suspects = [f"{id} ({residual:+.2f} m)" for id, residual in found.suspects.items()]
    yield "anchors heard", str(len(status.anchors))
    yield "neighbours heard", str(len(status.neighbours))
    yield "range rate (Hz)", f"{status.range_rate:.1f}"
    yield "position uncertainty (m)", f"{found.position_sigma:.3f}"
    if (variance := status.estimate.height_variance) is not None:
        yield "height uncertainty (m)", f"{variance[0] ** 0.5:.3f}"
    if status.team:
        yield "teammates heard", str(len(status.team.robots) - 1)
    yield "suspect links", ", ".join(suspects) or "none"
    yield from found.calibration.items()


def _figures(condition: Condition) -> Iterator[tuple[str, str]]:
    yield "ready", "yes" if is_ready(condition) else "no"
    yield "odometry", "arriving" if condition.odometry_arrives else "none"
    if condition.odometry_arrives:
        age = condition.odometry_age
        yield "odometry source", "TF" if condition.odometry.is_from_tf else "topic"
        yield "odometry delay (s)", "not known" if age is None else f"{age:.3f}"
        yield "base frame", condition.odometry.base or "not named"
    if condition.parameters.reference:
        yield "reference", condition.parameters.reference
    yield "heading", "known" if condition.oriented else "unknown"
    yield "steps that overran", str(condition.overruns)
