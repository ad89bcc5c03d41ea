from functools import partial
from itertools import islice

import numpy as np
import pytest

from bpmf_localization.models.paper_motion import ConstantVelocity, RandomWalk, States
from bpmf_localization.simulation.arena import Arena
from bpmf_localization.simulation.trajectories import constant_velocity, random_walk

ACCELERATION_SIGMA = 0.03**0.5


def track(model, arena, period, sigma, steps):
    return np.array(list(islice(model(arena, 41, period, sigma, np.random.default_rng(0)), steps)))


@pytest.mark.parametrize("period", [0.02, 0.2, 1.0, 4.0])
@pytest.mark.parametrize(
    ("path", "model"),
    [
        (random_walk, RandomWalk(0.3)),
        (partial(constant_velocity, start_velocity_variance=0), ConstantVelocity(0.3)),
    ],
)
def test_robots_spread_as_the_filters_predict_at_every_rate(path, model, period):
    arena = Arena.grid(1e6, 1, torus=True)
    start, *later = islice(path(arena, 5000, period, 0.3, np.random.default_rng(0)), 6)
    predicted = States(np.zeros((1, model.rows, 2)), np.zeros((1, model.rows, model.rows)))
    for positions in later:
        predicted = predicted.predict(model, period)
        spread = arena.offset(start, positions).var()
        assert spread == pytest.approx(predicted.covariances[0, 0, 0], rel=0.05)


@pytest.mark.parametrize("model", [random_walk, constant_velocity])
@pytest.mark.parametrize(("robots", "period"), [(1, 1.0), (41, 0.2), (41, 5.0)])
def test_robots_stay_inside_and_never_jump(model, robots, period):
    arena = Arena.for_robots(robots)
    positions = track(model, arena, period, 0.5, 1000)
    assert 0.99 < positions.min() < positions.max() < arena.side - 0.99
    assert np.abs(np.diff(positions, axis=0)).max() < 3 * max(period, period**0.5)


def test_robots_turn_gently_and_do_not_gather_at_the_walls():
    positions = track(constant_velocity, Arena.for_robots(41), 1.0, ACCELERATION_SIGMA, 2000)
    assert np.abs(np.diff(positions, n=2, axis=0)).max() < 5 * ACCELERATION_SIGMA
    assert 0.05 < np.mean(np.abs(positions - 60) > 50) < 0.2  # a sixth if they are spread evenly
