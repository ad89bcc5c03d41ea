import floors
import pytest

import bpmf_localization as bpmf
from bpmf_localization.simulation.bound import Bound, Limits
from bpmf_localization.simulation.settings import scenario_defaults
from bpmf_localization.simulation.world import World


def median_error(world, seconds):
    recording, names = (
        world.record(world.ticks_until(seconds)),
        ("estimator", "rate", "range_sigma", "velocity_sigma"),
    )
    run = bpmf.localize(recording, **{name: getattr(world.parameters, name) for name in names})
    return bpmf.evaluate(recording, run).median


def test_where_the_problem_is_linear_a_kalman_filter_reaches_it():
    parameters, settings = scenario_defaults("paper")
    parameters = parameters.updated(range_sigma=0.1, velocity_sigma=0.1)
    world = World(parameters, settings.updated(robots=1, radius=100))
    assert Limits.of(world, 600).best_median == pytest.approx(median_error(world, 600), rel=0.1)


def test_among_walls_it_lies_below_what_robust_reaches(tmp_path):
    parameters, settings = scenario_defaults("warehouse")
    world = World(
        parameters, settings.updated(robots=2, map=floors.write_map(tmp_path, floors.rooms()))
    )
    noise, best = Limits.of(world, 30)
    assert noise == pytest.approx(0.12, abs=0.005)
    assert 0.02 < best < median_error(world, 30)


def test_there_is_none_without_anchors_or_for_a_crowd():
    assert not Bound.of(World(*scenario_defaults("formation")))
    parameters, settings = scenario_defaults("paper")
    assert not Bound.of(World(parameters, settings.updated(robots=500)))
