"""Which robots run in which process. `bpmf swarm`, `bpmf replay` and the launch file share it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bpmf_localization.errors import InputError
from bpmf_localization.parameters import Parameters, Settings, declare, refuse_offline_estimator

MAX_PROCESSES = 100  # a ROS domain has room for 119 on one machine
MAX_NODES = 1000

# Parameters that mean nothing in the simulated world.
NOT_SIMULATED = ("antenna_offset", "height", "leave_after")


@dataclass(frozen=True)
class SwarmSettings(Settings):
    processes: int = declare(
        1, "how many processes share the robots, up to one each", bounds=(1, MAX_PROCESSES)
    )


@dataclass(frozen=True)
class ReplaySettings(Settings):
    processes: int = declare(
        0, "how many processes share the robots; 0 is one each, up to 24", bounds=(0, MAX_PROCESSES)
    )
    speed: float = declare(
        0.0, "at most this many times real time; 0 is as fast as the nodes go", bounds=(0, 1e6)
    )


class RobotProcess(NamedTuple):
    executable: str
    arguments: list[str]


def spread(namespaces: Sequence[str], processes: int) -> list[RobotProcess]:
    """The robots, shared out evenly. One that is alone runs just as it would on a real robot."""
    if len(namespaces) > MAX_NODES:
        raise InputError(
            f"{len(namespaces):,} robots are more than the {MAX_NODES:,} nodes that one machine "
            "can run; bpmf simulate and bpmf localize have room for them"
        )
    groups = [list(namespaces[first::processes]) for first in range(processes)]
    return [
        RobotProcess("bpmf_group", group)
        if len(group) > 1
        else RobotProcess("bpmf_node", ["--ros-args", "-r", f"__ns:=/{group[0]}"])
        for group in groups
        if group
    ]


def node_parameters(parameters: Parameters) -> dict[str, Any]:
    """The robots' ROS parameters. ROS cannot say "an empty list", so those are left out."""
    refuse_offline_estimator(parameters)
    return {name: value for name, value in parameters.as_dict().items() if value not in ([], "")}
