"""A program written against a release keeps working. test/ros checks the live nodes."""

import re
import runpy
from pathlib import Path

import pytest
import yaml
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from bpmf_localization.cli.main import main
from bpmf_localization.drivers.mapping import preset_names
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.ros.node.launch_plan import ARGUMENTS
from bpmf_localization.ros.swarm.launch_plan import describe_arguments

ROOT = Path(__file__).parents[2]


@pytest.fixture
def names(release):
    return yaml.safe_load((release / "names.yaml").read_text())


def test_a_script_against_the_python_api(stored):
    runpy.run_path("script.py")


def test_every_flag_is_still_there(capsys, names):
    for command, flags in names["flags"].items():
        with pytest.raises(SystemExit):
            main([command, "--help"])
        usage = capsys.readouterr().out.partition("\n\n")[2]
        assert set(re.findall(r"(?m)(?:^  |, )(--[a-z-]+)", usage)) >= set(flags), command


def test_every_keyword_and_preset_is_still_there(names):
    assert Parameters().as_dict().keys() >= set(names["parameters"])
    assert InputOptions().as_dict().keys() >= set(names["load_options"])
    assert set(preset_names()) >= set(names["presets"])


def test_every_launch_argument_is_still_there(names):
    planned = {"robot": ARGUMENTS, "swarm_sim": describe_arguments()}
    for name, arguments in names["launch_arguments"].items():
        source = (ROOT / "launch" / f"{name}.launch.py").read_text()
        declared = re.findall(r'DeclareLaunchArgument\(\s*"(\w+)"', source)
        in_table = re.findall(r'(?m)^    "(\w+)": \(', source)
        assert {*planned.get(name, ()), *declared, *in_table} >= set(arguments), name


def test_a_message_keeps_the_hash_by_which_nodes_match(names):
    store = get_typestore(Stores.ROS2_JAZZY)
    for kind, type_hash in names["type_hashes"].items():
        definition = (ROOT / "msg" / f"{Path(kind).name}.msg").read_text()
        store.register(get_types_from_msg(definition, kind))
        assert store.hash_rihs01(kind) == type_hash
