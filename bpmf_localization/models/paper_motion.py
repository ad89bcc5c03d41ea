"""The paper's two motion models, and Gaussian states that move by them.

Both treat x and y alike, so their matrices are written for one axis: A stands for A ⊗ I₂.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask


@dataclass(frozen=True)
class RandomWalk:
    """MM1: the state is the position. Its variance grows by `velocity_sigma`² each second."""

    rows: ClassVar[int] = 1
    velocity_sigma: float  # m/√s

    def transition(self, duration: float) -> Floats:
        return np.ones((1, 1))

    def noise_gain(self, duration: float) -> Floats:
        """The change of state that a driving noise of one standard deviation makes."""
        return np.array([self.velocity_sigma * np.sqrt(duration)])


@dataclass(frozen=True)
class ConstantVelocity:
    """MM2: the state is the position and the velocity."""

    rows: ClassVar[int] = 2
    acceleration_sigma: float  # m/s², of an acceleration that is constant over a step

    def transition(self, duration: float) -> Floats:
        return np.array([[1.0, duration], [0.0, 1.0]])

    def noise_gain(self, duration: float) -> Floats:
        """The change of state that a driving noise of one standard deviation makes."""
        return self.acceleration_sigma * np.array([duration**2 / 2, duration])


MotionModel = RandomWalk | ConstantVelocity


class States(NamedTuple):
    """Gaussian states. Row 0 of a mean is the position, row 1 the velocity if there is one.

    An isotropic covariance C ⊗ I₂ is kept as C. A full one has twice as many rows.
    """

    means: Floats  # (robots, rows, 2)
    covariances: Floats  # (robots, rows, rows), or (robots, 2 rows, 2 rows)

    def of(self, robots: Indices | Mask) -> States:
        return States(self.means[robots], self.covariances[robots])

    def predict(self, model: MotionModel, duration: float) -> States:
        """η = F μ and Σ = F C Fᵀ + G Gᵀ."""
        transition, gain = model.transition(duration), model.noise_gain(duration)
        means, noise = transition @ self.means, np.outer(gain, gain)
        if self.covariances.shape[1] > len(gain):
            transition, noise = np.kron(transition, np.eye(2)), np.kron(noise, np.eye(2))
        return States(means, transition @ self.covariances @ transition.T + noise)

    def with_position(self, means: Floats, variances: Floats) -> States:
        """Isotropic states after evidence on the position has made it N(means, variances I₂).

        With g = Σ_pv / Σ_pp:  μ_v = η_v + g (μ - η_p),  c = g c_p,  c_v = Σ_vv - g Σ_pv + g² c_p.
        """
        column = self.covariances[:, :, :1]
        gain = column / column[:, :1]
        shift = gain * (means - self.means[:, 0])[:, None]
        unexplained = np.maximum(self.covariances - gain * column.swapaxes(1, 2), 0)  # rounding
        explained = gain * gain.swapaxes(1, 2) * variances[:, None, None]
        return States(self.means + shift, unexplained + explained)
