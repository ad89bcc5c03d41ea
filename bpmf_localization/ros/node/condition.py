"""A node's condition, and what is wrong with it on the side of ROS."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from bpmf_localization.core.measurements import Tag
from bpmf_localization.diagnosis.advice import Advice, listed
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.base_odometry import BaseOdometry
from bpmf_localization.protocol.status import Status
from bpmf_localization.ros import inbox
from bpmf_localization.ros.node.lifecycle import State
from bpmf_localization.ros.node.map_to_odom import Obstacle
from bpmf_localization.ros.node.settings import NodeSettings

BELIEF_FRAME = "belief is in another frame"
PRIOR_FRAME = "initial pose is in another frame"
ESTIMATE_LOST = "estimate, after a numerical failure"
STALLED = "backlog of a stall, with any number of messages"

_CLOCK_PATIENCE = 3.0  # s of wall time


@dataclass(frozen=True)
class Condition:
    """A robot's node at the time of one report."""

    parameters: Parameters
    settings: NodeSettings
    state: State
    status: Callable[[], Status] | None  # None before the first step
    located: bool  # by an estimate that is current
    dropped: Counter[str]  # since the start, like the overruns
    unplaced: Counter[str]  # the ids behind the ranges dropped for want of a position
    overruns: int
    oriented: bool
    has_transform: bool
    odometry: BaseOdometry
    odometry_arrives: bool
    odometry_age: float | None  # s; None if its stamps are on another clock
    has_odometry: bool  # now, or at any time since the start
    obstacle: Obstacle | None  # to the transform, in the latest step
    rival: str  # the parent that another node gives the odom frame
    tags: Collection[Tag]
    initial_pose: list[Advice]
    simulated: bool
    clock_stopped_for: float  # s of wall time

    @property
    def clock_has_stopped(self) -> bool:
        return self.clock_stopped_for >= _CLOCK_PATIENCE


def check_clock(condition: Condition) -> Iterator[Advice]:
    """Ask only once /clock has had time to be discovered."""
    if condition.simulated and condition.state.configured and not condition.status:
        yield Advice(
            "no_clock",
            "use_sim_time is set, but no time arrives on /clock. Start the simulator or "
            "`ros2 bag play --clock`, or set use_sim_time to false.",
        )
    elif condition.status and condition.clock_has_stopped:
        yield Advice(
            "clock_stopped",
            f"Simulated time has stood still for {condition.clock_stopped_for:.0f} s, so no pose "
            "is published. Resume the simulator or the bag, or set use_sim_time to false.",
        )


def check_running(condition: Condition, dropped: Counter[str], overruns: int) -> Iterator[Advice]:
    """`dropped` and `overruns` are the recent ones."""
    settings = condition.settings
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
    if (frame := condition.odometry.topic_frame).endswith("_ned") and condition.odometry_arrives:
        yield Advice(
            "ned_frame",
            f"The odometry's frame {listed([frame])} ends in _ned, which means north-east-down. "
            "Convert it to ROS's axes: x forward, y left and z up.",
        )
    if dropped[STALLED]:
        remedy = (
            "Check what held up /clock or the node"
            if condition.simulated
            else "Free some CPU or memory"
        )
        yield Advice(
            "stall",
            f"This node has stalled, and the input that waited was dropped. {remedy}.",
        )
    if dropped[inbox.OVERFLOWED]:
        yield Advice(
            "overflow",
            "More messages arrive than this node can read, and some are lost. "
            "Remap /ranges to a topic for each robot, and split /beliefs.",
        )
    if overruns > 1:  # one is a hiccup
        remedy = "Publish /clock more often" if condition.simulated else "Free some CPU"
        yield Advice(
            "overrun",
            f"Recent steps overran and missed iterations. {remedy}, or lower rate or iterations.",
        )


def check_state(state: State) -> Iterator[Advice]:
    if state is State.FINALIZED:
        yield Advice("lifecycle", "This node has been shut down, and publishes no pose.")
    elif state is not State.ACTIVE:
        yield Advice(
            "lifecycle",
            f"This node is {state.value}, and publishes no pose until it is activated. "
            "Name it in a lifecycle manager's node_names, or set managed to false.",
        )
