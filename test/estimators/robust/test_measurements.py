"""What goes wrong with ranges in the field."""

import math

import numpy as np
import pytest

from bpmf_localization.core.measurements import Range
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.status import status_of


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (-4500.0, drops.RANGE_NEGATIVE),
        (167e3, drops.RANGE_TOO_LONG),
        (math.nan, drops.RANGE_NOT_FINITE),
        (math.inf, drops.RANGE_NOT_FINITE),
        (0.0, drops.RANGE_ZERO),
    ],
)
def test_an_absurd_range_or_no_reading_is_dropped_and_changes_nothing(room, value, reason):
    clean, disturbed = room(), room()
    for _ in range(5):
        disturbed.team.hear_range(Range(disturbed.now, "r", "A", value))
        clean.run(1), disturbed.run(1)
    assert disturbed.team.dropped == {reason: 5}
    assert np.array_equal(disturbed.team.estimates().position, clean.team.estimates().position)


def test_a_slightly_negative_range_between_robots_that_touch_is_a_short_one(room):
    scene = room({"r": (3, 5), "s": (3.05, 5)})
    scene.distort = lambda robot, other, d: -0.08 if other in "rs" else None if robot == "r" else d
    scene.run(20)
    assert drops.RANGE_NEGATIVE not in scene.team.dropped
    assert scene.error() < 0.3


def test_single_spikes_leave_the_estimate_alone(room):
    scene = room()
    scene.run(10)
    spikes = np.random.default_rng(1)
    scene.distort = lambda _, __, d: d + (spikes.random() < 0.1) * spikes.uniform(2, 40)
    assert scene.run(100).max() < 0.3


@pytest.mark.parametrize("excess", [2.0, 3.0, 10.0])
@pytest.mark.parametrize("speed", [0.0, 0.4])
def test_a_long_run_of_too_long_ranges_leaves_the_estimate_alone(room, excess, speed):
    scene = room({"r": (5, 2)})
    scene.run(20, speed, speed / 2)
    scene.distort = lambda _, other, d: d + excess * (other == "B")
    assert scene.run(120, speed, speed / 2).max() < 0.4
    assert list(scene.diagnosis(25, speed, speed / 2).suspects) == ["B"]


def test_millimetres_given_as_metres_are_named(room):
    scene = room()
    scene.distort = lambda _, __, d: 1000 * d
    scene.run(30)
    advice = scene.diagnosis().advice
    assert any("millimetres" in item.text for item in advice)


def test_no_ranges_for_a_minute(room):
    scene = room()
    scene.run(20)
    before = scene.sigma()
    scene.distort = lambda *_: None
    scene.run(300, 0.05)
    assert scene.sigma() > 5 * before
    assert scene.covers()
    assert status_of(scene.team, "r").seconds_without_range == pytest.approx(60)
    scene.distort = lambda _, __, d: d
    assert scene.run(5)[-1] < 0.2


@pytest.mark.parametrize("odometry", [False, True])
@pytest.mark.parametrize("place", [(8, 2), (3, 2), (7, 5), (3, -5), (30, 30)])
def test_a_robot_carried_elsewhere_is_found_within_20_steps(room, place, odometry):
    scene = room()
    scene.odometry = odometry
    scene.run(60, 0.3, 0.3)
    scene.poses["r"][:] = (*place, 1.0)
    scene.run(20)
    assert scene.error() < (1.0 if place == (30, 30) else 0.3)
    assert scene.covers()


def test_offset_and_scale_are_learnt_on_the_move(room):
    scene = room({"r": (5, 1)})
    scene.odometry, scene.distort = True, lambda _, __, d: 1.05 * d + 0.3
    errors = scene.run(500, 1.0, 1 / 3)
    estimates = scene.team.estimates()
    offset, scale = estimates.range_offset[0], estimates.range_scale[0]
    assert offset > 0.2 and scale > 0.02  # a small room hardly tells the two apart
    assert offset + 7 * scale == pytest.approx(0.3 + 7 * 0.05, abs=0.06)
    assert np.median(errors[-100:]) < 0.1


def test_offset_and_scale_stay_near_their_priors_where_they_can_hardly_be_observed(room):
    robots = {"r": (3, 5), "s": (6, 3), "t": (1, 2)}
    scene = room(robots, {"A": (0, 0), "B": (4, 0)}, area=(-5, 0, 12, 12))
    scene.distort = lambda _, __, d: d + 0.3
    scene.run(150)
    estimates = scene.team.estimates()
    # The ranges between the robots show a little of the offset, so it may move towards 0.3.
    assert -0.05 < estimates.range_offset.min() <= estimates.range_offset.max() < 0.15
    assert np.abs(estimates.range_scale).max() < 0.005
    assert all(scene.covers(row=row) for row in range(3))


def test_noise_far_above_range_sigma_is_learnt(room):
    scene = room(noise=1.0)
    scene.run(150)
    inside = [scene.run(1).size and scene.covers() for _ in range(100)]
    assert scene.team.estimates().range_sigma[0] == pytest.approx(1.0, rel=0.3)
    assert np.mean(inside) > 0.85


def test_a_robot_far_quicker_than_velocity_sigma_is_followed(room):
    scene = room({"r": (5, 1)})
    assert np.median(scene.run(150, 3.0, 1.0)[-50:]) < 0.2
