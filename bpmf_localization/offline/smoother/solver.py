"""Solves the smoother's problem while it learns the noise, and gives the marginal covariances."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.offline.smoother import noise as noise_model
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.factors import Factors, evaluate
from bpmf_localization.offline.smoother.noise import Noise
from bpmf_localization.offline.smoother.problem import Problem, Unknowns
from bpmf_localization.offline.smoother.size import factor_bytes, teams_of, too_large
from bpmf_localization.solvers.bordered_cholesky import BorderedCholesky
from bpmf_localization.solvers.sparse_gauss_newton import NormalEquations, Ordering, descend

_DAMPING = tuning.LOOSE_SIGMA**-2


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
    ordering = _ordering(problem)

    def linearize(flat: Floats) -> Factors:
        return evaluate(problem, problem.free.like(flat))

    for iteration in range(iterations):
        learning = iteration < 2 or noise.updates < tuning.LEARNING_ITERATIONS
        losses = noise_model.losses(noise, problem, factors)
        normal = NormalEquations(factors, losses, ordering, _DAMPING)
        flat, factors = descend(linearize, losses, values.flat, normal)
        before, values = values, values.like(flat)
        if learning:
            noise = noise_model.learn(noise, problem, values, factors, normal.redundancies(rng))
        advance()
        if not learning and _settled(before, values):
            break
    return Solution(problem, values, noise, factors)


def marginals(solution: Solution) -> Marginals:
    cholesky, ordering = _curvature(solution)
    column = solution.values.like(ordering.columns)
    knots = _knot_covariances(cholesky, column.knots, solution.problem.free.knots)
    border = np.pad(tuning.MARGIN**2 * cholesky.border_covariance(), (0, 1))
    place = column.like((column.flat - ordering.banded).clip(min=-1))
    anchors = place.anchors[:, :2].ravel()
    calibration = np.concatenate([place.offsets, place.common_offset, place.scale])
    return Marginals(knots, *(border[np.ix_(each, each)] for each in (anchors, calibration)))


def pair_covariances(solution: Solution, pairs: Indices) -> Floats:
    """(pairs, 8, 8): of the poses at two knots of one tick."""
    cholesky, ordering = _curvature(solution)
    columns, free = solution.values.like(ordering.columns).knots, solution.problem.free.knots
    return _knot_covariances(cholesky, columns[pairs].reshape(-1, 8), free[pairs].reshape(-1, 8))


def _curvature(solution: Solution) -> tuple[BorderedCholesky, Ordering]:
    problem, _, noise, factors = solution
    ordering = _ordering(problem)
    # The curvature at the mode shows only the core of the motion's heavy-tailed prior.
    tails = tuning.PRIOR_DEGREES / (tuning.PRIOR_DEGREES - 2)
    losses = noise_model.losses(noise, problem, factors, tails)
    return NormalEquations(factors, losses, ordering, _DAMPING).cholesky, ordering


def _knot_covariances(cholesky: BorderedCholesky, columns: Indices, free: Mask) -> Floats:
    held_as_x = np.where(free, columns, columns[:, :1])
    blocks = tuning.MARGIN**2 * cholesky.band_covariances(held_as_x)
    return blocks * free[:, :, None] * free[:, None, :]


def _settled(before: Unknowns, after: Unknowns) -> bool:
    moved = np.linalg.norm((after.poses - before.poses)[:, :3], axis=1)
    return not moved.any() or bool(np.quantile(moved[moved > 0], 0.9) < tuning.SETTLED)


def _ordering(problem: Problem) -> Ordering:
    """The knots in order of time, which form the band, and then all else."""
    slots, free = problem.free.slots, problem.free
    # Teams that never range each other follow one another, which keeps the band narrow.
    team = teams_of(problem.radios, problem.ranges)[problem.knots.robot]
    moment = np.unique(team + 1j * problem.knots.tick, return_inverse=True)[1]
    order = np.argsort(moment, kind="stable")
    of_knots = np.hstack([slots.knots, slots.inertial])[order]
    band = of_knots[free.flat[of_knots]]
    in_border = free.flat.copy()
    in_border[band] = False
    border = slots.flat[in_border]
    at_once = np.bincount(moment[order], free.flat[of_knots].sum(axis=1), 1).max()
    coupled = len(border) * np.bincount(team, minlength=1).max() / max(len(team), 1)
    if (size := factor_bytes(len(band), at_once, coupled)) > tuning.MAX_FACTOR_BYTES:
        raise too_large(len(problem.radios.robots), size)
    return Ordering(np.concatenate([band, border]), len(band), len(slots.flat))
