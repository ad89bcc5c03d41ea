"""The paper's method: belief propagation for the motion, mean field messages for the ranges."""

from __future__ import annotations

import numpy as np

from bpmf_localization.core.beliefs import Beliefs, Floats
from bpmf_localization.estimators.interface import Links, Motion, Neighbours
from bpmf_localization.estimators.paper.gaussian import GaussianEstimator
from bpmf_localization.estimators.paper.model import RangeTable
from bpmf_localization.estimators.paper.objective import Problems
from bpmf_localization.estimators.paper.projection import project
from bpmf_localization.models.paper_motion import States
from bpmf_localization.models.plane import Points, as_places, as_points
from bpmf_localization.parameters import Parameters

STARTS = 20  # from the prediction, from the previous belief, and from each annulus
ANNULUS_WIDTH = 3.0  # standard deviations of the range
MAX_ANNULI = 8  # bounds the work for a robot that hears dozens of anchors
STAND_INS = 2  # the surest neighbours, which get the annuli of a robot with no anchor in reach


class BpmfEstimator(GaussianEstimator):
    """Each iteration projects the prediction times the messages onto isotropic Gaussians."""

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters, isotropic=True)

    def begin_step(self, duration: float, links: Links, motion: Motion) -> None:
        super().begin_step(duration, links, motion)
        draws = np.array([rng.random((2, 3, STARTS)) for rng in self._generators])
        angles, self._radii = 2 * np.pi * draws[:, 0], draws[:, 1]
        self._directions = np.cos(angles) + 1j * np.sin(angles)
        # Box and Muller's way from uniform to normal numbers.
        lengths = np.sqrt(-2 * np.log1p(-self._radii[:, :2]))
        self._normals = lengths * self._directions[:, :2]

    def beliefs(self) -> Beliefs:
        means, covariances = self._states
        return Beliefs(means[:, 0].copy(), np.where(self._known, covariances[:, 0, 0], np.inf))

    def solve(
        self, problems: Problems, predictions: States, previous: States, starts: Floats
    ) -> States:
        """The information projection, by the chosen solver."""
        if self.parameters.solver == "reference":
            # Imported late: a node has no other use for scipy.optimize.
            from bpmf_localization.estimators.paper.reference import project_by_tnc

            return project_by_tnc(problems, predictions, starts, previous.covariances)
        return predictions.with_position(*project(problems, starts))

    def _update(self, ranges: RangeTable, neighbours: Neighbours) -> States:
        predictions = self._predictions.of(ranges.robots)
        problems = Problems(
            predictions.means[:, 0],
            predictions.covariances[:, 0, 0],
            ranges.means,
            ranges.variances,
            ranges.distances,
            ranges.weights,
        )
        previous = self._previous.of(ranges.robots)
        normals = self._normals[ranges.robots]
        starts = np.concatenate(
            [
                _draw_positions(predictions, normals[:, 0]),
                _draw_positions(previous, normals[:, 1]),
                self._draw_from_annuli(ranges),
            ],
            axis=1,
        )
        return self.solve(problems, predictions, previous, as_places(starts))

    def _draw_from_annuli(self, ranges: RangeTable) -> Points:
        """Points around each anchor. A robot with fewer than the others repeats its last."""
        spreads = np.where(ranges.weights > 0, ranges.variances, np.inf)
        anchors, links = np.sum([spreads == 0, spreads < np.inf], axis=2, keepdims=True)
        counts = np.where(anchors, np.minimum(anchors, MAX_ANNULI), np.minimum(links, STAND_INS))
        rows = np.arange(len(counts))[:, None]
        ranks = np.minimum(np.arange(counts.max()), counts - 1)
        chosen = rows, np.argsort(spreads, axis=1, kind="stable")[rows, ranks]

        distances = ranges.distances[chosen][..., None]
        half_widths = ANNULUS_WIDTH / 2 / np.sqrt(ranges.weights[chosen][..., None])
        inner, outer = np.maximum(distances - half_widths, 0) ** 2, (distances + half_widths) ** 2
        radii = np.sqrt(inner + (outer - inner) * self._radii[ranges.robots, 2:])
        offsets = radii * self._directions[ranges.robots, 2:]
        return (as_points(ranges.means[chosen])[..., None] + offsets).reshape(len(rows), -1)


def _draw_positions(states: States, normals: Points) -> Points:
    return as_points(states.means[:, :1]) + np.sqrt(states.covariances[:, 0, :1]) * normals
