"""Today's nodes have each release's parameters and topics, and take its parameter files."""

import importlib
from pathlib import Path

import pytest
import yaml

STORED = Path(__file__).parents[1] / "compatibility"


@pytest.mark.parametrize("release", ["first_release", "second_release"])
@pytest.mark.parametrize(
    ("name", "module", "kind", "arguments"),
    [
        ("bpmf_node", "node.localizer_node", "LocalizerNode", ["--params-file", "robot.yaml"]),
        ("simulator_node", "swarm.simulator_node", "SimulatorNode", ["-p", "robots:=1"]),
        ("range_adapter", "adapter.range_adapter", "RangeAdapter", ["-p", "mapping:=mapping.yaml"]),
    ],
)
def test_a_node_keeps_its_names(ros_domain, monkeypatch, release, name, module, kind, arguments):
    from bpmf_localization.ros.runtime import ros_runtime

    monkeypatch.chdir(STORED / release)
    then = yaml.safe_load(Path("names.yaml").read_text())["nodes"][name]
    create = getattr(importlib.import_module(f"bpmf_localization.ros.{module}"), kind)
    with ros_runtime(["--ros-args", "-r", "__ns:=/r1", *arguments]) as runtime:
        node = runtime.add(create())
        assert node.get_parameters_by_prefix("").keys() >= set(then["parameters"])
        for role, topics_of in (
            ("publishes", node.get_publisher_names_and_types_by_node),
            ("subscribes", node.get_subscriber_names_and_types_by_node),
        ):
            topics = {topic: kinds[0] for topic, kinds in topics_of(name, "/r1")}
            assert topics.items() >= then[role].items()
