import numpy as np
import pytest
from scipy.optimize import least_squares

from bpmf_localization.solvers.gauss_newton import (
    GaussianPrior,
    Linearization,
    StudentLoss,
    Term,
    distinct,
    minimize,
)

FLAT = GaussianPrior(np.zeros(2), np.zeros(2))


def distances(centres, measured):
    def linearize(point):
        apart = point[..., None, :] - centres
        length = np.linalg.norm(apart, axis=-1)
        return Linearization(measured - length, apart / length[..., None])

    return linearize


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_minimum_that_scipy_finds_despite_an_outlier(seed):
    random = np.random.default_rng(seed)
    centres = random.normal(0, 8, (7, 2))
    measured = np.linalg.norm(centres, axis=1) + random.normal(0, 0.1, 7) + 5 * np.eye(7)[0]
    linearize, start = distances(centres, measured), np.array([0.3, -0.3])
    found = minimize(start, [[Term(linearize, StudentLoss(0.01, 4))]] * 60, FLAT, np.zeros(2))
    theirs = least_squares(lambda x: linearize(x).residual, start, loss="cauchy", f_scale=0.2)
    assert found.state == pytest.approx(theirs.x, abs=1e-3)
    assert found.cost == pytest.approx(theirs.cost / 0.01, rel=1e-4)


def test_many_starts_give_each_mirror_image_once():
    term = Term(distances(np.array([[0.0, 0], [6, 0]]), np.array([5.0, 5])), StudentLoss(0.01, 4))
    starts = np.array([[[2.0, 3], [4, 5], [3, -2], [5, -5]]])
    minima = minimize(starts, [[term]] * 30, FLAT, np.full(2, 0.01))
    places = minima.state[distinct(minima, 1.0)]
    assert places == pytest.approx(np.array([[3, 4], [3, -4]]), abs=1e-4)
