"""`bpmf localize` and `bpmf evaluate`, as a user runs them."""

import json
import shutil
import signal
import subprocess
import sys
import time

import pytest

from bpmf_localization.cli.main import main
from bpmf_localization.parameters import PAPER
from bpmf_localization.recordings.plain import write_recording
from bpmf_localization.simulation.settings import WorldSettings
from bpmf_localization.simulation.world import simulate

FLAGS = ["--rate", "1", "--range-sigma", "1", "--velocity-sigma", "1.2", "--seed", "7"]


def bpmf(*words):
    return main([str(word) for word in words])


def content(folder):
    return {p.relative_to(folder): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    folder = tmp_path_factory.mktemp("input") / "swarm"
    write_recording(simulate(PAPER, WorldSettings(robots=10, radius=30), duration=8), folder)
    with (folder / "ranges.csv").open("a") as file:
        file.write("3.0,r1,a1,nan\n")
    return folder


@pytest.fixture(scope="module")
def results(recording, tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    assert bpmf("localize", recording, "--out", out, "--tum", "--bag", *FLAGS) == 0
    return out


def test_the_saved_parameters_repeat_the_run_byte_for_byte(
    recording, results, tmp_path, tmp_path_factory
):
    config = tmp_path_factory.mktemp("config") / "swarm.yaml"  # with a swarm's settings as well
    config.write_text((results / "parameters.yaml").read_text() + "robots: 10\nduration: 8\n")
    command = ["localize", recording, "--config", config, "--tum", "--bag"]
    done = subprocess.run(  # another process, whose sets come in another order
        [sys.executable, "-m", "bpmf_localization.cli.main", *command, "--out", tmp_path],
        capture_output=True,
        text=True,
        check=True,
    )
    assert content(tmp_path) == content(results)
    assert "dropped 1: range is NaN or infinite" in done.stdout
    assert "median error" in done.stdout


def test_evaluate_prints_the_score_and_exports(recording, results, tmp_path, capsys):
    assert bpmf("evaluate", recording, results / "estimates.csv", "--tum", tmp_path) == 0
    score = json.loads(capsys.readouterr().out)
    assert 0 < score["median"] < 2
    assert score["missing"] == 0
    assert content(tmp_path / "tum").keys() == content(results / "tum").keys()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,id,x,y\n1,r1,0,0\n", "var_x"),
        ("time,id,x,y,var_x,cov_xy,var_y\n1,r1,0,0,1,0,1\n2,r1,far,0,1,0,1\n", "line 3"),
    ],
)
def test_bad_estimates_get_one_line(recording, tmp_path, capsys, text, cause):
    (tmp_path / "estimates.csv").write_text(text)
    assert bpmf("evaluate", recording, tmp_path / "estimates.csv") == 2
    [line] = capsys.readouterr().err.splitlines()
    assert "estimates.csv" in line
    assert cause in line


def test_a_wrong_timestamp_is_refused_and_earlier_results_stay(
    recording, results, tmp_path, capsys
):
    broken = shutil.copytree(recording, tmp_path / "broken")
    with (broken / "ranges.csv").open("a") as file:
        file.write("94608000.0,r1,a1,3.0\n")
    before = content(results)
    assert bpmf("localize", broken, "--out", results) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert "between the times 8 and 94608000" in line
    assert content(results) == before


def test_out_never_overwrites_the_input(recording, results, capsys):
    before = content(recording), content(results)
    assert bpmf("localize", recording, "--out", recording) == 2
    config = results / "parameters.yaml"
    assert bpmf("localize", recording, "--config", config, "--rate", 2, "--out", results) == 2
    assert capsys.readouterr().err.count("choose another folder") == 2
    assert (content(recording), content(results)) == before


def test_a_killed_run_leaves_earlier_results_whole(recording, results):
    before = content(results)
    command = ["localize", recording, "--rate", "1000", "--iterations", "1000", "--out", results]
    with subprocess.Popen([sys.executable, "-m", "bpmf_localization.cli.main", *command]) as run:
        try:
            deadline = time.monotonic() + 120
            while not list(results.glob(".*/*")):  # the staging folder: the work has begun
                assert run.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.02)
            run.send_signal(signal.SIGTERM)
            assert run.wait(60) != 0
        finally:
            run.kill()
    assert content(results) == before
