import importlib.util
import shutil

import pytest
import yaml
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from visualization_msgs.msg import MarkerArray

from bpmf_localization.errors import InputError
from bpmf_localization.parameters import PAPER, Parameters
from bpmf_localization.ros import qos
from bpmf_localization.ros.swarm.fleet import command_for
from bpmf_localization.ros.swarm.launch_plan import describe_arguments, plan_launch, warn_of_unknown
from bpmf_localization.ros.swarm.layout import node_parameters
from bpmf_localization.ros.swarm.markers import to_scene
from bpmf_localization.ros.transforms import TFMessage
from bpmf_localization.share import share_path
from bpmf_localization.simulation.settings import WorldSettings

CONFIG = share_path("config", "swarm_sim.yaml")
RVIZ = yaml.safe_load(share_path("rviz", "swarm.rviz").read_text())["Visualization Manager"]


def test_the_shipped_config_is_the_papers_scenario_in_one_process():
    simulator, robots = plan_launch(CONFIG, dict.fromkeys(describe_arguments(), "")).programs
    assert (simulator.parameters | {"map": ""}).items() >= WorldSettings().as_dict().items()
    assert (robots.executable, robots.arguments.index("--ros-args")) == ("bpmf_group", 41)
    assert robots.parameters == node_parameters(PAPER)


def test_arguments_reach_the_simulator_and_every_robot():
    arguments = {"robots": "3", "processes": "3", "seed": "7", "odometry": "True"}
    programs = plan_launch(CONFIG, arguments).programs
    assert [program.executable for program in programs] == ["simulator_node", *["bpmf_node"] * 3]
    assert {program.parameters["seed"] for program in programs} == {7}
    assert programs[0].parameters["odometry"] is True


def test_a_scenario_brings_its_defaults_and_arguments_override_them():
    simulator, robots = plan_launch(CONFIG, {"scenario": "warehouse", "robots": "7"}).programs
    assert simulator.parameters.items() >= {"odometry": True, "robots": 7, "rate": 5}.items()
    assert robots.parameters == node_parameters(Parameters())


def test_a_formation_has_a_reference_and_any_scenario_can_share_measurements():
    for program in plan_launch(CONFIG, {"scenario": "formation"}).programs:
        assert program.parameters["reference"] == "r1"
    _, robots = plan_launch(CONFIG, {"scenario": "drones", "share": "measurements"}).programs
    assert robots.parameters["share"] == "measurements"


@pytest.mark.parametrize(
    "argument",
    [
        {"robots": "many"},
        {"estimator": "nbp"},
        {"processes": "0"},
        {"reference": "r1", "estimator": "robust"},
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(argument):
    with pytest.raises(InputError, match=next(iter(argument))):
        plan_launch(CONFIG, argument)


def test_a_sourced_ros_is_overruled_unless_the_argument_lets_dds_out(monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    kept, let_out = plan_launch(CONFIG, {}), plan_launch(CONFIG, {}, "SUBNET")
    assert kept.environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert "discovery_range:=SUBNET" in kept.notices[0]
    assert "ROS_AUTOMATIC_DISCOVERY_RANGE" not in let_out.environment
    assert not let_out.notices


def start_as_planned(ros, arguments):
    processes = []
    for executable, words, parameters in plan_launch(CONFIG, arguments).programs:
        values = [word for name, v in parameters.items() for word in ("-p", f"{name}:={v}")]
        processes.append(ros.run(*command_for(executable), *words, "--ros-args", *values))
    return processes


def start_with_ros2_launch(ros, arguments):
    if not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")):
        pytest.skip("launch_ros is not installed")
    words = [f"{name}:={value}" for name, value in (arguments | {"rviz": "false"}).items()]
    ros.run(
        "ros2", "launch", "--noninteractive", "bpmf_localization", "swarm_sim.launch.py", *words
    )


def qos_of(topic):
    def policy(kind, name):
        return kind[topic[f"{name} Policy"].upper().replace(" ", "_")]

    return QoSProfile(
        depth=topic["Depth"],
        history=policy(HistoryPolicy, "History"),
        reliability=policy(ReliabilityPolicy, "Reliability"),
        durability=policy(DurabilityPolicy, "Durability"),
    )


@pytest.mark.parametrize("start", [start_as_planned, start_with_ros2_launch])
def test_the_rviz_config_fits_the_running_swarm(ros, start):
    start(ros, {"robots": "5", "processes": "2"})
    (display,) = (display for display in RVIZ["Displays"] if "Topic" in display)
    assert display["Class"] == "rviz_default_plugins/MarkerArray"
    messages = ros.collect(MarkerArray, display["Topic"]["Value"], qos_of(display["Topic"]))
    ros.wait_for(lambda: messages and len(to_scene(messages[-1]).errors) == 5)

    markers = messages[-1].markers
    assert {marker.header.frame_id for marker in markers} == {RVIZ["Global Options"]["Fixed Frame"]}
    frames = ros.collect(TFMessage, "/tf_static", qos.latched())
    (camera,) = ros.wait_for(lambda: frames)[0].transforms
    assert camera.child_frame_id == RVIZ["Views"]["Current"]["Target Frame"]
    planned = plan_launch(CONFIG, {"robots": "5"}).stage.centre
    assert camera.transform.translation.x == pytest.approx(planned[0])
    (tool,) = (tool for tool in RVIZ["Tools"] if "Topic" in tool)
    assert ros.wait_for(lambda: ros.node.count_subscribers(tool["Topic"]["Value"])) == 1
    nodes = ros.node.get_node_names_and_namespaces
    ros.wait_for(lambda: {("bpmf_node", f"/r{number}") for number in range(1, 6)} <= set(nodes()))


def test_a_site_reaches_the_simulator_and_the_camera():
    plan = plan_launch(CONFIG, {"scenario": "warehouse", "area": "[100, 0, 130, 10]"})
    assert [program.parameters["area"] for program in plan.programs] == [[100, 0, 130, 10]] * 2
    assert plan.stage.box[:, 0] == pytest.approx([100, 130])


def test_an_unknown_argument_is_warned_of():
    given = {"robot": "5", "robots": "", "rate": "2", "launch-prefix": "gdb", "rviz": "true"}
    robot, rate = warn_of_unknown(given)
    assert robot.endswith("robot is unknown, and ignored; did you mean robots?")
    assert rate.endswith("set it in the file that config names")


def test_the_simulator_logs_the_score_beside_the_noise_and_the_bound(ros):
    simulator, _ = start_as_planned(ros, {"robots": "2", "area": "0 0 15 15"})
    ros.wait_for(lambda: "Median error" in simulator.output)
    assert "Range noise 1.00 m. Best possible median error 0." in simulator.output
