from dataclasses import replace

import numpy as np
import pytest
from flights import coverage, errors, fly, localize

import bpmf_localization as bpmf


@pytest.mark.parametrize(
    ("sensors", "position", "velocity"),
    [({}, 0.05, 0.1), ({"imu": False, "odometry": True}, 0.05, 0.15), ({"imu": False}, 0.15, 0.7)],
    ids=["imu", "odometry", "neither"],
)
def test_rows_between_the_steps_are_predicted_and_less_sure(sensors, position, velocity):
    run = localize(fly(24, **sensors), output_rate=50)
    tracks, steps = run.tracks, run.steps
    assert np.diff(tracks.time) == pytest.approx(0.02)
    assert tracks.position[::10] == pytest.approx(steps.position)
    found = errors(tracks)  # the pose of the step before would be 0.15 m off
    assert np.median(found["position"]) < position and np.median(found["velocity"]) < velocity
    assert coverage(tracks) > 0.95
    for variance in tracks.covariance[:-1, 0, 0], tracks.height_variance[:-1]:
        assert (np.diff(variance.reshape(-1, 10)) > 0).all()


def test_a_row_rests_on_no_later_input_and_leaves_the_steps_as_they_are():
    recording = fly(6, odometry=True)
    tables = {name: getattr(recording, name) for name in ("imu", "odometry")}
    cut = replace(recording, **{name: rows.of(rows.time <= 5.05) for name, rows in tables.items()})
    whole, early = (localize(each, output_rate=20) for each in (recording, cut))
    rows = whole.tracks.time <= 5.05
    assert np.array_equal(whole.tracks.position[rows], early.tracks.position[rows])
    assert np.array_equal(whole.steps.position, localize(recording).tracks.position)


@pytest.mark.parametrize(
    "parameters",
    [
        {"estimator": "bpmf", "motion_model": "constant_velocity"},
        {"estimator": "nbp"},
        {"share": "measurements"},
        {"smooth": True},
    ],
    ids=lambda parameters: "-".join(map(str, parameters.values())),
)
@pytest.mark.parametrize("output_rate", [1, 7])
def test_it_serves_every_estimator_and_robots_that_come_and_go(room, parameters, output_rate):
    def reading(time, *row):
        return (time, *row) if "r2" not in row[:2] or 2 <= time <= 4 else None

    recording = room(8, reading=reading)
    tracks = bpmf.localize(recording, output_rate=output_rate, leave_after=1, **parameters).tracks
    assert tracks.of("r1").time == pytest.approx(np.arange(8 * output_rate + 1) / output_rate)
    assert tracks.of("r2").time[[0, -1]] == pytest.approx([2, 5], abs=0.2)
    assert np.isfinite(tracks.velocity).all() and np.isfinite(tracks.covariance).all()
