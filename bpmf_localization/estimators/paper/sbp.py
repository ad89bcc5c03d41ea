"""Sigma point belief propagation (Meyer, Hlinka and Hlawatsch), a baseline of the paper."""

from __future__ import annotations

import numpy as np

from bpmf_localization.core.beliefs import Beliefs, Estimates, Floats
from bpmf_localization.estimators.interface import Neighbours
from bpmf_localization.estimators.paper.gaussian import GaussianEstimator
from bpmf_localization.estimators.paper.model import RangeTable
from bpmf_localization.models.paper_motion import States
from bpmf_localization.parameters import Parameters

# The scaled unscented transform with κ = 0, β = 2 and α² = SPREAD² / dimension, whose points lie
# SPREAD standard deviations out. Points close in did best in the paper's scenario.
SPREAD = 0.2
BETA = 2.0


class SbpEstimator(GaussianEstimator):
    """A robot stacks its prediction with its neighbours' beliefs and makes one unscented update.

    It keeps its own block, and broadcasts five numbers: the position's mean and covariance.
    """

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters, isotropic=False)

    def beliefs(self) -> Beliefs:
        estimates = self.estimates()
        covariances = estimates.covariance
        variances = np.where(self._known, (covariances[:, 0, 0] + covariances[:, 1, 1]) / 2, np.inf)
        return Beliefs(estimates.position, variances, detail=covariances)

    def estimates(self) -> Estimates:
        means, covariances = self._states
        return Estimates(means[:, 0].copy(), covariances[:, :2, :2].copy())

    def _update(self, ranges: RangeTable, neighbours: Neighbours) -> States:
        assert neighbours.detail is not None
        # A neighbour from outside the team has sent no more than its c_p.
        isotropic = ranges.variances[..., None, None] * np.eye(2)
        sent = neighbours.detail[ranges.links]
        covariances = np.where(sent[..., :1, :1] > 0, sent, isotropic)

        states = self._predictions.of(ranges.robots)
        counts = np.count_nonzero(ranges.weights, axis=1)
        for count in np.unique(counts):
            rows = np.flatnonzero(counts == count)
            fields = ranges.means, covariances, ranges.distances, ranges.weights
            updated = unscented_update(states.of(rows), *(field[rows, :count] for field in fields))
            states.means[rows], states.covariances[rows] = updated
        return states


def unscented_update(
    predictions: States, means: Floats, covariances: Floats, distances: Floats, weights: Floats
) -> States:
    """Update robots that have equally many neighbours, whose beliefs are `means` and `covariances`.

    The stacked covariance is block diagonal, so its sigma points need not be written out: a
    robot's own move all its ranges, a neighbour's move one, and those of the velocity move none.
    """
    own_root = _position_columns(predictions.covariances)
    offsets = predictions.means[:, :1] - means
    central = np.hypot(offsets[..., 0], offsets[..., 1])
    by_own = _range_changes(offsets, own_root[:, None, :2], central)
    by_neighbour = _range_changes(offsets, _position_columns(covariances), central)

    point_weight = 1 / (2 * SPREAD**2)
    bias = point_weight * (by_own + by_neighbour).sum(axis=2)
    dimension = own_root.shape[1] + 2 * np.count_nonzero(covariances[..., 0, 0], axis=1)
    bias_weight = (BETA - SPREAD**2 / dimension)[:, None, None]
    innovation = point_weight * by_own @ by_own.swapaxes(1, 2)
    innovation += bias_weight * bias[:, :, None] * bias[:, None]
    diagonal = np.arange(distances.shape[1])
    innovation[:, diagonal, diagonal] += point_weight * (by_neighbour**2).sum(axis=2) + 1 / weights

    slopes = (by_own[..., :2] - by_own[..., 2:]) / (2 * SPREAD)
    cross = slopes @ own_root.swapaxes(1, 2)  # (robots, ranges, state)
    gain = np.linalg.solve(innovation, cross).swapaxes(1, 2)
    shift = gain @ (distances - central - bias)[..., None]
    covariance = predictions.covariances - gain @ cross
    return States(
        predictions.means + shift.reshape(predictions.means.shape),
        (covariance + covariance.swapaxes(1, 2)) / 2,
    )


def _position_columns(covariances: Floats) -> Floats:
    """The first two columns of the Cholesky factors; zero for an anchor."""
    first = covariances[..., 0] / np.sqrt(np.maximum(covariances[..., :1, 0], 1e-30))
    rest = covariances[..., 1] - first * first[..., 1:2]
    second = rest / np.sqrt(np.maximum(rest[..., 1:2], 1e-30 + 1e-12 * covariances[..., 1:2, 1]))
    return np.stack([first, second], axis=-1)


def _range_changes(offsets: Floats, roots: Floats, central: Floats) -> Floats:
    """How each range differs from `central` at the four sigma points of one position."""
    moves = SPREAD * np.concatenate([roots, -roots], axis=-1)
    x, y = offsets[..., :1] + moves[..., 0, :], offsets[..., 1:] + moves[..., 1, :]
    return np.sqrt(x * x + y * y) - central[..., None]
