"""State vectors made of named blocks, and the two kinds of model that act on them."""

import math
from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.solvers.gauss_newton import Linearization

Input = TypeVar("Input")


class Block(NamedTuple):
    """Some states, with the prior (1 − tail_share) N(0, sigma²) + tail_share N(0, tail_sigma²)."""

    name: str
    size: int
    sigma: float
    tail_sigma: float = 0.0
    tail_share: float = 0.0
    correlation_length: float = math.inf  # m of travel over which the states are drawn anew


# m of travel over which a robot forgets its calibration. Otherwise small faults of the model would
# add up in whatever the geometry hardly shows.
CALIBRATION_TRAVEL = 2000.0
POSITION = Block("position", 2, 300.0)  # m: x and y of the robot's centre, anywhere on a site
HEIGHT = Block("height", 1, 30.0)  # m
VELOCITY = Block("velocity", 2, 1.0)  # m/s
CLIMB_RATE = Block("climb rate", 1, 0.5)  # m/s
# u = k (cos, sin) of the heading, where k is the true distance for each metre of odometry. Odometry
# and lever arms are linear in u, so an unknown heading is Gaussian: u ~ N(0, I/2).
DIRECTION = Block("direction", 2, math.sqrt(1 / 2))


class StateLayout:
    """Where each block lies in a state vector, and each state's prior. Blocks go by their names."""

    def __init__(self, *blocks: Block) -> None:
        self.blocks, self.size = blocks, 0
        self._slices: dict[str, slice] = {}
        for block in blocks:
            self._slices[block.name] = slice(self.size, self.size + block.size)
            self.size += block.size
        priors = np.repeat([block[2:] for block in blocks], [b.size for b in blocks], axis=0)
        sigma, tail_sigma, self.tail_share, self.correlation_length = priors.T.copy()
        self.variance, self.tail_variance = sigma**2, tail_sigma**2

    def __getitem__(self, block: Block) -> slice:
        return self._slices[block.name]

    def __contains__(self, block: Block) -> bool:
        return block.name in self._slices

    def value(self, block: Block, state: Floats) -> Floats | float:
        """A block of one state as (..., 1), or 0 if there is no such block."""
        return state[..., self._slices[block.name]] if block.name in self._slices else 0.0

    def put(self, block: Block, array: Floats, value: Floats | float) -> None:
        """Set the column of a block of one state, if there is such a block."""
        if block.name in self._slices:
            array[..., self._slices[block.name].start] = value

    def prior_variance(self, wide: Indices) -> Floats:
        """Of each state, under its wide prior where that is not 0 in the rows of `wide`."""
        return np.where(wide[:, : self.size], self.tail_variance, self.variance)

    def index(self, block: Block) -> int:
        """Of a block's first state."""
        return self._slices[block.name].start

    def indices(self, *blocks: Block) -> Indices:
        """Of the first `size` states of each of these blocks."""
        return np.concatenate([self.index(block) + np.arange(block.size) for block in blocks])


class Transition(NamedTuple):
    """x ← f(x) + w with w ~ N(0, Q), for states (rows, n)."""

    mean: Floats  # f(x)
    jacobian: Floats  # F = ∂f/∂x, (rows, n, n)
    noise: Floats  # Q


class ProcessModel(ABC, Generic[Input]):
    @abstractmethod
    def predict(self, state: Floats, given: Input, duration: float) -> Transition:
        """For states (rows, n), `duration` seconds on."""


class MeasurementModel(ABC, Generic[Input]):
    @abstractmethod
    def linearize(self, state: Floats, measured: Input) -> Linearization:
        """For states (..., n): z − h(x), and H = ∂h/∂x."""
