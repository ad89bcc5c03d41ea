"""A robot's health, on /diagnostics and in the log."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from bpmf_localization.diagnosis.advice import Advice, listed
from bpmf_localization.diagnosis.episodes import is_review_due
from bpmf_localization.diagnosis.history import History
from bpmf_localization.diagnosis.robot import Diagnosis, diagnose
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.status import Status
from bpmf_localization.ros import inbox, qos
from bpmf_localization.ros.node.lifecycle import State
from bpmf_localization.ros.node.settings import NodeSettings
from bpmf_localization.ros.reports import describe_faults, describe_losses, describe_surroundings

BELIEF_FRAME = "belief is in another frame"
PRIOR_FRAME = "initial pose is in another frame"
ESTIMATE_LOST = "estimate, after a numerical failure"

_PERIOD = 1.0  # s of wall time, so that it speaks up even while simulated time stands still
_MEMORY = 5  # reports for which a drop or an overrun counts as recent
_PATIENCE = 3  # reports that a problem must last to be logged: neighbours take time to start
_LOG_PERIOD = 30.0  # s between two log lines on one problem


@dataclass(frozen=True)
class Health:
    parameters: Parameters
    settings: NodeSettings
    state: State
    status: Callable[[], Status] | None  # None before the first step
    located: bool
    dropped: Counter[str]  # since the start, like the overruns
    unplaced: Counter[str]  # the ids behind the ranges dropped for want of a position
    overruns: int
    oriented: bool
    has_transform: bool
    odometry_frame: str | None  # None while no odometry arrives
    simulated: bool


class Diagnostics:
    def __init__(self, node: Node, examine: Callable[[], Health]) -> None:
        self._node, self._examine = node, examine
        self._history: deque[tuple[Counter[str], int]] = deque([(Counter(), 0)], maxlen=_MEMORY)
        self._past = History()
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
        health = self._examine()
        dropped_before, overruns_before = self._history[0]
        dropped = health.dropped - dropped_before
        status, found = self._diagnose(health, dropped) or (None, None)
        problems = [*_check_state(health.state), *(found.advice if found else ())]
        problems += self._ros_problems(health, dropped, health.overruns - overruns_before)
        located = health.located
        if health.has_transform and health.settings.publish_tf and health.state is State.ACTIVE:
            problems += _check_transform(health, located)
        self._history.append((health.dropped, health.overruns))

        figures = [*(_robot_figures(status, found) if status and found else ()), *_figures(health)]
        values = [*figures, *describe_losses(health.dropped, health.unplaced)]
        if status and found:
            values += [*describe_faults(status.faults), *describe_surroundings(status, found)]
        report = DiagnosticStatus(
            level=DiagnosticStatus.OK if located and not problems else DiagnosticStatus.WARN,
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: localization",
            message=" ".join(p.text for p in problems) or ("Located" if located else "Searching"),
            hardware_id=health.settings.id,
            values=[KeyValue(key=key, value=value) for key, value in values],
        )
        message = DiagnosticArray(status=[report])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

        self._lasted = {kind: self._lasted.get(kind, 0) + 1 for kind, _ in problems}
        for kind, text in problems:
            if self._lasted[kind] >= _PATIENCE and self._is_due(kind):
                self._node.get_logger().warning(text)
        if dropped and self._is_due("dropped"):
            counts = "; ".join(f"{reason}: {count}" for reason, count in health.dropped.items())
            self._node.get_logger().info(f"Dropped so far: {counts}")
        if located and len(self._history) == _MEMORY and self._is_due("summary", 10 * _LOG_PERIOD):
            self._node.get_logger().info("; ".join(f"{key}: {value}" for key, value in figures))

    def _diagnose(self, health: Health, dropped: Counter[str]) -> tuple[Status, Diagnosis] | None:
        """It costs as much as a step, so a clean bill of health serves for two reports."""
        before, self._repeatable = self._repeatable, None
        if health.status is None:
            return None
        # Any amount of simulated time may have passed.
        if before and health.located and not (dropped or health.simulated):
            return before
        status = health.status()
        found = diagnose(status, health.parameters, dropped, self._past)
        if found.located and not found.advice and self._past.is_quiet:
            self._repeatable = status, found
        return status, found

    def _is_due(self, kind: str, period: float = _LOG_PERIOD) -> bool:
        now = time.monotonic()
        if due := kind not in self._logged or now >= self._logged[kind] + period:
            self._logged[kind] = now
        return due

    def _ros_problems(
        self, health: Health, dropped: Counter[str], overruns: int
    ) -> Iterator[Advice]:
        settings, never_stepped = health.settings, health.state.configured and not health.status
        if never_stepped and health.simulated and len(self._history) == _MEMORY:
            yield Advice(
                "no_clock",
                "use_sim_time is set, but no time arrives on /clock. Start the simulator or "
                "`ros2 bag play --clock`, or set use_sim_time to false.",
            )
        if dropped[ESTIMATE_LOST]:
            yield Advice(
                "estimate_lost",
                "The estimator failed on its input and has started afresh. "
                "This is a bug: please report it with the error in the log.",
            )
        if dropped[BELIEF_FRAME]:
            yield Advice(
                "belief_frame",
                f"Beliefs in another frame than {settings.map_frame!r} arrive and are ignored. "
                "Give all robots one map_frame, or give each site its own belief topic.",
            )
        if dropped[PRIOR_FRAME]:
            yield Advice(
                "prior_frame",
                "An initial pose in another frame was ignored. "
                f"Set RViz's fixed frame to {settings.map_frame!r}.",
            )
        frame = (health.odometry_frame or "").lstrip("/")
        if frame and frame != settings.odom_frame and settings.publish_tf:
            yield Advice(
                "odom_frame",
                f"The odometry is in the frame {listed([frame])}, but the transform goes to "
                f"{settings.odom_frame!r}, which leaves the TF tree in two. Set odom_frame.",
            )
        if dropped[inbox.OVERFLOWED]:
            yield Advice(
                "overflow",
                "More messages arrive than this node can read, and some are lost. "
                "Remap /ranges to a topic for each robot, and split /beliefs.",
            )
        if overruns > 1:  # one is a hiccup
            remedy = "Publish /clock more often" if health.simulated else "Free some CPU"
            yield Advice(
                "overrun",
                "Recent steps overran and missed iterations. "
                f"{remedy}, or lower rate or iterations.",
            )


def _check_state(state: State) -> Iterator[Advice]:
    if state is State.FINALIZED:
        yield Advice("lifecycle", "This node has been shut down, and publishes no pose.")
    elif state is not State.ACTIVE:
        yield Advice(
            "lifecycle",
            f"This node is {state.value}, and publishes no pose until it is activated. "
            "Name it in a lifecycle manager's node_names, or set managed to false.",
        )


def _check_transform(health: Health, located: bool) -> Iterator[Advice]:
    if health.odometry_frame is None:
        cause = "no odometry arrives, so it stays as it was. Check the odometry's driver."
    elif not located:
        cause = "the robot is not located. Check its ranges, or give an initial pose."
    elif not health.oriented:
        cause = "the heading is no longer known. Drive a little, or give an initial pose."
    else:
        return
    yield Advice("doubtful_transform", f"The transform on /tf is doubtful: {cause}")


def _robot_figures(status: Status, found: Diagnosis) -> Iterator[tuple[str, str]]:
    suspects = [f"{id} ({residual:+.2f} m)" for id, residual in found.suspects.items()]
    yield "anchors heard", str(len(status.anchors))
    yield "neighbours heard", str(len(status.neighbours))
    yield "range rate (Hz)", f"{status.range_rate:.1f}"
    yield "position uncertainty (m)", f"{found.position_sigma:.3f}"
    if (variance := status.estimate.height_variance) is not None:
        yield "height uncertainty (m)", f"{variance[0] ** 0.5:.3f}"
    yield "suspect links", ", ".join(suspects) or "none"
    yield from found.calibration.items()


def _figures(health: Health) -> Iterator[tuple[str, str]]:
    yield "odometry", "none" if health.odometry_frame is None else "arriving"
    yield "heading", "known" if health.oriented else "unknown"
    yield "steps that overran", str(health.overruns)
