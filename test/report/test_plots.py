"""What the plots draw of a long run."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpmf_localization.offline.run import Run
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.recording import Truth
from bpmf_localization.report import plots, pose_plots
from bpmf_localization.report.review import review
from bpmf_localization.report.thinning import extremes


@given(st.lists(st.floats(-9, 9), min_size=1), st.integers(1, 5))
def test_thinning_keeps_the_ends_and_the_extremes(numbers, stretches):
    values = np.array(numbers)
    kept = extremes(values, stretches)
    assert len(kept) <= 2 * stretches + 2
    assert (kept[0], kept[-1]) == (0, len(values) - 1)
    assert (values[kept].min(), values[kept].max()) == (values.min(), values.max())


@pytest.fixture(scope="module")
def spiked(room, true_tracks):
    """A robot that spins on the spot for 6,000 steps, and is 3 m off in one of them."""
    time = np.arange(6000) / 100
    truth = Truth(time, np.full(6000, "r1", object), 5 + 0 * time, 4 + 0 * time, time)
    recording = replace(room(seconds=60, robots=["r1"]), truth=truth)
    tracks = true_tracks(recording, heading=np.angle(np.exp(1j * time)), heading_variance=0 * time)
    tracks.position[:, 0] += np.where(np.arange(6000) == 4321, 3, 0.1)
    return review(recording, Run(Parameters(rate=100), tracks, Counter()))


def test_a_peak_of_one_step_shows_in_the_error(spiked, monkeypatch):
    monkeypatch.setattr(plots, "as_svg", lambda figure: figure)
    [axes] = plots.draw_error(spiked, spiked.errors).axes
    largest, median, ring = (line.get_ydata() for line in axes.lines)
    assert (max(largest), max(median), *ring) == pytest.approx((3, 0.1, 3))
    assert axes.get_ylim()[1] > 3


def test_the_pose_keeps_its_peak_and_no_line_crosses_where_the_heading_wraps(spiked, monkeypatch):
    monkeypatch.setattr(pose_plots, "as_svg", lambda figure: figure)
    x, _, heading = (
        plot.axes[0].lines[0].get_ydata() for plot in pose_plots.draw_poses(spiked, ["r1"])
    )
    assert max(x) == 8
    assert len(x) < 2000
    assert np.isnan(heading).sum() == 10
    assert np.nanmax(np.abs(np.diff(heading))) < 20


def test_a_smoothed_run_is_scored_between_its_steps(room, true_tracks):
    recording = room(seconds=4)
    tracks = true_tracks(recording)
    tracks = replace(tracks, id=np.where(tracks.time % 1 == 0, tracks.id, "other"))  # every second
    live, smoothed = (
        review(recording, Run(Parameters(), tracks, Counter(), smoothed=flag)).score.rmse
        for flag in (False, True)
    )
    assert smoothed < 0.01 < 0.1 < live


def test_the_error_of_a_cold_start_leaves_the_plot(room, true_tracks, monkeypatch):
    monkeypatch.setattr(plots, "as_svg", lambda figure: figure)
    tracks = true_tracks(recording := room(seconds=10))
    tracks.position[:, 0] += np.where(tracks.time == 0, 1.2, 0.1)
    reviewed = review(recording, Run(Parameters(), tracks, Counter()))
    assert plots.draw_error(reviewed, reviewed.errors).axes[0].get_ylim()[1] < 0.2
