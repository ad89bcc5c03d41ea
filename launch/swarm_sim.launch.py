"""A simulated swarm that localizes itself: by default the paper's 41 robots and 18 anchors.

ros2 launch bpmf_localization swarm_sim.launch.py scenario:=warehouse anchor_layout:=dense
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, SetEnvironmentVariable
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from bpmf_localization.ros.display.launch_actions import rviz, scratch_path, why_no_rviz
from bpmf_localization.ros.display.rviz_config import write_rviz_config
from bpmf_localization.ros.swarm.environment import DISCOVERY_HELP
from bpmf_localization.ros.swarm.launch_plan import describe_arguments, plan_launch, warn_of_unknown
from bpmf_localization.share import share_path

PACKAGE = "bpmf_localization"


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "config",
                default_value=str(share_path("config", "swarm_sim.yaml")),
                description="parameter file; the arguments below override it unless they are empty",
            ),
            *(
                DeclareLaunchArgument(name, default_value="", description=text)
                for name, text in describe_arguments().items()
            ),
            DeclareLaunchArgument("discovery_range", default_value="", description=DISCOVERY_HELP),
            DeclareLaunchArgument("rviz", default_value="true", description="open RViz"),
            OpaqueFunction(function=start_swarm),
        ]
    )


def start_swarm(context):
    given = context.launch_configurations
    overrides = {name: given[name] for name in describe_arguments()}
    plan = plan_launch(Path(given["config"]), overrides, given["discovery_range"])
    wants_rviz = IfCondition(LaunchConfiguration("rviz")).evaluate(context)
    return [
        *(LogInfo(msg=text) for text in (*warn_of_unknown(given), *plan.notices)),
        *(SetEnvironmentVariable(name, value) for name, value in plan.environment.items()),
        *(
            Node(package=PACKAGE, executable=name, arguments=arguments, parameters=[parameters])
            for name, arguments, parameters in plan.programs
        ),
        *([open_rviz(plan.stage)] if wants_rviz else []),
    ]


def open_rviz(stage):
    if reason := why_no_rviz():
        return LogInfo(msg=f"{reason} Watch with `bpmf status` or `ros2 run {PACKAGE} live_view`.")
    config = scratch_path("swarm.rviz")
    write_rviz_config(config, "swarm.rviz", stage)
    return rviz(config)
