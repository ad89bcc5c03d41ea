import functools
import math
import re
from pathlib import Path

import pytest
import yaml
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import ReliabilityPolicy

from bpmf_localization.cli.main import main
from bpmf_localization.parameters import Parameters
from bpmf_localization.ros.node.localizer_node import LocalizerNode
from bpmf_localization.ros.node.settings import CHANGEABLE, OFFLINE_ONLY, NodeSettings
from bpmf_localization.ros.parameters import given_parameters
from bpmf_localization.share import share_path

DOCS = Path(__file__).resolve().parents[3] / "docs"


def test_every_parameter_has_a_descriptor_and_cannot_be_changed_unnoticed(hall):
    node = hall.start().node
    for declared in [*Parameters.declarations(), *NodeSettings.declarations()]:
        if declared.name not in OFFLINE_ONLY:
            descriptor = node.describe_parameter(declared.name)
            assert descriptor.description.startswith(declared.help)
            ranges = [*descriptor.floating_point_range, *descriptor.integer_range]
            bounds = [declared.bounds] if declared.bounds and not declared.items else []
            assert [(each.from_value, each.to_value) for each in ranges] == bounds
            assert descriptor.read_only == (declared.name not in CHANGEABLE)
    assert "read-only" in hall.set(rate=2.0)


def test_noise_settings_change_while_it_runs_and_the_estimate_stays(hall, estimator):
    def growth(**changed):
        """Of the variance over one step without ranges, for which alone these values hold."""
        hall.run(10)
        before = hall.covariance[0, 0]
        assert hall.set(**changed) is None
        hall.run_silent(1)
        assert hall.set(**{name: getattr(Parameters(), name) for name in changed}) is None
        assert hall.error < 0.1
        return hall.covariance[0, 0] - before

    # robust weighs several motion modes, each with one of these, so the factor is not their square.
    hall.start(estimator=estimator)
    usual = growth(velocity_sigma=0.4)
    assert growth(velocity_sigma=10) > 2 * usual
    if estimator == "robust":
        assert growth(acceleration_sigma=50) > 2 * usual
    assert growth(velocity_sigma=0.4) < 2 * usual

    def noise():  # which robust goes on learning, and bpmf takes as given
        hall.run(1 if estimator == "robust" else 10)
        learnt = hall.report()[1]["range noise (m)"]
        return float(learnt) if estimator == "robust" else hall.covariance[0, 0] ** 0.5

    low = noise()
    assert hall.set(range_sigma=2) is None
    assert repr(hall.node.get_parameter("range_sigma").value) == "2.0"
    assert noise() > 3 * low


def test_the_height_changes_while_it_runs(hall):
    hall.start().run(10)
    hall.height = 3.0
    assert hall.set(height=3) is None
    hall.run(3)
    assert hall.error < 0.1
    assert hall.beliefs[-1].z == 3.0


def test_tf_is_switched_and_dated_while_it_runs(hall):
    hall.start(publish_tf=False).run(60, hall.drive)
    assert hall.set(publish_tf=True, transform_tolerance=0.25) is None
    hall.ros.wait_for(lambda: hall.transforms, meanwhile=lambda: hall.run(1, hall.drive))
    assert hall.map_to_odom().then(hall.odometry) == pytest.approx(hall.pose)

    assert hall.set(publish_tf=False) is None
    hall.transforms.clear()
    hall.run(5, hall.drive)
    assert not hall.transforms


def test_an_anchors_file_is_read_again_under_the_same_name(hall):
    hall.start().run(10)
    assert hall.set(anchors_file=hall.write_anchors({"E": (3, 0, 0), "F": (9, 4, 0)})) is None
    for _ in range(10):  # two anchors would leave a robot that had started afresh two places
        hall.run(1)
        assert hall.error < 0.15
    assert not [key for key in hall.report()[1] if key.startswith("dropped")]


def test_a_bad_value_is_refused_with_the_reason_and_changes_nothing(hall, save):
    hall.start().run(10)
    broken = str(save("id,x,y\nA,0,0\nB,ten,0\n", "broken.csv"))
    for values, reason in [
        ({"range_sigma": -1.0}, "out of range"),
        ({"range_sigma": math.nan}, "out of range"),
        ({"height": "tall"}, "Wrong parameter type"),
        ({"anchors_file": "~nobody-at-all/anchors.csv"}, "anchors.csv"),
        ({"height": 5.0, "anchors_file": broken}, "broken.csv, line 3"),
    ]:
        assert reason in hall.set(**values)
    hall.run(5)
    assert hall.error < 0.1
    assert hall.node.get_parameter("height").value == hall.beliefs[-1].z == 0


