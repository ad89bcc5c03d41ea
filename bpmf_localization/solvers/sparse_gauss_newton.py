"""Robust Gauss–Newton by reweighting, for one large problem whose matrix is a bordered band.

    x ← x + α (Hᵀ W H + D)⁻¹ Hᵀ slope

The losses give W and the slope, D is Levenberg's damping, and α is halved until the cost falls.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.solvers.bordered_cholesky import BorderedCholesky
from bpmf_localization.solvers.gauss_newton import Loss, Penalty

_STEP_LENGTHS = 0.5 ** np.arange(8)
_ROUNDING = 1e-13  # of the diagonal; keeps a stiff, unobserved direction from turning negative
_PROBES = 6  # random right-hand sides that estimate the redundancies


class Factor(NamedTuple):
    """Measurements, each of which depends on a few entries of the state."""

    residual: Floats  # (rows,): z − h(x)
    slots: Indices  # (rows, entries); an entry may occur twice, and its derivatives then add up
    jacobian: Floats  # (rows, entries): ∂h/∂x


FactorSet = TypeVar("FactorSet", bound=Sequence[Factor])


class Ordering(NamedTuple):
    """The entries of a state that are solved for, in the order of elimination."""

    entries: Indices
    banded: int  # how many of them, from the first, form the band
    size: int  # of the whole state

    @property
    def columns(self) -> Indices:
        """Each entry's place in that order; −1 for one that is held."""
        columns = np.full(self.size, -1, np.int32)
        columns[self.entries] = np.arange(len(self.entries))
        return columns


class NormalEquations:
    """Hᵀ W H + D at one state, factorized. Its inverse is the state's covariance."""

    def __init__(
        self, factors: Sequence[Factor], losses: Sequence[Loss], ordering: Ordering, damping: float
    ) -> None:
        self.penalties = _penalties(factors, losses)
        self._ordering, self._jacobian = ordering, _stacked(factors, ordering)
        self._whitened = self._jacobian.copy()
        roots = np.sqrt(np.concatenate([penalty.weight for penalty in self.penalties]))
        self._whitened.data *= roots.repeat(np.diff(self._jacobian.indptr))
        normal = self._whitened.T.tocsr() @ self._whitened
        damped = normal + sparse.diags(damping + _ROUNDING * normal.diagonal())
        self.cholesky = BorderedCholesky(damped, ordering.banded)

    def step(self) -> Floats:
        """The whole Gauss–Newton step, with 0 for the entries that are held."""
        gradient = self._jacobian.T @ np.concatenate([each.slope for each in self.penalties])
        step = np.zeros(self._ordering.size)
        step[self._ordering.entries] = self.cholesky.solve(gradient[:, None])[:, 0]
        return step

    def redundancies(self, rng: np.random.Generator) -> list[Floats]:
        """By factor and row, the share of its noise that the fit leaves in its residual.

        They are estimated by fitting random unit noise, so only sums over many rows are accurate.
        """
        probes = rng.choice([-1.0, 1.0], (self._whitened.shape[0], _PROBES))
        left = probes - self._whitened @ self.cholesky.solve(self._whitened.T @ probes)
        rows = np.cumsum([len(penalty.cost) for penalty in self.penalties])
        return np.split(np.mean(left**2, axis=1), rows[:-1])


def descend(
    linearize: Callable[[Floats], FactorSet],
    losses: Sequence[Loss],
    state: Floats,
    normal: NormalEquations,
) -> tuple[Floats, FactorSet]:
    """The state after the longest part of the step that lowers the cost, and its factors."""
    step, cost = normal.step(), _cost(normal.penalties)
    for length in _STEP_LENGTHS:
        factors = linearize(moved := state + length * step)
        if _cost(_penalties(factors, losses)) < cost:
            return moved, factors
    return state, linearize(state)


def _penalties(factors: Sequence[Factor], losses: Sequence[Loss]) -> list[Penalty]:
    return [loss(factor.residual) for factor, loss in zip(factors, losses, strict=True)]


def _cost(penalties: list[Penalty]) -> float:
    return sum(float(penalty.cost.sum()) for penalty in penalties)


def _stacked(factors: Sequence[Factor], ordering: Ordering) -> sparse.csr_matrix:
    """H, with a column for each entry that is solved for."""
    columns, data, indices, counts = ordering.columns, [], [], [np.zeros(1, int)]
    for _, slots, jacobian in factors:
        column = columns[slots]
        used = (column >= 0) & (jacobian != 0)
        data.append(jacobian[used])
        indices.append(column[used])
        counts.append(used.sum(axis=1))
    starts = np.cumsum(np.concatenate(counts))
    entries = np.concatenate(data), np.concatenate(indices), starts
    return sparse.csr_matrix(entries, (len(starts) - 1, len(ordering.entries)))
