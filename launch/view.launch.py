"""RViz on real robots: the anchors, every robot that is heard, its links and its diagnosis.

ros2 launch bpmf_localization view.launch.py
"""

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnProcessIO
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from bpmf_localization.ros.display.launch_actions import rviz, scratch_path, why_no_rviz

ARGUMENTS = {  # name: default, description
    "anchors_file": ("", "anchors to show even where no robot reports them"),
    "beliefs_topic": ("/beliefs", "as the robots were given it"),
    "ranges_topic": ("/ranges", "a topic that the robots share, if there is one"),
    "rviz": ("true", "open RViz"),
}


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start_view)])


def start_view(context):
    given, config = context.launch_configurations, scratch_path("view.rviz")
    parameters = {"anchors_file": given["anchors_file"], "rviz_config": str(config)}
    view = Node(
        package="bpmf_localization",
        executable="team_view",
        parameters=[{n: ParameterValue(v, value_type=str) for n, v in parameters.items() if v}],
        remappings=[("/beliefs", given["beliefs_topic"]), ("/ranges", given["ranges_topic"])],
        output="screen",
        on_exit=Shutdown(),
    )
    if not IfCondition(LaunchConfiguration("rviz")).evaluate(context):
        return [view]
    if reason := why_no_rviz():
        return [view, LogInfo(msg=f"{reason} `bpmf status` shows the same in a terminal.")]

    # The camera can be fitted only once the team has been heard, which team_view then prints.
    unopened = iter([rviz(config)])
    return [
        RegisterEventHandler(OnProcessIO(target_action=view, on_stdout=lambda _: list(unopened))),
        view,
        LogInfo(msg="Listening for robots. RViz opens in a few seconds."),
    ]
