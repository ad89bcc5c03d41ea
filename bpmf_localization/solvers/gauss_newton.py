"""Robust Gauss–Newton by reweighting, for many small problems and many starts side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Mask


class Linearization(NamedTuple):
    residual: Floats  # (..., measurements): z − h(x)
    jacobian: Floats  # (..., measurements, states): H = ∂h/∂x


class Penalty(NamedTuple):
    """What a loss makes of each residual."""

    cost: Floats  # its negative log likelihood
    slope: Floats  # ∂cost/∂residual
    weight: Floats  # the curvature of a parabola that touches the cost there from above


Loss = Callable[[Floats], Penalty]


@dataclass(frozen=True)
class GaussianLoss:
    variance: Floats | float
    weight: Floats | float = 1.0

    def __call__(self, residual: Floats) -> Penalty:
        weight = np.ones_like(residual) * self.weight / self.variance
        return Penalty(weight * residual**2 / 2, weight * residual, weight)


@dataclass(frozen=True)
class StudentLoss:
    """Student's t, whose core has about this variance. Its tails still pull, however far out."""

    variance: Floats | float
    degrees: float
    weight: Floats | float = 1.0

    def __call__(self, residual: Floats) -> Penalty:
        inflation = 1 + residual * residual / (self.degrees * self.variance)
        curvature = self.weight / (self.variance * inflation)
        cost = self.weight * self.degrees / 2 * np.log(inflation)
        return Penalty(cost, curvature * residual, curvature)


class Term(NamedTuple):
    """Some measurements of a problem."""

    linearize: Callable[[Floats], Linearization]
    loss: Loss


class GaussianPrior(NamedTuple):
    mean: Floats
    information: Floats  # of each state by itself; 0 for none


class Minima(NamedTuple):
    state: Floats  # (..., states)
    covariance: Floats  # the damping bounds it along directions that no measurement shows
    cost: Floats  # the negative log posterior


def normal_equations(term: Term, state: Floats) -> tuple[Floats, Floats, Floats]:
    """Hᵀ W H, Hᵀ slope and the cost."""
    residual, H = term.linearize(state)
    penalty = term.loss(residual)
    information = (H * penalty.weight[..., None]).swapaxes(-1, -2) @ H
    return information, (penalty.slope[..., None, :] @ H)[..., 0, :], penalty.cost.sum(axis=-1)


def minimize(
    starts: Floats, stages: Sequence[Sequence[Term]], prior: GaussianPrior, damping: Floats
) -> Minima:
    """One step from `starts` (..., states) for each stage but the last, which judges the result.

        x ← x + (Hᵀ W H + Λ + D)⁻¹ (Hᵀ slope + Λ (m − x))

    Λ and m are the prior's, and D is Levenberg's damping.
    """
    state, diagonal = starts, np.arange(starts.shape[-1])
    for remaining, terms in zip(reversed(range(len(stages))), stages, strict=True):
        gradient = prior.information * (prior.mean - state)
        cost = (gradient * (prior.mean - state)).sum(axis=-1) / 2
        information = np.zeros((*state.shape, len(diagonal)))
        information[..., diagonal, diagonal] = prior.information + damping
        for term in terms:
            curvature, slope, penalty = normal_equations(term, state)
            information += curvature
            gradient += slope
            cost += penalty
        if remaining:
            state = state + np.linalg.solve(information, gradient[..., None])[..., 0]
    return Minima(state, np.linalg.inv(information), cost)


def distinct(minima: Minima, gate: float) -> Mask:
    """Of (problems, starts): those that lie `gate` sigmas from every one with a lower cost."""
    apart = minima.state[:, None] - minima.state[:, :, None]
    near = np.einsum("psti,psti->pst", apart @ np.linalg.inv(minima.covariance), apart) < gate**2
    rank = minima.cost.argsort(axis=1, kind="stable").argsort(axis=1)
    return ~(near & (rank[:, :, None] < rank[:, None])).any(axis=1)
