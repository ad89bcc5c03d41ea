import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped

from bpmf_localization.cli.main import main
from bpmf_localization.evaluation.estimates_file import read_estimates
from bpmf_localization.evaluation.scoring import score
from bpmf_localization.recordings.load import load
from bpmf_localization.ros.swarm.markers import MARKERS_TOPIC


def test_a_swarm_converges_and_is_saved_with_the_poses_it_published(ros, bpmf, tmp_path):
    poses = ros.collect(PoseWithCovarianceStamped, "/r4/pose")
    flags = "--robots 5 --processes 3 --duration 6 --rate 2 --iterations 3 --out run"
    swarm = bpmf("swarm", *flags.split())
    ros.wait_for(lambda: not swarm.running)
    assert swarm.wait() == 0, swarm.output

    recording, tracks = load(tmp_path / "run"), read_estimates(tmp_path / "run/estimates.csv")
    result = score(recording, tracks)
    assert result.median < 1.5
    assert result.missing == 0
    published = [pose.pose.pose.position.x for pose in poses]
    saved = tracks.of("r4").position[:, 0]
    assert len(saved) >= 11
    assert np.isclose(saved[-5:, None], published, atol=1e-3, rtol=0).any(axis=1).all()
    assert re.search(r"\d s +5/5 +\d\.\d\d m", swarm.output)
    for name in ("report.html", "map.png", "swarm.png"):
        assert (tmp_path / "run" / name).stat().st_size > 10_000


@pytest.mark.long
def test_drones_with_two_tags_get_their_height_and_heading(ros, bpmf, save, tmp_path):
    save("id,robot,x,y,z\nnose,r1,0.6,0,0\ntail,r1,-0.6,0,0.2\n", "tags.csv")
    flags = "--scenario drones --robots 2 --duration 5 --tags-file tags.csv --out run"
    swarm = bpmf("swarm", *flags.split())
    assert swarm.wait() == 0, swarm.output
    recording, tracks = load(tmp_path / "run"), read_estimates(tmp_path / "run/estimates.csv")
    result = score(recording, tracks)
    assert set(recording.ranges.from_id) == {"nose", "tail", "r2"}
    assert max(result.median, result.vertical) < 0.3
    assert result.heading < 15


def test_a_matplotlib_that_cannot_start_costs_one_warning(ros, bpmf, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "no such backend")
    swarm = bpmf("swarm", "--robots", 1, "--duration", 2, "--headless", "--out", "run")
    assert swarm.wait() == 0, swarm.output
    assert swarm.output.count("warning: Could not draw swarm.png, the maps, the plots") == 1
    assert len(read_estimates(tmp_path / "run/estimates.csv").time) > 0
    assert not list(tmp_path.glob("run/*.png"))


def test_ctrl_c_ends_every_node_and_leaves_earlier_results_whole(ros, bpmf, tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/estimates.csv").write_text("earlier")
    swarm = bpmf("swarm", "--robots", 2, "--out", "run", "--force")
    ros.wait_for(lambda: ros.node.count_publishers("/r2/pose"))
    assert swarm.interrupt() == 130
    ros.wait_for(lambda: not ros.node.count_publishers("/r2/pose"))
    assert "Traceback" not in swarm.output
    assert [file.read_text() for file in (tmp_path / "run").iterdir()] == ["earlier"]


def test_a_second_swarm_on_the_same_domain_is_refused(ros, bpmf):
    ros.publisher(PoseWithCovarianceStamped, "/r1/pose")
    swarm = bpmf("swarm", "--robots", 1)
    assert swarm.wait() == 2
    assert "another swarm already publishes /r1/pose" in swarm.output


@pytest.fixture
def display():
    if not shutil.which("Xvfb"):
        pytest.skip("Xvfb is not installed")
    pytest.importorskip("tkinter")
    reading, writing = os.pipe()
    command = ["Xvfb", "-displayfd", str(writing), "-nolisten", "tcp"]
    with subprocess.Popen(command, pass_fds=[writing]) as server, open(reading) as number:
        os.close(writing)
        yield f":{number.readline().strip()}"
        server.terminate()


def test_with_a_display_a_window_follows_the_markers(display, ros, bpmf, monkeypatch):
    monkeypatch.setenv("DISPLAY", display)
    swarm = bpmf("swarm", "--robots", 2, "--rate", 2)
    ros.wait_for(lambda: "2/2" in swarm.output and ros.node.count_subscribers(MARKERS_TOPIC))
    swarm.interrupt()
    assert "Traceback" not in swarm.output


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--estimator nbp", "only offline"),
        ("--robots 5000 --duration 1", "nodes that one machine can run"),
        ("--processes 0", "processes must lie between"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(ros_domain, tmp_path, capsys, flags, cause):
    assert main(["swarm", "--headless", "--out", str(tmp_path / "run"), *flags.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "run").exists()
