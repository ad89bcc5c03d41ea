"""Faults that last, so that a filter would come to believe them."""

import dataclasses
import math

import numpy as np
import pytest

import bpmf_localization as bpmf
from bpmf_localization.core.health import LinkCause
from bpmf_localization.core.measurements import Range
from bpmf_localization.models.moves import Speeds
from bpmf_localization.protocol.belief_table import Heard
from bpmf_localization.protocol.status import faults_of

SEEDS = pytest.mark.parametrize("seed", range(3))
FIVE = {"A": (0, 0), "B": (10, 0), "C": (10, 8), "D": (0, 8), "E": (5, -1)}


def errors_and_coverage(scene, steps, *speeds):
    return np.transpose([(scene.run(1, *speeds)[0], scene.covers()) for _ in range(steps)])


@SEEDS
def test_a_robot_that_docks_behind_a_shelf_stays_where_it_is(room, seed):
    scene = room({"r": (5, 1)}, seed=seed)
    scene.odometry = True
    scene.run(120, 0.6, 0.2)
    scene.distort = lambda _, other, d: d + {"B": 0.8, "C": 1.2}.get(other, 0)
    scene.run(15, 0.6, 0.2)
    errors, covered = errors_and_coverage(scene, 400)
    assert errors.max() < 0.2 and covered.all()
    causes = {id: link.cause for id, link in faults_of(scene.team, "r").faulty.items()}
    assert causes == dict.fromkeys("BC", LinkCause.BLOCKED)


@SEEDS
def test_walls_whose_excess_changes_along_the_way_do_not_pass_for_multipath(room, seed):
    scene = room({"r": (4, 1)}, FIVE | {"F": (6, 9)}, seed=seed)
    scene.odometry = True

    def through_walls(_, other, distance):  # they stand at x = 5 and y = 4
        own, far = scene.poses["r"][:2], np.array(scene.anchors[other][:2])
        walls = np.sum((own < (5, 4)) != (far < (5, 4)))
        return distance + walls * (0.75 + 0.45 * math.sin(own.sum() + far.sum()))

    scene.distort = through_walls
    assert errors_and_coverage(scene, 600, 0.6, 0.2)[1, 100:].mean() > 0.85


@SEEDS
def test_a_range_that_is_copied_from_another_anchor(room, seed):
    scene, latest = room({"r": (5, 1)}, FIVE, seed=seed), {}
    scene.distort = lambda _, other, d: (
        latest.update({other: d}),
        latest["D" if other == "E" else other],
    )[1]
    errors, covered = errors_and_coverage(scene, 300, 0.6, 0.2)[:, 50:]
    assert np.median(errors) < 0.15 and covered.mean() > 0.9


@SEEDS
def test_junk_in_a_third_of_the_ranges(room, seed):
    scene, junk = room({"r": (5, 1)}, seed=seed), np.random.default_rng(seed)
    scene.run(50, 0.6, 0.2)
    scene.distort = lambda _, __, d: d + (junk.random() < 1 / 3) * junk.uniform(-30, 30)
    errors, covered = errors_and_coverage(scene, 300, 0.6, 0.2)
    assert np.median(errors) < 0.15 and covered.mean() > 0.95


@SEEDS
def test_slip_and_then_an_outage_with_two_anchors(room, seed):
    scene = room({"r": (5, 2)}, {"A": (0, 0), "B": (12, 0)}, seed=seed)
    scene.odometry = True
    scene.run(200, 0.5, 0.2)
    scene.wheels = lambda *_: Speeds(0.5)
    scene.run(50)
    scene.wheels, scene.distort = Speeds, lambda *_: None
    scene.run(50, 0.5, 0.2)
    scene.distort = lambda _, __, d: d
    errors, covered = errors_and_coverage(scene, 300, 0.5, 0.2)
    assert covered.mean() > 0.95 and errors[-1] < 0.3


@SEEDS
def test_a_lag_that_nobody_declared_is_learnt(room, seed):
    scene = room({"r": (5, 1)}, seed=seed)
    scene.odometry, scene.delay = True, 0.8
    for speeds in [(0.8, 0.3), (0.0, 0.0), (0.4, 0.6)] * 4:  # on one circle, a lag is a heading
        scene.run(25, *speeds)
    assert np.median(scene.run(50, 0.8, 0.3)) < 0.12
    assert scene.team.health("r").lag == pytest.approx(0.8, abs=0.12)


@pytest.mark.parametrize("start", np.arange(12) * math.tau / 12)
def test_a_start_at_speed_with_late_stamps_is_not_taken_for_a_lag(room, start):
    def place_at(seconds):  # on one circle, where no later range would undo a lag
        return 5 + 4j + 2.5 * np.exp(1j * (start + 0.4 * seconds))

    scene = room(use_range_stamps=True)
    for now in 0.2 * np.arange(1, 151):
        scene.team.hear_speeds(now - 0.2, "r", Speeds(1.0, 0.4))
        for id, (x, y, _) in scene.anchors.items():
            distance = abs(place_at(now - 0.8) - complex(x, y)) + 0.03 * scene.random.normal()
            scene.team.hear_range(Range(now - 0.8, "r", id, distance), now)
        scene.team.step(now)
        estimates = scene.team.estimates()
        error = estimates.position[0] - [place_at(now).real, place_at(now).imag]
        assert error @ np.linalg.solve(estimates.covariance[0], error) < 4**2
    assert np.linalg.norm(error) < 0.1


@pytest.mark.long
@SEEDS
@pytest.mark.parametrize("shift", [(3, 0), (0, 3), (0, -3), (-2.1, 2.1)])
@pytest.mark.parametrize("speed", [0.0, 0.3])
def test_a_neighbour_whose_sure_belief_shifts_leaves_the_truth_covered(room, seed, shift, speed):
    scene = room({"r": (5, 3)}, {"A": (0, 0), "B": (10, 0)}, area=(-2, 0, 12, 12), seed=seed)
    scene.odometry, place, covered = True, np.array([7.0, 9.0]), []
    for step in range(250):
        scene.team.hear_belief(
            "n", Heard(*place + np.multiply(shift, step >= 100), 0, 0.01, scene.now)
        )
        distance = math.dist(scene.poses["r"][:2], place) + 0.05 * scene.random.normal()
        scene.team.hear_range(Range(scene.now, "r", "n", distance))
        scene.run(1, speed, speed / 2)
        covered.append(scene.covers())
    assert np.mean(covered[100:]) > 0.95


def test_a_gap_in_a_drones_ranges_loses_nothing_that_was_learnt(shared_data):
    whole = bpmf.load(shared_data / "recordings" / "inrol_imu")
    time = whole.ranges.time - whole.ranges.time[0]
    heard = (time % 10 < 8) & (time < 90)
    ranges = type(whole.ranges)(
        **{name: column[heard] for name, column in vars(whole.ranges).items()}
    )
    recording = dataclasses.replace(whole, ranges=ranges)
    run = bpmf.localize(recording, dimensions=3)
    later = run.tracks.time > run.tracks.time[0] + 20
    assert run.tracks.covariance[later].max() < 5**2
    assert run.tracks.range_sigma[later].max() < 0.15 and run.tracks.range_offset[later].all()
    assert bpmf.evaluate(recording, run).coverage95 > 0.9
