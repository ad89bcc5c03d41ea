"""The random draws of one trial, which every method is then given."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

import numpy as np

from bpmf_localization.core.beliefs import Floats, Prior
from bpmf_localization.estimators.paper.model import first_prior
from bpmf_localization.parameters import Parameters
from bpmf_localization.simulation import trajectories
from bpmf_localization.simulation.arena import Arena
from bpmf_localization.simulation.ranging import Measurements, Radio
from bpmf_localization.study.settings import Scenario


@dataclass(frozen=True)
class Trial:
    """Steps 1 to N. Step 0 lives on only in the priors, which its ranges to anchors gave."""

    number: int
    arena: Arena
    priors: dict[int, Prior]  # by robot; one with no anchor in reach has none
    positions: Floats  # (steps, robots, 2)
    measurements: list[Measurements]


def draw_trial(scenario: Scenario, parameters: Parameters, number: int) -> Trial:
    """Trial `number`, which depends on the seed and the physics but not on the estimator."""
    streams = np.random.SeedSequence([parameters.seed, number]).spawn(3)
    motion_rng, radio_rng, prior_rng = map(np.random.default_rng, streams)
    arena = Arena.grid(scenario.side, scenario.anchor_cells, torus=True)
    world = arena, scenario.robots, 1 / parameters.rate
    if parameters.motion_model == "random_walk":
        path = trajectories.random_walk(*world, parameters.velocity_sigma, motion_rng)
    else:
        path = trajectories.constant_velocity(
            *world, parameters.acceleration_sigma, motion_rng, scenario.start_velocity_variance
        )
    positions = np.array(list(islice(path, scenario.steps + 1)))
    radio = Radio(scenario.radius, parameters.range_sigma, scenario.nlos_fraction)
    first, *measurements = (radio.measure(arena, points, radio_rng) for points in positions)

    priors = {}
    to_anchor = first.targets >= scenario.robots
    for robot in np.unique(first.sources[to_anchor]).tolist():
        links = to_anchor & (first.sources == robot)
        anchors = arena.anchors[first.targets[links] - scenario.robots]
        side_by_side = anchors[0] + arena.offset(anchors[0], anchors)
        position = first_prior(side_by_side, first.ranges[links], prior_rng).position
        priors[robot] = Prior(position, scenario.prior_variance, scenario.start_velocity_variance)
    return Trial(number, arena, priors, positions[1:], measurements)
