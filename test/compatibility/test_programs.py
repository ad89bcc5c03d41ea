"""A program written against the first release keeps working. test/ros checks the live nodes."""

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
NAMES = yaml.safe_load((Path(__file__).parent / "first_release" / "names.yaml").read_text())


def test_a_script_against_the_python_api(stored):
    runpy.run_path("script.py")


@pytest.mark.parametrize("command", NAMES["flags"])
def test_every_flag_is_still_there(capsys, command):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    usage = capsys.readouterr().out.partition("\n\n")[2]
    assert set(re.findall(r"(?m)(?:^  |, )(--[a-z-]+)", usage)) >= set(NAMES["flags"][command])


def test_every_keyword_and_preset_is_still_there():
    assert Parameters().as_dict().keys() >= set(NAMES["parameters"])
    assert InputOptions().as_dict().keys() >= set(NAMES["load_options"])
    assert set(preset_names()) >= set(NAMES["presets"])


@pytest.mark.parametrize(
    ("name", "planned"), [("robot", ARGUMENTS), ("swarm_sim", describe_arguments())]
)
def test_every_launch_argument_is_still_there(name, planned):
    source = (ROOT / "launch" / f"{name}.launch.py").read_text()
    declared = re.findall(r'DeclareLaunchArgument\(\s*"(\w+)"', source)
    assert {*planned, *declared} >= set(NAMES["launch_arguments"][name])


@pytest.mark.parametrize(("kind", "type_hash"), NAMES["type_hashes"].items())
def test_a_message_keeps_the_hash_by_which_nodes_match(kind, type_hash):
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg((ROOT / "msg" / f"{Path(kind).name}.msg").read_text(), kind))
    assert store.hash_rihs01(kind) == type_hash
