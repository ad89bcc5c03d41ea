"""The numbers of the study. The defaults are the paper's."""

from dataclasses import dataclass
from typing import NamedTuple

from bpmf_localization.parameters import Settings, declare

BOUND = "bound"
ESTIMATORS = ("bpmf", "sbp", "nbp", "robust")
MOTION_MODELS = ("random_walk", "constant_velocity")
ITERATIONS = (5, 30)
# Those of an estimator's parameters that are the same for all methods of one study.
SHARED_PARAMETERS = (
    "rate",
    "range_sigma",
    "velocity_sigma",
    "acceleration_sigma",
    "seed",
    "solver",
)


class Method(NamedTuple):
    """One curve of the figure."""

    estimator: str
    motion_model: str
    iterations: int


@dataclass(frozen=True)
class Scenario(Settings):
    """Robots on a torus with a regular grid of anchors."""

    trials: int = declare(30, "independent runs of each method", bounds=(1, 10_000))
    robots: int = declare(41, "moving robots", bounds=(1, 1000))
    steps: int = declare(30, "time steps of a trial", bounds=(1, 10_000))
    side: float = declare(120.0, "side of the torus", unit="m", bounds=(1, 10_000))
    anchor_cells: int = declare(
        3, "cells along a side, each with two anchors on its diagonal", bounds=(1, 100)
    )
    radius: float = declare(20.0, "reach of the radios", unit="m", bounds=(0.1, 1000))
    nlos_fraction: float = declare(
        0.0, "share of ranges that are too long, by an exponential of mean 5 m", bounds=(0, 1)
    )
    prior_variance: float = declare(
        900.0, "of each coordinate of a robot's first position", unit="m^2", bounds=(0.001, 1e6)
    )
    start_velocity_variance: float = declare(
        0.6, "of each coordinate of a robot's first velocity", unit="m^2/s^2", bounds=(1e-6, 100)
    )
