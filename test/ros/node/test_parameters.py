import re
from pathlib import Path

import pytest
import yaml
from rclpy.parameter import Parameter
from rclpy.qos import ReliabilityPolicy

from bpmf_localization.cli.main import main
from bpmf_localization.parameters import Parameters
from bpmf_localization.ros.node.settings import OFFLINE_ONLY, NodeSettings
from bpmf_localization.share import share_path


def test_every_parameter_has_a_descriptor_and_cannot_be_changed_unnoticed(hall):
    node = hall.start().node
    for declared in [*Parameters.declarations(), *NodeSettings.declarations()]:
        if declared.name not in OFFLINE_ONLY:
            descriptor = node.describe_parameter(declared.name)
            assert descriptor.description.startswith(declared.help)
            ranges = [*descriptor.floating_point_range, *descriptor.integer_range]
            bounds = [declared.bounds] if declared.bounds and not declared.items else []
            assert [(each.from_value, each.to_value) for each in ranges] == bounds
    assert not node.set_parameters([Parameter("rate", value=2.0)])[0].successful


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
    manual = (Path(__file__).resolve().parents[3] / "docs" / "nodes.md").read_text()
    listed = dict(re.findall(r"^\| `(\w+)` \| `?([^ `]+)", manual, re.MULTILINE))
    for name, default in (Parameters().as_dict() | NodeSettings().as_dict()).items():
        if name not in OFFLINE_ONLY:
            assert name in listed
            assert default in ("", []) or yaml.safe_load(listed[name]) == default
