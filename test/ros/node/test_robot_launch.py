import importlib.util
import math
import shutil
import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from fake_kits import Dwm1001, MaUwb
from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import Float64

from bpmf_localization.errors import InputError
from bpmf_localization.ros.node.launch_plan import ARGUMENTS, plan_robot

DEFAULTS = {name: default for name, (default, _) in ARGUMENTS.items()}
ANCHORS = {"A": (0, 0), "B": (10, 0), "C": (0, 8)}


def test_by_default_one_node_runs_on_its_parameter_file_alone():
    ((executable, parameters, _),) = plan_robot(DEFAULTS)
    assert (executable, parameters) == ("bpmf_node", {})


def test_use_sim_time_must_be_true_or_false():
    assert plan_robot(DEFAULTS | {"use_sim_time": "True"})[0].parameters == {"use_sim_time": True}
    with pytest.raises(InputError, match="true or false"):
        plan_robot(DEFAULTS | {"use_sim_time": "maybe"})


def start_as_planned(ros, arguments):
    modules = {"bpmf_node": "node.localizer_node", "range_adapter": "adapter.range_adapter"}
    for executable, parameters, remappings in plan_robot(DEFAULTS | arguments):
        remaps = [word for pair in remappings for word in ("-r", ":=".join(pair))]
        ros.start(modules[executable], *remaps, namespace=arguments["namespace"], **parameters)


def start_with_ros2_launch(ros, arguments):
    if not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")):
        pytest.skip("launch_ros is not installed")
    words = [f"{name}:={value}" for name, value in arguments.items()]
    ros.run("ros2", "launch", "--noninteractive", "bpmf_localization", "robot.launch.py", *words)


@pytest.mark.parametrize("start", [start_as_planned, start_with_ros2_launch])
def test_a_driver_and_an_anchors_file_are_all_that_a_robot_needs(ros, tmp_path, start):
    anchors = tmp_path / "anchors.csv"
    anchors.write_text("id,x,y\n" + "".join(f"{id},{x},{y}\n" for id, (x, y) in ANCHORS.items()))
    inputs = {"anchors_file": anchors, "driver": "float64"}
    start(ros, {"namespace": "r1", "id": "010", "ranges_topic": "ranges", **inputs})
    poses = ros.collect(PoseWithCovarianceStamped, "/r1/pose")
    driver = {id: ros.publisher(Float64, f"/r1/distance/{id}") for id in ANCHORS}

    def measure():
        for id, publisher in driver.items():
            publisher.publish(Float64(data=math.dist((3, 2), ANCHORS[id])))

    def is_located():
        position = poses and poses[-1].pose.pose.position
        return position and math.dist((position.x, position.y), (3, 2)) < 0.2

    ros.wait_for(is_located, meanwhile=measure)


@pytest.mark.parametrize("start", [start_as_planned, start_with_ros2_launch])
@pytest.mark.parametrize("kind", [Dwm1001, MaUwb])
def test_a_kit_on_a_serial_port_needs_no_other_driver(ros, plug_in, save, start, kind):
    """A DWM1001's lines carry its anchors. It is plugged in after the start."""
    kit = plug_in(kind)
    kit.unplug()
    given = {} if kind is Dwm1001 else {"id": "T2", "anchors_file": save(kit.anchors_csv())}
    start(ros, {"namespace": "r1", "driver": "serial", "port": kit.path, "baud": "115200", **given})
    poses = ros.collect(PoseWithCovarianceStamped, "/r1/pose")
    reports = ros.collect(DiagnosticArray, "/diagnostics")
    ros.wait_for(lambda: any("no such port" in each.status[0].message for each in reports))
    kit.plug_in()

    def is_located():
        kit.tick(time.monotonic())
        position = poses and poses[-1].pose.pose.position
        return position and math.dist((position.x, position.y), kit.position) < 0.2

    ros.wait_for(is_located)


@pytest.mark.parametrize("arguments", [{"driver": "serial"}, {"port": "/dev/ttyACM0"}])
def test_serial_and_port_go_together(arguments):
    with pytest.raises(InputError, match="needs"):
        plan_robot(DEFAULTS | arguments)
