import numpy as np
import pytest

from bpmf_localization.solvers.gauss_newton import GaussianLoss, StudentLoss
from bpmf_localization.solvers.sparse_gauss_newton import (
    Factor,
    NormalEquations,
    Ordering,
    descend,
)

DAMPING = 1e-9


def solved(linearize, losses, state, ordering, iterations):
    factors = linearize(state)
    for _ in range(iterations):
        normal = NormalEquations(factors, losses, ordering, DAMPING)
        state, factors = descend(linearize, losses, state, normal)
    return state, normal


def test_one_step_solves_a_linear_problem_and_leaves_held_entries_alone():
    rng, rows = np.random.default_rng(0), 400
    slots = np.column_stack([first := rng.integers(0, 28, rows), first + 1, np.full(rows, 29)])
    jacobian, measured = rng.normal(size=(rows, 3)), rng.normal(size=rows)
    variance = rng.uniform(0.5, 2, rows)

    def linearize(state):
        return [Factor(measured - (jacobian * state[slots]).sum(axis=1), slots, jacobian)]

    ordering = Ordering(np.arange(1, 30), banded=28, size=30)
    state, normal = solved(linearize, [GaussianLoss(variance)], np.zeros(30), ordering, 1)
    H = np.zeros((rows, 30))
    np.put_along_axis(H, slots, jacobian / np.sqrt(variance)[:, None], axis=1)
    expected = np.linalg.lstsq(H[:, 1:], measured / np.sqrt(variance), rcond=None)[0]
    assert state == pytest.approx([0, *expected])
    assert normal.redundancies(rng)[0].sum() == pytest.approx(rows - 29, abs=10)


def test_a_robust_loss_sets_an_outlier_aside_and_a_step_that_overshoots_is_shortened():
    measured, slots = np.array([0.0, 0, 0, 0, 100]), np.zeros((5, 1), int)

    def linearize(state):
        return [Factor(measured - np.arctan(state), slots, 1 / (1 + state[slots] ** 2))]

    ordering = Ordering(np.array([0]), banded=1, size=1)
    state, _ = solved(linearize, [StudentLoss(0.01, 3)], np.array([3.0]), ordering, 15)
    assert state == pytest.approx([0], abs=1e-3)
