"""The line that `bpmf evaluate` prints."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from bpmf_localization.cli.main import main
from bpmf_localization.core.measurements import Tag
from bpmf_localization.evaluation.estimates_file import write_estimates
from bpmf_localization.evaluation.tracks import Tracks
from bpmf_localization.recordings.plain import write_recording


@pytest.fixture
def files(room, tmp_path):
    """A flight with a tag, and poor estimates at times of their own, with a gap."""

    def through_the_tag(time, from_id, to_id, distance):
        return time, *("tag" if id == "r1" else id for id in (from_id, to_id)), distance

    rng, recording = np.random.default_rng(0), room(seconds=40, reading=through_the_tag)
    truth = replace(recording.truth, z=rng.uniform(1, 2, len(recording.truth.time)))
    write_recording(replace(recording, truth=truth, tags={"tag": Tag("r1")}), tmp_path / "flight")
    kept = (rng.random(len(truth.time)) < 0.7) & (np.abs(truth.time - 30) > 2)
    count = kept.sum()
    tracks = Tracks(
        time=truth.time[kept] + 0.13,
        id=truth.id[kept],
        position=np.column_stack([truth.x, truth.y])[kept] + rng.normal(0, 0.7, (count, 2)),
        covariance=rng.uniform(0, 1, (count, 1, 1)) ** 3 * [[1, 0.3], [0.3, 0.5]],
        heading=np.where(rng.random(count) < 0.2, np.nan, rng.normal(0, 4, count)),
        height=rng.uniform(1, 2, count),
        height_variance=rng.uniform(0, 0.1, count),
    )
    write_estimates(tracks, tmp_path / "estimates.csv")
    return str(tmp_path / "flight"), str(tmp_path / "estimates.csv")


@pytest.mark.parametrize("flags", [[], ["--interpolate"]])
def test_every_figure_agrees_with_the_independent_scorer(shared_data, files, flags, capsys):
    scorer = shared_data.parent / "tools" / "score.py"
    if not scorer.is_file():
        pytest.skip("the independent scorer is not beside the recordings")
    output = subprocess.check_output([sys.executable, scorer, *files, *flags])
    expected = json.loads(output, parse_constant=lambda _: None)
    assert main(["evaluate", *files, *flags]) == 0
    assert json.loads(capsys.readouterr().out) == expected
    assert all(expected[key] > 0 for key in ("missing", "misleading", "vertical", "heading"))


def test_an_infinite_figure_is_null(files, save, capsys):
    estimates = save("time,id,x,y,var_x,cov_xy,var_y\n1,r1,0,0,1,0,1\n")
    assert main(["evaluate", files[0], str(estimates)]) == 0
    score = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (score["median"], score["radius95"], score["missing"]) == (None, None, 1)
