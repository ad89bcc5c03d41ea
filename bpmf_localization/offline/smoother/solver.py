"""Gauss-Newton with reweighting, and the marginal covariances at its solution."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.errors import InputError
from bpmf_localization.offline.smoother import noise as noise_model
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.cholesky import BorderedCholesky
from bpmf_localization.offline.smoother.factors import Factors, evaluate
from bpmf_localization.offline.smoother.noise import ByFactor, Noise
from bpmf_localization.offline.smoother.problem import Problem, Unknowns
from bpmf_localization.offline.smoother.ranging import components

_STEP_LENGTHS = 0.5 ** np.arange(8)


class Solution(NamedTuple):
    problem: Problem
    values: Unknowns
    noise: Noise
    factors: Factors


class Marginals(NamedTuple):
    knots: Floats  # (knots, 4, 4); zero for what is held
    anchors: Floats  # (2 anchors, 2 anchors): of the x and y of each in turn
    calibration: Floats  # of the radios' offsets, the common offset and the scale


def solve(
    problem: Problem,
    values: Unknowns,
    advance: Callable[[], object],
    noise: Noise | None,
    iterations: int,
) -> Solution:
    """Improve `values`, and the `noise` of an earlier solution. Calls `advance` each iteration."""
    rng = np.random.default_rng(0)
    factors = evaluate(problem, values)
    noise = noise_model.first_guess(problem, values, factors, noise)
    columns, banded = _columns(problem)
    for iteration in range(iterations):
        learning = iteration < 2 or noise.updates < tuning.LEARNING_ITERATIONS
        sigma = noise_model.with_slack(noise_model.sigmas(noise, problem, factors), noise, problem)
        jacobian = _jacobian(factors, sigma, columns, len(values.flat))
        residual = _whitened(factors, sigma)
        probes = rng.choice([-1.0, 1.0], (len(residual), tuning.PROBES * learning))
        steps = _factorize(jacobian, banded).solve(
            jacobian.T @ np.column_stack([-residual, probes])
        )

        step, before = np.zeros(len(values.flat)), values
        step[columns] = steps[:, 0]
        values, factors = _descend(problem, values, factors, sigma, step)
        if learning:
            # What a fit leaves of unit noise is, on average, the redundancy.
            left = np.mean((probes - jacobian @ steps[:, 1:]) ** 2, axis=1)
            redundancy = ByFactor(*np.split(left, np.cumsum([len(rows) for rows in sigma[:-1]])))
            noise = noise_model.learn(noise, problem, values, factors, redundancy)
        advance()
        if not learning and _settled(before, values):
            break
    return Solution(problem, values, noise, factors)


def marginals(solution: Solution) -> Marginals:
    problem, values, noise, factors = solution
    columns, banded = _columns(problem)
    # The curvature at the mode shows only the core of the motion's heavy-tailed prior.
    tails = np.sqrt(tuning.PRIOR_DEGREES / (tuning.PRIOR_DEGREES - 2))
    sigma = noise_model.with_slack(
        noise_model.sigmas(noise, problem, factors), noise, problem, tails
    )
    jacobian = _jacobian(factors, sigma, columns, len(values.flat))
    cholesky = _factorize(jacobian / tuning.MARGIN, banded)
    column = values.like(np.zeros(len(values.flat), int))
    column.flat[columns] = np.arange(len(columns))

    free = problem.free.knots
    held_as_x = np.where(free, column.knots, column.knots[:, :1])
    knots = cholesky.band_covariances(held_as_x) * free[:, :, None] * free[:, None, :]
    border = np.pad(cholesky.border_covariance(), (0, 1))
    place = column.like(np.where(problem.free.flat, column.flat - banded, -1).clip(min=-1))
    anchors = place.anchors[:, :2].ravel()
    calibration = np.concatenate([place.offsets, place.common_offset, place.scale])
    return Marginals(knots, *(border[np.ix_(each, each)] for each in (anchors, calibration)))


def _settled(before: Unknowns, after: Unknowns) -> bool:
    moved = np.linalg.norm((after.poses - before.poses)[:, :3], axis=1)
    return not moved.any() or bool(np.quantile(moved[moved > 0], 0.9) < tuning.SETTLED)


def _columns(problem: Problem) -> tuple[Indices, int]:
    """The free entries in the order of elimination, and how many of them belong to knots."""
    slots, free = problem.free.slots, problem.free
    # Teams that never range each other follow one another, which keeps the band narrow.
    robots, ends = len(problem.radios.robots), problem.radios.node[problem.ranges.radio]
    team = components(robots, ends[(ends < robots).all(axis=1)])[problem.knots.robot]
    moment = np.unique(team + 1j * problem.knots.tick, return_inverse=True)[1]
    order = np.argsort(moment, kind="stable")
    band = slots.knots[order][free.knots[order]]
    border = slots.flat[free.flat & (slots.flat >= slots.knots.size)]
    # A velocity ties each pose to those of the two ticks before it.
    width = 2 * np.bincount(moment, free.knots.sum(axis=1), 1).max()
    coupled = len(border) * np.bincount(team, minlength=1).max() / max(len(team), 1)
    if (size := 8 * len(band) * (2 * width + coupled)) > tuning.MAX_FACTOR_BYTES:
        raise InputError(
            f"solving for {len(problem.radios.robots):,} robots at once would take "
            f"{size / 1e9:,.0f} GB; lower the rate or split the recording"
        )
    return np.concatenate([band, border]), len(band)


def _whitened(factors: Factors, sigma: ByFactor) -> Floats:
    return np.concatenate([f.residual / s for f, s in zip(factors, sigma, strict=True)])


def _jacobian(factors: Factors, sigma: ByFactor, columns: Indices, size: int) -> sparse.csr_matrix:
    """Of the whitened residuals, by the entries `columns` of `size` in all."""
    column_of = np.full(size, -1, np.int32)
    column_of[columns] = np.arange(len(columns))
    data, indices, counts = [], [], [np.zeros(1, int)]
    for factor, divisor in zip(factors, sigma, strict=True):
        column = column_of[factor.slots]
        used = (column >= 0) & (factor.jacobian != 0)
        data.append((factor.jacobian / divisor[:, None])[used])
        indices.append(column[used])
        counts.append(used.sum(axis=1))
    starts = np.cumsum(np.concatenate(counts))
    entries = np.concatenate(data), np.concatenate(indices), starts
    return sparse.csr_matrix(entries, (len(starts) - 1, len(columns)))


def _factorize(jacobian: sparse.csr_matrix, banded: int) -> BorderedCholesky:
    normal = jacobian.T.tocsr() @ jacobian
    # The relative part keeps rounding from making a stiff, unobserved direction negative.
    damping = tuning.LOOSE_SIGMA**-2 + 1e-13 * normal.diagonal()
    return BorderedCholesky(normal + sparse.diags(damping), banded)


def _descend(
    problem: Problem, values: Unknowns, factors: Factors, sigma: ByFactor, step: Floats
) -> tuple[Unknowns, Factors]:
    """The longest part of the step that lowers the cost, or none of it."""
    cost = np.sum(_whitened(factors, sigma) ** 2)
    for length in _STEP_LENGTHS:
        moved = values.like(values.flat + length * step)
        moved_factors = evaluate(problem, moved)
        if np.sum(_whitened(moved_factors, sigma) ** 2) < cost:
            return moved, moved_factors
    return values, factors
