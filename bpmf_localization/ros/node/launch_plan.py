"""What robot.launch.py starts, in terms that need no `launch` to be tested."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from bpmf_localization.errors import InputError
from bpmf_localization.ros.adapter.settings import SERIAL

ARGUMENTS = {  # name: default, description. An empty one leaves the value to params_file.
    "namespace": ("", "of the robot's nodes, topics and frames"),
    "id": ("", "the robot's id in the ranges; by default its namespace"),
    "anchors_file": ("", "table of id, x, y, z for anchors that broadcast nothing"),
    "params_file": ("", "ROS parameter file; by default config/robot.yaml"),
    "estimator": ("", "robust (the default) or bpmf"),
    "share": ("", "beliefs (the default), or measurements as well"),
    "reference": ("", "for a team with no anchors: the robot whose first pose is the frame"),
    "driver": ("", "starts range_adapter with this preset or mapping file, or serial"),
    "driver_topic": ("", "the driver's topic, if it is not the one in the mapping"),
    "port": ("", "with driver:=serial, the kit's port, such as /dev/ttyACM0"),
    "baud": ("", "with driver:=serial, if it is not 115200"),
    "pattern": ("", "with driver:=serial, a line's form, for a kit that is not recognized"),
    "odom_topic": ("odom", "the robot's nav_msgs/Odometry, if it has any"),
    "imu_topic": ("imu", "the robot's sensor_msgs/Imu, if it has one"),
    "pose_now_topic": ("pose_now", "the pose predicted to the present, as for an autopilot"),
    "ranges_topic": ("/ranges", "a name without a slash gives each robot its own"),
    "differences_topic": ("/range_differences", "likewise, for TDoA"),
    "beliefs_topic": ("/beliefs", "shared by all robots that can range each other"),
    "measurements_topic": ("/measurements", "likewise, with share:=measurements or reference"),
    "tf_topic": ("/tf", "tf for a robot with a TF tree of its own; tf_static follows it"),
    "use_sim_time": ("", "true to follow /clock"),
    "managed": ("", "true to wait for a lifecycle manager, such as Nav2's"),
}
_RADIO_TOPICS = {"/ranges": "ranges_topic", "/range_differences": "differences_topic"}
_OTHER_TOPICS = {
    "/beliefs": "beliefs_topic",
    "/measurements": "measurements_topic",
    "odom": "odom_topic",
    "imu": "imu_topic",
    "pose_now": "pose_now_topic",
    "/tf": "tf_topic",
}


class PlannedNode(NamedTuple):
    executable: str
    parameters: dict[str, Any]  # these override the parameter file
    remappings: list[tuple[str, str]]


def plan_robot(arguments: Mapping[str, str]) -> list[PlannedNode]:
    """bpmf_node, and then range_adapter if a driver is named."""

    def given(**names: str) -> dict[str, Any]:
        return {name: arguments[source] for name, source in names.items() if arguments[source]}

    def switch(name: str) -> dict[str, Any]:
        if (value := arguments[name].lower()) not in ("", "true", "false"):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return {name: value == "true"} if value else {}

    common = given(id="id") | switch("use_sim_time")
    radio = list(given(**_RADIO_TOPICS).items())
    topics = [*radio, *given(**_OTHER_TOPICS).items()]
    topics.append(("/tf_static", f"{arguments['tf_topic']}_static"))
    parameters = common | given(anchors_file="anchors_file", estimator="estimator")
    parameters |= given(share="share", reference="reference") | switch("managed")
    nodes = [PlannedNode("bpmf_node", parameters, topics)]
    if arguments["driver"] == SERIAL:
        if not arguments["port"]:
            raise InputError("driver:=serial needs the kit's port, as in port:=/dev/ttyACM0")
        parameters = common | given(mapping="driver", port="port", baud="baud")
        parameters |= given(pattern="pattern", anchors_file="anchors_file")
        beliefs = ("/beliefs", arguments["beliefs_topic"])
        nodes.append(PlannedNode("range_adapter", parameters, [*radio, beliefs]))
    elif arguments["port"]:
        raise InputError("port needs driver:=serial")
    elif arguments["driver"]:
        parameters = common | given(mapping="driver", topic="driver_topic")
        nodes.append(PlannedNode("range_adapter", parameters, radio))
    return nodes
