"""One real robot: bpmf_node, and range_adapter if a driver is named.

ros2 launch bpmf_localization robot.launch.py namespace:=r1 anchors_file:=anchors.csv
"""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from bpmf_localization.ros.node.launch_plan import ARGUMENTS, plan_robot
from bpmf_localization.share import share_path


def create_nodes(context: LaunchContext) -> list[Node]:
    arguments = context.launch_configurations
    # The node gets the file itself: launch would pass over a missing one with a mere warning.
    file = arguments["params_file"] or str(share_path("config", "robot.yaml"))
    return [
        Node(
            package="bpmf_localization",
            executable=executable,
            namespace=arguments["namespace"] or None,
            arguments=["--ros-args", "--params-file", file] if executable == "bpmf_node" else [],
            parameters=[{n: ParameterValue(v, value_type=type(v)) for n, v in parameters.items()}],
            remappings=remappings,
            output="screen",
        )
        for executable, parameters, remappings in plan_robot(arguments)
    ]


def generate_launch_description() -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=create_nodes)])
