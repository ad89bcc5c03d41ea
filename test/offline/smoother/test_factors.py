from dataclasses import replace

import flight_world
import numpy as np
import pytest

from bpmf_localization.core.measurements import AnchorCalibration, Tag
from bpmf_localization.evaluation.tracks import Tracks
from bpmf_localization.offline.smoother.build import build
from bpmf_localization.offline.smoother.factors import Factors, evaluate
from bpmf_localization.offline.smoother.ranging import usable_ranges
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.dead_reckoning import integrate
from bpmf_localization.recordings.recording import Differences, Imu, Odometry


@pytest.fixture(scope="module")
def at_the_truth(drive):
    """A problem with every kind of unknown, and its true values."""
    tags = {"front": Tag("r", 0.4, 0.1, 0.2), "back": Tag("r", -0.3, -0.2, 0)}
    paths = {"r": drive.loops, "s": lambda time: drive.loops(time + 20)}
    recording = drive(3, paths, tags=tags, height=lambda time: 1 + time / 20)
    recording = replace(recording, calibration={"b": AnchorCalibration(0, 0.3)})
    ranges, time = recording.ranges, np.arange(0, 3, 0.05)
    to_a, to_b = (ranges.of((ranges.from_id == "s") & (ranges.to_id == id)) for id in "ab")
    pairs = to_a.time, to_a.from_id, to_b.to_id, to_a.to_id, to_a.distance - to_b.distance
    imu = Imu(time, np.full(len(time), "s", object), *flight_world.imu(time).T)
    recording = replace(recording, differences=Differences(*pairs), imu=imu)
    truth, parameters = recording.truth, Parameters(dimensions=3, area=(0, 0, 7, 6))
    start = Tracks(
        np.column_stack([truth.x, truth.y]),
        np.tile(np.eye(2), (len(truth.x), 1, 1)),
        heading=truth.yaw,
        height=truth.z,
        tilt=np.zeros((len(truth.x), 2)),
        time=truth.time,
        id=truth.id,
    )
    return build(recording, parameters, *usable_ranges(recording, parameters), start)[:2]


@pytest.mark.parametrize("name", Factors._fields)
def test_every_column_of_the_jacobian_agrees_with_finite_differences(at_the_truth, name):
    problem, values = at_the_truth
    free, step = problem.free.flat, 1e-6
    assert problem.free.lag.all() and problem.free.knots.all() and problem.free.anchors.any()
    point = values.flat + free * np.random.default_rng(0).normal(0, 0.1, len(free))

    def factor(flat):
        return getattr(evaluate(problem, values.like(flat)), name)

    here = factor(point)
    assert np.abs(here.jacobian).max() > 0.1
    for entry in np.flatnonzero(free):
        nudge = step * (np.arange(len(free)) == entry)
        slope = (factor(point - nudge).residual - factor(point + nudge).residual) / (2 * step)
        column = np.sum(here.jacobian * (here.slots == entry), axis=1)
        np.testing.assert_allclose(column, slope, atol=1e-6)


def test_the_truth_leaves_little_more_than_the_noise_in_the_ranges(at_the_truth):
    assert 0.04 < evaluate(*at_the_truth).ranges.residual.std() < 0.08


def test_odometry_is_integrated_along_arcs_and_not_across_a_silence():
    time = np.append(np.arange(0, 2.05, 0.1), np.arange(20, 22.05, 0.1))
    ones = np.ones(len(time))
    odometry = Odometry(time, np.full(len(time), "r", object), ones, ones * np.pi / 2)
    moves = integrate(odometry, np.arange(len(time)), np.array([0, 1, 20.5, 21.5]))
    quarter_circle = (1 + 1j) * 2 / np.pi
    assert moves.measured.tolist() == [True, False, True]
    assert moves.step == pytest.approx([quarter_circle, 0, quarter_circle])
    assert moves.turn == pytest.approx([np.pi / 2, 0, np.pi / 2])
