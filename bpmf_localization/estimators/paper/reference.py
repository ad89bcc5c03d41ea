"""The paper's own recipe for the projection: `fmin_tnc` on the whole state, from every start.

It shares no formula with `projection`, which the tests hold to it.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import fmin_tnc
from scipy.special import i0e, i1e

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.paper.objective import Problems
from bpmf_localization.models.paper_motion import States

SMALLEST_VARIANCE = 1e-9


class PaperObjective:
    """One robot's F(θ) = D[g ‖ prediction] - Σ_l G_l, with its gradient.

    θ is (μ_p, c_p) under the random walk and (μ_p, μ_v, c_p, c_v, c) under constant velocity.
    The mean counts from the prediction's, which keeps UTM coordinates out of the line search.
    """

    def __init__(self, problems: Problems, robot: int, prior_covariance: Floats) -> None:
        linked = problems.weights[robot] > 0
        self.neighbours = problems.neighbour_means[robot, linked] - problems.prior_means[robot]
        self.neighbour_variances = problems.neighbour_variances[robot, linked]
        self.weights = problems.weights[robot, linked]
        self.pull = self.weights * problems.ranges[robot, linked]
        self.precision = np.linalg.inv(prior_covariance)
        self.size = 2 * len(prior_covariance)
        self.floor = 1e-6 * min(prior_covariance[0, 0], 1 / self.weights.sum())
        self.floor *= np.prod(1 / np.diag(self.precision)[1:])

    def __call__(self, theta: Floats) -> tuple[float, Floats]:
        value, gradient = self._divergence(theta)
        offsets = theta[:2] - self.neighbours
        squares = (offsets * offsets).sum(axis=1)
        position_variance = theta[self.size]
        variances = position_variance + self.neighbour_variances
        h = squares / (4 * variances)
        zeroth = i0e(h)
        both = zeroth + i1e(h)  # M(½; 2; -2h), and M(-½; 1; -2h) is zeroth + 2h both
        pull = self.pull * np.sqrt(np.pi / 8 / variances)
        value += self.weights @ (squares / 2 + position_variance)
        value -= pull @ (2 * variances * zeroth + squares * both)
        gradient[:2] += (self.weights - pull * both) @ offsets
        gradient[self.size] += (self.weights - pull * zeroth).sum()
        return value, gradient

    def _divergence(self, theta: Floats) -> tuple[float, Floats]:
        mean = theta[: self.size]
        by_mean = (self.precision @ mean.reshape(-1, 2)).ravel()
        if self.size == 2:
            determinant, by_determinant = theta[2], np.ones(1)
            by_trace = self.precision[0]
        else:
            c_p, c_v, c = theta[4:]
            determinant, by_determinant = c_p * c_v - c * c, np.array([c_v, c_p, -2 * c])
            by_trace = np.array([*self.precision.diagonal(), 2 * self.precision[0, 1]])
        # Bounds cannot keep C positive definite, so -ln det C goes on as its tangent below a floor.
        clipped = max(determinant, self.floor)
        logarithm = math.log(clipped) + determinant / clipped - 1
        value = mean @ by_mean / 2 + by_trace @ theta[self.size :] - logarithm
        return value, np.concatenate([by_mean, by_trace - by_determinant / clipped])


def project_by_tnc(
    problems: Problems, predictions: States, starts: Floats, start_covariances: Floats
) -> States:
    """Each robot's best state, from positions `starts`, (robots, starts, 2).

    Every start has the predicted velocity and that robot's entry of `start_covariances`.
    """
    means, covariances = predictions.means.copy(), predictions.covariances.copy()
    for robot, covariance in enumerate(start_covariances):
        objective = PaperObjective(problems, robot, predictions.covariances[robot])
        rows = len(covariance)
        rest = np.concatenate([np.zeros(2 * rows - 2), covariance.diagonal(), covariance[0, 1:]])
        free, positive = (None, None), (SMALLEST_VARIANCE, None)
        bounds = [free] * 2 * rows + [positive] * rows + [free] * (rows - 1)
        minima = [
            fmin_tnc(objective, np.concatenate([start, rest]), bounds=bounds, messages=0)[0]
            for start in np.unique(starts[robot], axis=0) - problems.prior_means[robot]
        ]
        theta = min(minima, key=lambda theta: objective(theta)[0])
        means[robot] += theta[: 2 * rows].reshape(rows, 2)
        covariances[robot] = theta[-1]
        np.fill_diagonal(covariances[robot], theta[2 * rows : 3 * rows])
    return States(means, covariances)
