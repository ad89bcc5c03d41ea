"""The state of each robot's filter: one Gaussian for each motion mode."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask

MODES = 5


class Layout:
    """Where each quantity lies in a state vector, for two or three dimensions.

    `direction` is u = k (cos, sin) of the heading, with k the wheels' scale. Odometry and lever
    arms are linear in u, so an unknown heading is just u ~ N(0, I/2).

    From `offset` on, states are errors of the radios, each divided by its prior sigma. Those from
    `links` on are handed out to links as they appear.
    """

    def __init__(self, dimensions: int) -> None:
        self.dimensions = dimensions
        self.position = slice(0, dimensions)
        self.velocity = slice(dimensions, 2 * dimensions)
        self.direction = slice(2 * dimensions, 2 * dimensions + 2)
        self.turn_bias = 2 * dimensions + 2
        self.offset = self.turn_bias + 1
        self.scale = self.offset + 1
        self.links = self.scale + 1


class Moments(NamedTuple):
    mean: Floats  # (robots, states)
    covariance: Floats  # (robots, states, states)


@dataclass(frozen=True)
class Filters:
    """Interacting multiple model (IMM) filters, a row for each robot."""

    mean: Floats  # (robots, MODES, states)
    covariance: Floats  # (robots, MODES, states, states)
    probability: Floats  # (robots, MODES)

    @classmethod
    def blank(cls, robots: int, states: int) -> Filters:
        covariance = np.tile(np.eye(states), (robots, MODES, 1, 1))
        return cls(
            np.zeros((robots, MODES, states)), covariance, np.full((robots, MODES), 1 / MODES)
        )

    @property
    def states(self) -> int:
        return self.mean.shape[2]

    def __getitem__(self, rows: Indices | Mask | list[int]) -> Filters:
        return Filters(self.mean[rows], self.covariance[rows], self.probability[rows])

    def __setitem__(self, rows: Indices | Mask | list[int], other: Filters) -> None:
        self.mean[rows], self.covariance[rows] = other.mean, other.covariance
        self.probability[rows] = other.probability

    def copy(self) -> Filters:
        return Filters(self.mean.copy(), self.covariance.copy(), self.probability.copy())

    def joined(self, other: Filters) -> Filters:
        parts = zip(vars(self).values(), vars(other).values(), strict=True)
        return Filters(*map(np.concatenate, parts))

    def widened(self, states: int) -> Filters:
        """With further states, each N(0, 1)."""
        wide, old = Filters.blank(len(self.mean), states), slice(self.states)
        wide.mean[..., old], wide.covariance[..., old, old] = self.mean, self.covariance
        return Filters(wide.mean, wide.covariance, self.probability)

    def renew(self, robot: int, states: slice | list[int], variance: Floats | float = 1.0) -> None:
        """Forget, in place, what one robot knew of some states."""
        covariance, indices = self.covariance[robot], np.arange(self.states)[states]
        self.mean[robot][:, indices] = covariance[:, indices] = covariance[:, :, indices] = 0
        covariance[:, indices, indices] = variance

    def moments(self, states: int) -> Moments:
        """Mean and covariance of the first `states` states, over all modes."""
        weight, means = self.probability[:, None], self.mean[..., :states]
        mean = weight @ means
        apart = means - mean
        within = weight @ self.covariance[..., :states, :states].reshape(-1, MODES, states * states)
        between = (apart.transpose(0, 2, 1) * weight) @ apart
        return Moments(mean[:, 0], within.reshape(between.shape) + between)


def largest_variance(covariance: Floats) -> Floats:
    """The larger eigenvalue of the x, y block of covariances (..., n, n)."""
    xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    half = (xx - yy) / 2
    return yy + half + np.hypot(half, xy)
