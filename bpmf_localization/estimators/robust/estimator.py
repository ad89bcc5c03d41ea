"""One step of the robust estimator, a Gaussian sum filter with labels. See docs/robust.md."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from bpmf_localization.core.beliefs import Beliefs, Estimates, Floats, Mask, Prior
from bpmf_localization.core.health import Health
from bpmf_localization.core.kinematics import Kinematics
from bpmf_localization.estimators.interface import Estimator, Links, Motion, Neighbours
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust import outputs, state
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.correction import correct, within_bounds
from bpmf_localization.estimators.robust.difference_sign import DifferenceSign
from bpmf_localization.estimators.robust.findings import health_of
from bpmf_localization.estimators.robust.guesses import Guesses
from bpmf_localization.estimators.robust.kinematics import kinematics
from bpmf_localization.estimators.robust.links import (
    LinkTable,
    NewRanges,
    Readings,
    firm_below,
    readings_of,
)
from bpmf_localization.estimators.robust.noise import RadioNoise
from bpmf_localization.estimators.robust.prediction import Predictor
from bpmf_localization.estimators.robust.relocalization import Relocalizer
from bpmf_localization.estimators.robust.review import review
from bpmf_localization.models.inertial import TILT_ERROR
from bpmf_localization.parameters import Parameters
from bpmf_localization.solvers.gaussian_sum import GaussianSum


class GaussianSumFilter(Estimator):
    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters)
        self._now = self._reviewed_at = self._duration = 0.0
        self._body = state.body_layout(parameters.dimensions)
        self._layout, self._table = state.whole_layout(self._body, 1), LinkTable.empty(1)
        self._sum = state.blank(self._layout, np.zeros(0, int))
        self._levers, self._antennas = np.zeros((0, 1, 3)), np.zeros(0, int)
        self._motion, self._noise = Predictor(), RadioNoise()
        self._relocalizer, self._guesses = Relocalizer(), Guesses()
        self._sign = DifferenceSign()
        self._health: list[Health] = []

    def begin_step(self, duration: float, links: Links, motion: Motion) -> None:
        """Predict. That is the step's first broadcast."""
        self._now, self._duration, self._links = self._now + duration, duration, links
        if motion.imu_increment is not None and TILT_ERROR not in self._body:
            self._body = state.body_layout(self.parameters.dimensions, imu=True)
            self._widen(self._table.slots)
        step = self._now, duration, self.parameters
        self._sum = self._motion.predict(self._sum, self._body, motion, self._table, *step)
        self._anchored: GaussianSum | None = None

    def iterate(self, neighbours: Neighbours) -> None:
        """Improve the broadcast. It leaves out what neighbours say in this step: they know it."""
        context = self._hear(neighbours)
        if self._anchored is None:
            anchors = self._relocalizer.usable(context) & (context.links.latest.is_anchor > 0)
            self._anchored, _ = correct(self._sum, context, self._table, anchors)
        self._sum = self._relocalizer.relocalize(self._sum, context, reviewing=False)
        self._guesses.update(self._sum, context, self._relocalizer.searching, renew=True)

    def end_step(self, neighbours: Neighbours) -> None:
        """Correct the prediction with all of the step's ranges, review the labels, and search."""
        context, mixture = self._hear(neighbours), self._sum
        reviewing = self._now - self._reviewed_at > c.REVIEW_PERIOD - self._duration / 2
        self._guesses.update(mixture, context, self._relocalizer.searching, renew=reviewing)
        if context.links.is_fresh.any():
            mixture, fit = correct(mixture, context, self._table, self._relocalizer.usable(context))
            self._noise.learn(fit, context.links, self.parameters.range_sigma)
        mixture = within_bounds(mixture, self.parameters)
        if reviewing:
            mixture, self._reviewed_at = review(mixture, context), self._now
            self._noise.count_obstructed(
                mixture, context.layout, context.links, self.parameters.range_sigma
            )
            self._relocalizer.remember(mixture, context)
        self._sum = self._relocalizer.relocalize(mixture, context, reviewing)
        self._table, self._context, self._anchored = context.links, context, None
        if reviewing:
            if context.links.has_differences:
                self._restart(self._sign.review(self._sum, context))
            self._health = health_of(self._sum, context, self._sign.is_reversed)

    def beliefs(self) -> Beliefs:
        x, P = self._sum.moments(state.POSE)
        if self._anchored is not None:
            tracking = self._relocalizer.searched_at < self._now
            anchored_x, anchored_P = self._anchored.moments(state.POSE)
            x[tracking], P[tracking] = anchored_x[tracking], anchored_P[tracking]
        self._guesses.overwrite(x, P)
        spatial = self.parameters.dimensions == 3
        return outputs.beliefs(x, P, self.known(), self._levers, self._antennas, spatial)

    def known(self) -> Mask:
        return self._relocalizer.known | self._guesses.active

    def estimates(self) -> Estimates:
        guesses = self._guesses.likeliest, self._guesses.active
        searching, rival = self._relocalizer.searching, self._sign.rival_covariance
        return outputs.estimates(self._sum, searching, *guesses, rival, self._context)

    def kinematics(self) -> Kinematics:
        return kinematics(self._sum, self._context)

    def health(self, robot: int) -> Health:
        """As of the latest review."""
        return self._health[robot]

    def add(self, ids: Sequence[str]) -> None:
        robots = len(self._antennas)
        self._sum = self._sum.joined(state.blank(self._layout, robots + np.arange(len(ids))))
        self._resize(np.ones(robots, bool), len(ids))

    def keep(self, staying: Mask) -> None:
        self._sum = self._sum.of(staying)
        self._resize(staying, 0)

    def mount(self, robot: int, antennas: Floats) -> None:
        further = max(len(antennas) - self._levers.shape[1], 0)
        self._levers = np.pad(self._levers, ((0, 0), (0, further), (0, 0)))
        self._levers[robot, : len(antennas)], self._antennas[robot] = antennas, len(antennas)

    def seed(self, robot: int, prior: Prior) -> None:
        others = self._sum.rows(self._sum.owner != robot)
        self._sum = others.joined(state.seeded(self._layout, robot, prior, self.parameters))
        self._table = self._table.without(robot)
        self._relocalizer.seed(robot)

    def _resize(self, staying: Mask, new: int) -> None:
        self._table = self._table.resized(staying, new)
        self._health = [*compress(self._health, staying), *[Health()] * new]
        self._levers = np.pad(self._levers[staying], ((0, new), (0, 0), (0, 0)))
        self._antennas = np.append(self._antennas[staying], np.ones(new, int))
        for part in (self._motion, self._noise, self._relocalizer, self._guesses, self._sign):
            part.resize(staying, new)

    def _widen(self, slots: int) -> None:
        old, self._layout = self._layout, state.whole_layout(self._body, slots)
        self._sum = state.widened(self._sum, old, self._layout)
        self._table = self._table.widened(slots)

    def _restart(self, robots: Mask) -> None:
        """Have some robots forget their places, and what they have learnt of their radios."""
        if len(rows := np.flatnonzero(robots)):
            others = self._sum.rows(~robots[self._sum.owner])
            self._sum = others.joined(state.blank(self._layout, rows))
            self._table = self._table.without(robots)
            for part in (self._noise, self._relocalizer, self._guesses):
                part.clear(rows)

    def _hear(self, neighbours: Neighbours) -> Context:
        """Enter the ranges to references, and make room for their states."""
        links, now, parameters, motion = self._links, self._now, self.parameters, self._motion
        lever, travel = self._levers[links.robot, links.antenna], motion.travel[links.robot]
        readings = readings_of(links, neighbours, lever, travel, now, parameters)
        Readings(*readings).difference[self._sign.is_reversed[links.robot]] *= -1
        ranges = NewRanges(now, links.robot, readings, self._antennas)
        firm = neighbours.variance < firm_below(links.distance, parameters)
        table = self._table.with_ranges(ranges.only(firm), c.MAX_NEIGHBOURS)
        if table.slots > self._table.slots:
            self._widen(table.slots)
        layouts = self._body, self._layout
        context = Context(
            now, self._duration, parameters, *layouts, ranges, table, motion, self._noise
        )
        self._relocalizer.check_width(self._sum, context)
        return context
