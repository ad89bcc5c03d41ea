"""What users stored with a release opens, whole."""

import json
import os
import shutil

import pytest
import yaml

import bpmf_localization as bpmf
from bpmf_localization.cli.main import main
from bpmf_localization.legacy_output import legacy_files
from bpmf_localization.ros.swarm.launch_plan import plan_launch

FIRST = pytest.mark.parametrize("release", ["first_release"], indirect=True)
SECOND = pytest.mark.parametrize("release", ["second_release"], indirect=True)
RERUNS = {
    "simulate": "simulate --robots 1 --duration 2 --odometry --config config.yaml --out simulate",
    "localize": "localize simulate --config config.yaml --out localize",
    "study": "study --config config.yaml --estimators bpmf --motion-model random_walk "
    "--iterations 1 --workers 1 --out study",
}


def contents(folder):
    files = (file for file in folder.rglob("[!.]*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def test_a_recording_is_read_to_the_last_digit(stored):
    assert main(["convert", "simulate", "--out", "again"]) == 0
    assert contents(stored / "again") == contents(stored / "convert")


@FIRST
def test_estimates_keep_their_score(stored, capsys):
    assert main(["evaluate", "simulate", "localize/estimates.csv"]) == 0
    then = {"median": 0.035, "rmse": 0.062, "p95": 0.141, "coverage95": 1, "radius95": 0.32}
    assert json.loads(capsys.readouterr().out).items() >= then.items()


@FIRST
def test_a_bag_of_our_messages_is_localized(stored):
    recording = bpmf.load("bag")
    counts = len(recording.anchors), len(recording.ranges.time), len(recording.truth.time)
    assert (counts, recording.warnings) == ((8, 63, 68), ())
    assert bpmf.evaluate(recording, bpmf.localize(recording, range_sigma=0.1)).median < 0.5


def test_a_driver_mapping_keeps_its_meaning(stored):
    plain, mapped = bpmf.load("bag"), bpmf.load("bag", mapping="mapping.yaml")
    assert sorted(mapped.ranges.distance * 100) == pytest.approx(sorted(plain.ranges.distance))
    assert {*mapped.ranges.from_id} == {*mapped.truth.id} == {"left", "right"}
    assert {*mapped.ranges.to_id} - {*plain.ranges.to_id} == {"left", "right", "door", "window"}


def test_a_robots_parameter_file_serves_a_command(stored):
    assert main(["convert", "bag", "--config", "robot.yaml", "--out", "run"]) == 0


def test_a_swarms_parameter_file_launches_the_same_swarm(stored):
    values = yaml.safe_load((stored / "swarm_sim.yaml").read_text())["/**"]["ros__parameters"]
    simulator, robots = plan_launch(stored / "swarm_sim.yaml", {}).programs
    planned = simulator.parameters | robots.parameters | {"processes": 1}
    assert planned.items() >= values.items()


@pytest.mark.parametrize("command", RERUNS)
def test_a_run_is_repeated_from_its_parameters_into_its_own_folder(stored, command):
    shutil.copyfile(stored / command / "parameters.yaml", "config.yaml")
    before = contents(stored / command)
    world = "--scenario drones --tags-file tags.csv" if "tags.csv" in before else ""
    assert main(f"{RERUNS[command]} {world}".split()) == 0
    after = contents(stored / command)
    used = yaml.safe_load(after["parameters.yaml"])
    assert used.items() >= yaml.safe_load(before["parameters.yaml"]).items()
    assert after.keys() >= {name for name in before if not name.startswith(("tum/", "bag/"))}
    for name in before.keys() & after.keys():
        if name.endswith(".csv"):  # new columns go last
            assert after[name].startswith(before[name].splitlines()[0])


@FIRST
@pytest.mark.parametrize("command", [*RERUNS, "swarm"])
def test_every_file_of_a_run_is_recognized_as_our_own(stored, command):
    assert legacy_files(stored / command) == contents(stored / command).keys()


@FIRST
@pytest.mark.parametrize(
    ("name", "old", "new", "seconds_later"),
    [
        ("estimates.csv", "\n", "\r\n", 0),
        ("estimates.csv", ",r1,", ",rover,", 600),
        ("parameters.yaml", "rate: 2.0", "rate: 3.0", 0),
        ("report.html", "</body>", "<p>My notes</p></body>", 600),
        ("tum/r1.truth.tum", "qw\n", "qw\n# checked\n", 0),
    ],
)
def test_a_result_that_was_changed_since_is_kept(stored, capsys, name, old, new, seconds_later):
    file = stored / "localize" / name
    file.write_bytes(file.read_bytes().replace(old.encode(), new.encode()))
    os.utime(file, (file.stat().st_mtime + seconds_later,) * 2)
    before = contents(stored / "localize")
    assert main(["localize", "simulate", "--out", "localize"]) == 2
    assert name in capsys.readouterr().err
    assert contents(stored / "localize") == before


@FIRST
def test_a_converted_recording_is_replaced_only_by_the_same_bytes(stored):
    assert main(["convert", "swarm", "--out", "convert"]) == 2
    assert main(["convert", "simulate", "--out", "convert"]) == 0


@SECOND
@pytest.mark.parametrize(
    ("arguments", "then"),
    [
        ("localize/estimates.csv", {"median": 0.094, "vertical": 0.09, "heading": 11.468}),
        ("smooth/estimates.csv --interpolate", {"median": 0.084, "radius95": 0.171}),
    ],
)
def test_estimates_in_three_dimensions_keep_their_score(stored, capsys, arguments, then):
    assert main(["evaluate", "simulate", *arguments.split()]) == 0
    assert json.loads(capsys.readouterr().out).items() >= then.items()


@SECOND
def test_a_bag_of_drones_is_localized(stored):
    recording = bpmf.load("bag")
    counts = len(recording.anchors), len(recording.ranges.time), len(recording.truth.time)
    assert (counts, recording.warnings) == ((9, 160, 80), ())
    assert bpmf.evaluate(recording, bpmf.localize(recording, dimensions=3)).median < 0.5


@SECOND
def test_a_surveys_anchors_keep_their_offsets(stored):
    recording = bpmf.load("drive", "survey/anchors.csv")
    assert len(recording.anchors) == 8
    assert recording.calibration["a1"].range_offset == -0.0622


@SECOND
@pytest.mark.parametrize(
    "command", ["survey drive --out survey", "localize simulate --smooth --out smooth"]
)
def test_the_list_of_our_files_lets_them_be_replaced_unless_they_were_changed(stored, command):
    report = stored / command.split()[-1] / "report.html"
    original = report.read_bytes()
    report.write_bytes(original + b"<p>My notes</p>")
    assert main(command.split()) == 2
    report.write_bytes(original)
    assert main(command.split()) == 0
    assert report.read_bytes() != original
