"""What swarm_sim.launch.py starts, worked out without `launch` so that it is tested anywhere."""

import difflib
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bpmf_localization.diagnosis.team import refuse_without_frame
from bpmf_localization.files.parameter_file import read_parameter_file
from bpmf_localization.parameters import PAPER, Settings, refuse_unknown
from bpmf_localization.ros.display.stage import Stage
from bpmf_localization.ros.swarm.environment import confinement_notice, swarm_environment
from bpmf_localization.ros.swarm.layout import SwarmSettings, node_parameters, spread
from bpmf_localization.ros.swarm.stages import stage_of_world
from bpmf_localization.simulation.settings import (
    WORLD_PARAMETERS,
    WorldSettings,
    scenario_defaults,
    scenario_notes,
)
from bpmf_localization.simulation.world import World

_DEFAULTS: tuple[Settings, ...] = WorldSettings(), SwarmSettings(), PAPER
_QUIET = ("--ros-args", "--log-level", "error")  # `bpmf status` tells what the robots would log
_SET_BY_LAUNCH = ("launch-prefix", "launch-prefix-filter", "ros_namespace")
_ARGUMENTS = (
    "scenario",
    "robots",
    "anchor_layout",
    "motion_model",
    "estimator",
    "share",
    "reference",
    "seed",
    "processes",
    "odometry",
    "imu",
    "tdoa",
    "nlos_fraction",
    "loss_fraction",
    "tags_file",
    "anchors_file",
    "area",
    "map",
    "radius",
    "range_sigma",
)


class Program(NamedTuple):
    executable: str
    arguments: list[str]
    parameters: dict[str, Any]


class LaunchPlan(NamedTuple):
    environment: dict[str, str]
    programs: list[Program]
    stage: Stage  # for RViz's camera
    notices: list[str]  # for the user


def describe_arguments() -> dict[str, str]:
    """The help of each launch argument that overrides the config file."""
    return {
        d.name: f"{d.help} ({'none' if value in ('', ()) else value} for scenario paper)"
        for defaults in _DEFAULTS
        for d, value in zip(defaults.declarations(), vars(defaults).values(), strict=True)
        if d.name in _ARGUMENTS
    }


def plan_launch(
    config: Path, arguments: Mapping[str, str], discovery_range: str = ""
) -> LaunchPlan:
    """An empty argument leaves the config file's value as it is."""
    booleans = {"true": True, "false": False}
    values = read_parameter_file(config)
    values |= {name: booleans.get(text.lower(), text) for name, text in arguments.items() if text}
    if isinstance(values.get("area"), str):
        values["area"] = re.findall(r"[^\s,\[\]]+", values["area"])
    refuse_unknown(values, [name for defaults in _DEFAULTS for name in defaults.as_dict()])

    def given(defaults: Settings) -> dict[str, Any]:
        return {name: values[name] for name in defaults.as_dict().keys() & values}

    scenario = scenario_defaults(values.get("scenario"))
    world = scenario.world.updated(**given(scenario.world))
    layout = spread(world.robot_ids, SwarmSettings(**given(SwarmSettings())).processes)
    parameters = scenario.parameters.updated(**given(scenario.parameters))
    robots = node_parameters(parameters)
    shared = robots.keys() & {*WORLD_PARAMETERS, "estimator", "reference"}
    simulator = {name: value for name, value in world.as_dict().items() if value != ""}
    simulator |= {name: robots[name] for name in shared}
    simulated = World(parameters, world)
    refuse_without_frame(parameters, simulated.anchors, world.robot_ids)
    return LaunchPlan(
        swarm_environment(os.environ, len(layout), discovery_range),
        [
            Program("simulator_node", [], simulator),
            *(Program(name, [*words, *_QUIET], robots) for name, words in layout),
        ],
        stage_of_world(simulated),
        [
            *filter(
                None, [confinement_notice(os.environ, discovery_range, "discovery_range:=SUBNET")]
            ),
            *scenario_notes(parameters, world),
            *(f"warning: {text}" for text in simulated.warnings),
        ],
    )


def warn_of_unknown(given: Mapping[str, Any]) -> Iterator[str]:
    """`ros2 launch` accepts any argument, and ignores those that the file does not declare."""
    known = [*_ARGUMENTS, "config", "discovery_range", "rviz"]
    for name, value in given.items():
        if name in known or name in _SET_BY_LAUNCH or not isinstance(value, str):
            continue
        if any(name in defaults.as_dict() for defaults in _DEFAULTS):
            hint = "set it in the file that config names"
        else:
            nearest = difflib.get_close_matches(name, known, n=1)
            hint = f"did you mean {nearest[0]}?" if nearest else "--show-args lists the known ones"
        yield f"warning: the argument {name} is unknown, and ignored; {hint}"
