"""The bookkeeping of estimators whose state is one Gaussian for each robot."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from itertools import compress

import numpy as np

from bpmf_localization.core.beliefs import Mask, Prior
from bpmf_localization.core.kinematics import Kinematics
from bpmf_localization.estimators.interface import Estimator, Links, Motion, Neighbours
from bpmf_localization.estimators.paper.model import (
    LOST_VARIANCE,
    RangeTable,
    first_prior,
    motion_model,
    robot_generator,
)
from bpmf_localization.models.paper_motion import MotionModel, States
from bpmf_localization.parameters import Parameters

UNCHANGED = 1e-4  # of range_sigma: a neighbour that moved less is no reason to solve again


class GaussianEstimator(Estimator):
    """Predicts, gives newcomers the paper's prior, and leaves the update to a subclass."""

    def __init__(self, parameters: Parameters, *, isotropic: bool) -> None:
        super().__init__(parameters)
        self._axes = 1 if isotropic else 2
        self._states = self._blank_states(0)
        self._known = np.zeros(0, bool)
        self._generators: list[np.random.Generator] = []

    @property
    def _model(self) -> MotionModel:
        return motion_model(self.parameters)  # which a running node may replace

    @abstractmethod
    def _update(self, ranges: RangeTable, neighbours: Neighbours) -> States:
        """The new states of the table's robots, from `_predictions` and these ranges."""

    def add(self, ids: Sequence[str]) -> None:
        blank = self._blank_states(len(ids))
        self._states = States(*map(np.concatenate, zip(self._states, blank, strict=True)))
        self._known = np.concatenate([self._known, np.zeros(len(ids), bool)])
        self._generators += [robot_generator(self.parameters.seed, id) for id in ids]

    def keep(self, staying: Mask) -> None:
        self._states = self._states.of(staying)
        self._known = self._known[staying]
        self._generators = list(compress(self._generators, staying))

    def seed(self, robot: int, prior: Prior) -> None:
        self._write_prior(self._states, robot, prior)
        self._known[robot] = True

    def begin_step(self, duration: float, links: Links, motion: Motion) -> None:
        self._previous = self._states
        self._predictions = self._states.predict(self._model, duration)
        self._known &= self._predictions.covariances[:, 0, 0] < LOST_VARIANCE
        self._states = States(*map(np.copy, self._predictions))
        self._links = links
        self._last_heard = np.full((len(links.robot), 3), np.inf)

    def iterate(self, neighbours: Neighbours) -> None:
        usable = neighbours.known & self._have_news(neighbours)
        if not usable.any():
            return
        ranges = RangeTable.of(self._links, neighbours, self.parameters.range_sigma, usable)
        if not self._known[ranges.robots].all():
            self._start_newcomers(ranges)
        means, covariances = self._update(ranges, neighbours)
        self._states.means[ranges.robots] = means
        self._states.covariances[ranges.robots] = covariances

    def kinematics(self) -> Kinematics | None:
        if self._model.rows == 1:  # a random walk
            return None
        means, covariances = self._states
        result = Kinematics.unknown(len(means), 0.0)
        result.velocity[:, :2] = means[:, 1]
        result.velocity_variance[:] = covariances[:, -1, -1:]
        return result

    def _have_news(self, neighbours: Neighbours) -> Mask:
        """The links of robots that have heard something new since their last update."""
        spread = np.sqrt(np.where(neighbours.known, neighbours.variance, 0))
        heard = np.column_stack([neighbours.mean, spread])
        change = np.abs(heard - self._last_heard)
        moved = change[:, 0] + change[:, 1] + change[:, 2] > UNCHANGED * self.parameters.range_sigma
        robots = np.zeros(len(self._known), bool)
        robots[self._links.robot[moved & neighbours.known]] = True
        news = robots[self._links.robot]
        np.copyto(self._last_heard, heard, where=(news & neighbours.known)[:, None])
        return news

    def _start_newcomers(self, ranges: RangeTable) -> None:
        references = ranges.references()
        for row in np.flatnonzero(~self._known[ranges.robots]):
            robot, used = ranges.robots[row], references[row]
            centres, distances = ranges.means[row, used], ranges.distances[row, used]
            prior = first_prior(centres, distances, self._generators[robot])
            for states in (self._previous, self._predictions, self._states):
                self._write_prior(states, robot, prior)
            self._known[robot] = True

    def _write_prior(self, states: States, robot: int, prior: Prior) -> None:
        variances = [prior.position_variance, prior.velocity_variance][: self._model.rows]
        states.means[robot] = [prior.position, (0, 0)][: self._model.rows]
        states.covariances[robot] = np.diag(np.repeat(variances, self._axes))

    def _blank_states(self, count: int) -> States:
        identity = np.eye(self._model.rows * self._axes)
        return States(np.zeros((count, self._model.rows, 2)), np.tile(identity, (count, 1, 1)))
