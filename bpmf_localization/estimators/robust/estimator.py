"""One step of the robust estimator, from the parts beside this file. See docs/robust.md."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bpmf_localization.core.beliefs import Beliefs, Estimates, Floats, Mask, Prior
from bpmf_localization.core.health import Health
from bpmf_localization.estimators.interface import Estimator, Links, Motion, Neighbours
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust import integrity, outputs, phases, relocalization, tracking
from bpmf_localization.estimators.robust.bank import Bank
from bpmf_localization.estimators.robust.findings import health_of
from bpmf_localization.estimators.robust.observations import Ranges, observe
from bpmf_localization.estimators.robust.robot import Phase, Robot
from bpmf_localization.estimators.robust.state import Layout
from bpmf_localization.parameters import Parameters


class RobustEstimator(Estimator):
    """Each robot searches until one place alone fits, then tracks it and keeps checking it."""

    anchors_first = True
    models_body = True

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters)
        self._robots: list[Robot] = []
        self._bank = Bank(Layout(parameters.dimensions))  # in a step, without its neighbours
        self._predicted = self._bank.moments
        self._now = self._reviewed_at = self._duration = 0.0
        self._deferred: Mask | None = None  # the step's links that wait for its neighbours
        self._waiting: tuple[Neighbours, Mask, Ranges] | None = None  # the latest iteration's
        self._correction: tracking.Correction | None = None

    def begin_step(self, duration: float, links: Links, motion: Motion) -> None:
        robots, bank, parameters = self._robots, self._bank, self.parameters
        self._end_step()
        if self._now - self._reviewed_at >= c.REVIEW_PERIOD - duration / 2:
            integrity.review(robots, bank, self._now, parameters)
            self._reviewed_at = self._now
        self._now, self._duration, self._links = self._now + duration, duration, links
        tracking.predict(robots, bank, motion, self._now, duration, parameters)
        phases.coast_if_too_wide(robots, bank, self._now, parameters)
        self._predicted, self._deferred = bank.moments, None

    def iterate(self, neighbours: Neighbours) -> None:
        """The first call, with the anchors, is final. Each later one replaces the one before."""
        robots, bank, now, parameters = self._robots, self._bank, self._now, self.parameters
        if self._deferred is None:
            self._deferred = self._worth_deferring(neighbours)
            ranges = self._observe(neighbours, ~self._deferred)
            correction = tracking.correct(robots, bank, ranges, now, parameters)
            tracking.accept(robots, bank, correction, now, parameters)
        else:  # no broadcast shows the filters' update, so that can wait for the last iteration
            searching = np.array([robot.phase is not Phase.TRACKING for robot in robots], bool)
            searching = searching[self._links.robot]
            ranges = self._observe(neighbours, self._deferred & searching)
            self._waiting = neighbours, self._deferred & ~searching, ranges
        relocalization.locate(robots, list(ranges), self._predicted, now, parameters)

    def beliefs(self) -> Beliefs:
        """A tracking robot leaves out what its neighbours said in this step: they know it."""
        return outputs.beliefs(self._robots, self._bank.moments, self._now, self.parameters)

    def known(self) -> Mask:
        return np.array([robot.has_idea for robot in self._robots], bool)

    def estimates(self) -> Estimates:
        moments = (self._corrected() or self._bank).moments
        return outputs.estimates(self._robots, moments, self._now, self.parameters)

    def health(self, robot: int) -> Health:
        return health_of(robot, self._robots[robot], self._bank, self._now, self.parameters)

    def add(self, ids: Sequence[str]) -> None:
        self._end_step()
        self._robots += [Robot(self._now, self._bank.layout) for _ in ids]
        self._bank.add(len(ids))

    def mount(self, robot: int, antennas: Floats) -> None:
        self._robots[robot].mount(antennas.tolist())

    def keep(self, staying: Mask) -> None:
        self._end_step()
        self._robots = [self._robots[row] for row in np.flatnonzero(staying)]
        self._bank.keep(staying)

    def seed(self, robot: int, prior: Prior) -> None:
        self._end_step()
        phases.seed(robot, self._robots[robot], self._bank, prior, self._now, self.parameters)

    def _worth_deferring(self, neighbours: Neighbours) -> Mask:
        """The neighbours' links, and the anchors' too where they add little to a broadcast."""
        unheard, owners = ~neighbours.known, self._links.robot
        if not unheard.any():
            return unheard
        patient = np.zeros(len(self._robots), bool)
        patient[owners[unheard]] = True
        patient &= [robot.found is not None for robot in self._robots]
        patient |= [robot.driven and robot.has_idea for robot in self._robots]
        return unheard | patient[owners]

    def _observe(self, neighbours: Neighbours, wanted: Mask) -> Ranges:
        if not wanted.any():
            return {}
        now, robots = self._now, self._robots
        ranges = observe(robots, self._links, neighbours, wanted, now, self.parameters)
        for row, heard in ranges.items():
            robots[row].hear(now, self._duration, [seen for _, seen in heard])
            self._bank.renew_links(row, robots[row].links)
        return ranges

    def _corrected(self) -> tracking.Correction | None:
        """The filters after the deferred ranges, with the latest iteration's beliefs."""
        if self._waiting:
            (neighbours, wanted, searched), self._waiting = self._waiting, None
            ranges = searched | self._observe(neighbours, wanted)
            self._correction = tracking.correct(
                self._robots, self._bank, ranges, self._now, self.parameters
            )
        return self._correction

    def _end_step(self) -> None:
        robots, bank, now, parameters = self._robots, self._bank, self._now, self.parameters
        tracking.accept(robots, bank, self._corrected(), now, parameters)
        self._correction = None
        phases.take_searches(robots, bank, now, parameters)
