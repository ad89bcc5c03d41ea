"""What swarm_sim.launch.py starts, worked out without `launch` so that it is tested anywhere."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bpmf_localization.diagnosis.team import refuse_without_frame
from bpmf_localization.files.parameter_file import read_parameter_file
from bpmf_localization.parameters import PAPER, Settings, refuse_unknown
from bpmf_localization.ros.display.stage import Stage
from bpmf_localization.ros.swarm.environment import confinement_notice, swarm_environment
from bpmf_localization.ros.swarm.layout import SwarmSettings, node_parameters, spread
from bpmf_localization.ros.swarm.stages import stage_of_world
from bpmf_localization.simulation.settings import WORLD_PARAMETERS, WorldSettings, scenario_defaults
from bpmf_localization.simulation.world import World

_DEFAULTS: tuple[Settings, ...] = WorldSettings(), SwarmSettings(), PAPER
_QUIET = ("--ros-args", "--log-level", "error")  # `bpmf status` tells what the robots would log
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
)


class Program(NamedTuple):
    executable: str
    arguments: list[str]
    parameters: dict[str, Any]


class LaunchPlan(NamedTuple):
    environment: dict[str, str]
    programs: list[Program]
    stage: Stage  # for RViz's camera
    notice: str  # for the user, or ""


def describe_arguments() -> dict[str, str]:
    """The help of each launch argument that overrides the config file."""
    return {
        declared.name: f"{declared.help} ({'none' if value == '' else value} for scenario paper)"
        for defaults in _DEFAULTS
        for declared, value in zip(defaults.declarations(), vars(defaults).values(), strict=True)
        if declared.name in _ARGUMENTS
    }


def plan_launch(
    config: Path, arguments: Mapping[str, str], discovery_range: str = ""
) -> LaunchPlan:
    """An empty argument leaves the config file's value as it is."""
    booleans = {"true": True, "false": False}
    values = read_parameter_file(config)
    values |= {name: booleans.get(text.lower(), text) for name, text in arguments.items() if text}
    refuse_unknown(values, [name for defaults in _DEFAULTS for name in defaults.as_dict()])

    def given(defaults: Settings) -> dict[str, Any]:
        return {name: values[name] for name in defaults.as_dict().keys() & values}

    scenario = scenario_defaults(values.get("scenario"))
    world = scenario.world.updated(**given(scenario.world))
    layout = spread(world.robot_ids, SwarmSettings(**given(SwarmSettings())).processes)
    parameters = scenario.parameters.updated(**given(scenario.parameters))
    robots = node_parameters(parameters)
    shared = robots.keys() & {*WORLD_PARAMETERS, "estimator", "reference"}
    simulator = world.as_dict() | {name: robots[name] for name in shared}
    simulated = World(parameters, world)
    refuse_without_frame(parameters, simulated.anchors, world.robot_ids)
    return LaunchPlan(
        swarm_environment(os.environ, len(layout), discovery_range),
        [
            Program("simulator_node", [], simulator),
            *(Program(name, [*words, *_QUIET], robots) for name, words in layout),
        ],
        stage_of_world(simulated),
        confinement_notice(os.environ, discovery_range, "discovery_range:=SUBNET"),
    )