def dump(ros, node):
    """What `ros2 param dump` prints."""
    names = ros.call(ListParameters, f"{node}/list_parameters").result.names
    values = ros.call(GetParameters, f"{node}/get_parameters", names=names).values
    tree = {}
    for name, value in zip(names, values, strict=True):
        *groups, last = name.split(".")
        branch = functools.reduce(lambda branch, group: branch.setdefault(group, {}), groups, tree)
        branch[last] = parameter_value_to_python(value)
    return yaml.dump({node: {"ros__parameters": tree}})


def test_a_dump_of_the_parameters_works_as_a_parameter_file(hall, save):
    ros = hall.ros
    hall.start(id="010", area=[0.0, 0.0, 10.0, 8.0]).set(range_sigma=0.07)
    dumped = dump(ros, "/r1/bpmf_node")
    assert "antenna_offset: null" in dumped
    assert "range_sigma: 0.07" in dumped

    file = save(dumped.replace("/r1/bpmf_node", "/r1/again"), "dump.yaml")
    arguments = ["--ros-args", "-r", "__node:=again", "--params-file", str(file)]
    ros.add(LocalizerNode(namespace="r1", cli_args=arguments))
    assert dump(ros, "/r1/again") == file.read_text()


@pytest.mark.parametrize("recipe", ["lifecycle_manager_localization", "ekf_filter_node"])
def test_the_guides_recipes_share_one_file_with_the_other_node(ros, save, recipe):
    blocks = re.findall(r"```yaml\n(.*?)```", (DOCS / "real_robots.md").read_text(), re.DOTALL)
    (text,) = [block for block in blocks if recipe in block]
    arguments = ["--ros-args", "--params-file", str(save(text, "robot.yaml"))]
    node = ros.add(LocalizerNode(namespace="r1", cli_args=arguments))
    other = ros.add(Node(recipe, namespace="r1", cli_args=arguments))
    ours, theirs = given_parameters(node), given_parameters(other)
    if recipe == "ekf_filter_node":
        assert (ours["publish_tf"], theirs["publish_tf"]) == (False, True)
    else:
        assert ours["managed"]
        assert node.get_name() in theirs["node_names"]


def test_qos_can_be_overridden_the_standard_way(hall):
    hall.start(**{"qos_overrides./beliefs.subscription.reliability": "reliable"})
    subscriptions = hall.node.get_subscriptions_info_by_topic("/beliefs")
    (own,) = [each for each in subscriptions if each.node_name == "bpmf_node"]
    assert own.qos_profile.reliability == ReliabilityPolicy.RELIABLE


def test_the_shipped_file_reaches_any_node_and_holds_the_defaults():
    document = yaml.safe_load(share_path("config", "robot.yaml").read_text())
    defaults = Parameters().as_dict() | NodeSettings().as_dict()
    assert list(document) == ["/**"]
    assert document["/**"]["ros__parameters"].items() <= defaults.items()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-p rate:=0", "rate must lie between"),
        ("-p rate:=fast", "rate must be a number"),
        ("-p range_sigam:=0.1", "did you mean 'range_sigma'"),
        ("-p two_d_mode:=true -p world_frame:=map -p pose0:=pose", "another node's"),
        ("-p area:=[1,2,3]", "x_min"),
        ("-p estimator:=nbp", "only offline"),
        ("-p anchors_file:=missing.csv", "missing.csv"),
        ("-p use_sim_time:=1", "use_sim_time"),
        ("--params-file missing.yaml", "missing.yaml"),
        ("-r __ns:=r1", "__ns:=r1"),
    ],
)
def test_bad_input_gets_one_line_and_exit_status_2(ros_domain, capfd, arguments, cause):
    assert main(["node", "--ros-args", *arguments.split()]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line


def test_the_manual_lists_every_parameter_with_its_default():
    manual = (DOCS / "nodes.md").read_text()
    manual = manual[manual.index("## Parameters") : manual.index("## Lifecycle")]
    listed = dict(re.findall(r"^\| `(\w+)` \| `?([^ `]+)", manual, re.MULTILINE))
    for name, default in (Parameters().as_dict() | NodeSettings().as_dict()).items():
        if name not in OFFLINE_ONLY:
            assert name in listed
            assert default in ("", []) or yaml.safe_load(listed[name]) == default
