import json
from dataclasses import replace

import numpy as np
import pytest
from teams import world

import bpmf_localization as bpmf
from bpmf_localization.cli.main import main
from bpmf_localization.evaluation.relative import in_first_pose
from bpmf_localization.evaluation.tracks import RelativeTracks
from bpmf_localization.recordings.plain import write_recording
from bpmf_localization.recordings.recording import Ranges, Recording, Truth


@pytest.fixture
def pair(table):
    """`a` faces along y and drives that way. `b` stands at (3, 0), and faces along x."""
    times = np.arange(0, 41.0)
    truth = [row for t in times for row in ((t, "a", 0, t, np.pi / 2), (t, "b", 3, 0, 0))]
    return Recording(
        {}, table(Ranges, *((t, "a", "b", 1.0) for t in times)), truth=table(Truth, *truth)
    )


def views(miss, both=True):
    time = np.arange(0.5, 40)
    seen = [-time - 3j + miss, -3 + 1j * time + miss][: 1 + both]
    points, ids = np.concatenate(seen), np.array(["a", "b"], object)[: 1 + both]
    return RelativeTracks(
        np.column_stack([points.real, points.imag]),
        np.tile(0.01 * np.eye(2), (len(points), 1, 1)),
        time=np.tile(time, len(ids)),
        id=ids.repeat(len(time)),
        other=np.array(["b", "a"], object)[: 1 + both].repeat(len(time)),
    )


def test_a_view_is_scored_in_the_body_frame_at_its_own_time(pair):
    near, far = (bpmf.evaluate(pair, views(miss)) for miss in (0.2, 2j))
    assert (near.median, near.coverage95, near.misleading) == (pytest.approx(0.2), 1, 0)
    assert (far.median, far.coverage95, far.misleading) == (pytest.approx(2), 0, 1)
    assert bpmf.evaluate(pair, views(0, both=False)).missing == 0.5


def test_the_truth_is_moved_into_the_references_first_pose_if_that_has_a_yaw(pair):
    truth = in_first_pose(pair, "a").truth
    assert (truth.x[-2], truth.y[-2], truth.yaw[-2]) == pytest.approx((40, 0, 0), abs=1e-9)
    assert (truth.x[-1], truth.y[-1], truth.yaw[-1]) == pytest.approx((0, -3, -np.pi / 2), abs=1e-9)
    blind = replace(pair, truth=replace(pair.truth, yaw=np.nan * pair.truth.yaw))
    assert not len(in_first_pose(blind, "a").truth.time)
    with pytest.raises(bpmf.InputError, match="no truth with a yaw"):
        bpmf.evaluate(blind, views(0))


def test_a_formation_from_simulate_to_evaluate(tmp_path, capsys):
    recording, out = tmp_path / "recording", tmp_path / "out"

    def run(*words):
        assert main([str(word) for word in words]) == 0
        return capsys.readouterr()

    run("simulate", "--scenario", "formation", "--robots", 3, "--duration", 40, "--out", recording)
    printed = run(
        "localize", recording, "--config", recording / "parameters.yaml", "--out", out, "--bag"
    )
    assert "as the robots see each other" in printed.out and not printed.err
    header = (out / "relative.csv").read_text().partition("\n")[0]
    assert header.startswith("time,id,other,x,y,var_x,cov_xy,var_y,yaw,located")
    assert "This team has no anchors" in (out / "report.html").read_text()

    relative = json.loads(run("evaluate", recording, out / "relative.csv").out)
    in_frame = json.loads(
        run("evaluate", recording, out / "estimates.csv", "--reference", "r1").out
    )
    unaligned = run("evaluate", recording, out / "estimates.csv")
    assert max(relative["median"], in_frame["median"]) < 1 < json.loads(unaligned.out)["median"]
    assert "--reference" in unaligned.err


@pytest.mark.parametrize(
    ("scenario", "flags", "cause"),
    [
        ("formation", [], "name one of its robots with --reference"),
        ("formation", ["--reference", "r9"], "'r9' is none of the robots"),
        ("formation", ["--reference", "r1", "--estimator", "bpmf"], "needs the estimator robust"),
        ("warehouse", ["--reference", "r1"], "set share to measurements instead"),
    ],
)
def test_a_team_needs_exactly_one_frame(tmp_path, capsys, scenario, flags, cause):
    write_recording(world(scenario, seconds=1), tmp_path)
    assert main(["localize", str(tmp_path), "--out", str(tmp_path / "out"), *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not (tmp_path / "out").exists()
