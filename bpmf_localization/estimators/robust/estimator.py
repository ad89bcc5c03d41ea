"""One step of the robust estimator, from the parts beside this file. See docs/robust.md."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bpmf_localization.core.beliefs import Beliefs, Estimates, Floats, Mask, Prior
from bpmf_localization.core.health import Health
from bpmf_localization.estimators.interface import Estimator, Links, Motion, Neighbours
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust import integrity, motion, outputs
from bpmf_localization.estimators.robust.bank import Bank
from bpmf_localization.estimators.robust.findings import health_of
from bpmf_localization.estimators.robust.links import Link, Observation
from bpmf_localization.estimators.robust.relocalization import Found, locate
from bpmf_localization.estimators.robust.robot import Antenna, Phase, Robot, Use
from bpmf_localization.estimators.robust.state import (
    MODES,
    Filters,
    Layout,
    Moments,
    largest_variance,
)
from bpmf_localization.estimators.robust.update import Fit, Row, observe_state, update
from bpmf_localization.parameters import Parameters

_BATCH = 64  # robots updated at once: more would not fit the processor's cache

Ranges = dict[int, list[tuple[Link, Observation]]]  # by robot


class RobustEstimator(Estimator):
    """Each robot searches until one place alone fits, then tracks it and keeps checking it."""

    models_body = True

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters)
        self._layout = Layout(parameters.dimensions)
        self._robots: list[Robot] = []
        self._bank = Bank(self._layout)  # during a step it holds the prediction
        self._found: dict[int, Found] = {}  # the latest search of each robot that is not tracking
        self._now = self._reviewed_at = self._duration = 0.0
        # What the step's latest iteration gave. It becomes the state when the step is closed.
        self._posterior = self._bank.filters
        self._ranges: Ranges = {}
        self._fits: list[tuple[list[int], list[list[Use]], Fit]] = []
        self._predicted = self._moments = self._posterior.moments(self._layout.links)

    def begin_step(self, duration: float, links: Links, motion: Motion) -> None:
        self._close_step()
        if self._now - self._reviewed_at >= c.REVIEW_PERIOD - duration / 2:
            integrity.review(self._robots, self._bank, self._moments, self._now, self.parameters)
            self._reviewed_at = self._now
        self._now, self._duration, self._links = self._now + duration, duration, links
        self._predict(motion)

    def iterate(self, neighbours: Neighbours) -> None:
        self._ranges = self._observe(neighbours)
        self._stop_tracking_if_too_wide()
        self._update_trackers()
        self._search_for_the_others()

    def beliefs(self) -> Beliefs:
        moments, known = outputs.present(
            self._robots, self._found, self._moments, self._now, self.parameters, broadcast=True
        )
        return outputs.beliefs_of(self._robots, moments, known, self._layout)

    def estimates(self) -> Estimates:
        moments, _ = outputs.present(
            self._robots, self._found, self._moments, self._now, self.parameters, broadcast=False
        )
        determined = [
            robot.phase is Phase.TRACKING or (row in self._found and self._found[row].determined)
            for row, robot in enumerate(self._robots)
        ]
        return outputs.estimates_of(self._robots, moments, determined, self.parameters)

    def health(self, robot: int) -> Health:
        return health_of(robot, self._robots[robot], self._bank, self._now, self.parameters)

    def add(self, ids: Sequence[str]) -> None:
        self._close_step()
        self._robots += [Robot(self._now, self._layout) for _ in ids]
        self._bank.add(len(ids))
        self._adopt(self._bank.filters)

    def mount(self, robot: int, antennas: Floats) -> None:
        body, several = self._robots[robot], len(antennas) > 1
        body.antennas = [
            Antenna(
                complex(x, y),
                z,
                body.links.new_state() if several else 0,
                several * c.RADIO_OFFSET_SIGMA / 2,
            )
            for x, y, z in antennas.tolist()
        ]

    def keep(self, staying: Mask) -> None:
        self._close_step()
        rows = np.flatnonzero(staying).tolist()
        self._robots = [self._robots[row] for row in rows]
        self._found = {new: self._found[old] for new, old in enumerate(rows) if old in self._found}
        self._bank.keep(staying)
        self._adopt(self._bank.filters)

    def seed(self, robot: int, prior: Prior) -> None:
        self._close_step()
        body, bank = self._robots[robot], self._bank
        height = float(np.mean(self.parameters.height_range or self.parameters.height))
        variances = [prior.position_variance] * 2 + [c.MODE_SPEEDS[2] ** 2]
        integrity.lose(robot, body, bank, self._now)
        bank.start(
            robot,
            np.array([*prior.position, height]),
            np.diag(variances),
            np.full(MODES, prior.velocity_variance),
        )
        bank.set_heading(
            robot,
            prior.heading,
            prior.heading_variance * (1 if prior.heading_variance < 3 else 100),
        )
        bank.reset_modes(robot, body.driven, self.parameters)
        body.phase = Phase.TRACKING
        self._found.pop(robot, None)
        self._adopt(bank.filters)

    def _predict(self, moved: Motion) -> None:
        layout, before, terms = self._layout, self._moments, []
        columns = moved.measured, moved.displacement, moved.turn, moved.climb, before.mean
        rows = zip(self._robots, *(column.tolist() for column in columns), strict=True)
        for row, (robot, measured, displacement, turn, climb, mean) in enumerate(rows):
            was_driven = robot.driven
            drive = robot.drive(
                self._now, (complex(*displacement), turn, climb) if measured else None
            )
            if robot.driven != was_driven:
                self._bank.reset_modes(row, robot.driven, self.parameters)
            direction, bias = complex(*mean[layout.direction]), mean[layout.turn_bias]
            terms.append(
                motion.terms_of(drive, self._duration, direction, bias)
                if drive
                else motion.NO_ODOMETRY
            )
        filters = motion.predict(
            self._bank.filters, np.array(terms), self._duration, self.parameters
        )
        if layout.dimensions == 3 and len(measured := np.flatnonzero(np.isfinite(moved.height))):
            information = np.full(len(measured), c.HEIGHT_SIGMA**-2)
            observe_state(filters, measured, 2, moved.height[measured], information)
            for row in measured.tolist():
                self._robots[row].height = self._now, float(moved.height[row])
        self._bank.filters = filters
        self._adopt(filters)
        self._predicted = self._moments
        growth = (self._moments.covariance - before.covariance)[:, :2, :2].tolist()
        for robot, ((along_x, _), (_, along_y)) in zip(self._robots, growth, strict=True):
            robot.process_noise += max(along_x + along_y, 0.0) / 2

    def _observe(self, neighbours: Neighbours) -> Ranges:
        """The step's ranges whose far end is known, each with its link."""
        links, now, ranges = self._links, self._now, defaultdict(list)
        nominal = self.parameters.range_sigma**2
        z = neighbours.height if self._layout.dimensions == 3 else neighbours.height_difference
        columns = (
            *(
                links.robot,
                links.neighbour,
                links.antenna,
                links.age,
                links.distance,
                links.variance,
                links.count,
            ),
            *(neighbours.mean, z, neighbours.variance, neighbours.anchor_variance, neighbours.age),
        )
        for row, key, antenna, age, distance, variance, count, (
            x,
            y,
        ), z, c_p, surveyed, stale in zip(*(column.tolist() for column in columns), strict=True):
            if c_p < math.inf:
                variance = (variance or nominal) / count
                seen = Observation(
                    key,
                    antenna,
                    now - age,
                    distance,
                    variance,
                    x,
                    y,
                    z,
                    c_p or surveyed,
                    stale,
                    not c_p,
                )
                if link := self._robots[row].links.take(seen, now):
                    ranges[row].append((link, seen))
        if changed := [row for row in ranges if self._robots[row].links.renewed]:
            self._bank.widen(max(self._robots[row].links.states for row in changed))
            for row in changed:
                self._bank.renew_links(row, self._robots[row])
        for row, heard in ranges.items():
            self._robots[row].hear(now, self._duration, [seen for _, seen in heard])
        return ranges

    def _stop_tracking_if_too_wide(self) -> None:
        """A range cannot be linearized over a prediction that is wide against it."""
        self._widths = largest_variance(self._predicted.covariance).tolist()
        for row in self._ranges:
            robot = self._robots[row]
            widest = max(c.UNDETERMINED_ABOVE * robot.reach, 2 * c.LARGEST_OFFSET)
            if robot.phase is Phase.TRACKING and self._widths[row] > widest**2:
                robot.phase = Phase.COASTING

    def _update_trackers(self) -> None:
        prior, predicted = self._bank.filters, self._predicted.mean
        places, uses = predicted[:, :2].tolist(), {}
        for row, ranges in self._ranges.items():
            if (robot := self._robots[row]).phase is Phase.TRACKING and (
                own := robot.uses(
                    ranges, self._now, complex(*places[row]), self._widths[row], self.parameters
                )
            ):
                uses[row] = own
        if not uses and not self._fits:
            self._posterior = prior
            return
        posterior, self._fits = prior, []
        rows = sorted(uses, key=lambda row: len(uses[row])) if len(uses) > _BATCH else list(uses)
        for start in range(0, len(rows), _BATCH):
            batch = rows[start : start + _BATCH]
            used = [uses[row] for row in batch]
            width = max(map(len, used))
            table = np.array(
                [[use.row for use in each] + [Row()] * (width - len(each)) for each in used]
            )
            if len(batch) == len(self._robots):
                posterior, fit = update(prior, predicted, table, self._layout)
            else:
                posterior = posterior.copy() if posterior is prior else posterior
                index = np.array(batch)
                posterior[index], fit = update(prior[index], predicted[index], table, self._layout)
            self._fits.append((batch, used, fit))
        self._adopt(posterior)

    def _search_for_the_others(self) -> None:
        now, rows = self._now, []
        for row in self._ranges:
            robot, found = self._robots[row], self._found.get(row)
            if robot.phase is not Phase.TRACKING and (
                found is None
                or not 0 < now - found.searched_at < c.REVIEW_PERIOD - self._duration / 2
                or sum(not link.latest.is_vague for link in robot.heard(now)) > found.references
            ):
                rows.append(row)
        if rows:
            predicted = Moments(self._predicted.mean[rows], self._predicted.covariance[rows])
            results = locate([self._robots[row] for row in rows], predicted, now, self.parameters)
            self._found |= {rows[k]: found for k, found in results.items()}

    def _close_step(self) -> None:
        """Make the last iteration's result the state, and learn from it."""
        bank, now = self._bank, self._now
        bank.filters = self._posterior
        for rows, uses, fit in self._fits:
            fits = np.array(fit).transpose(1, 2, 0).tolist()
            for row, used, each in zip(rows, uses, fits, strict=True):
                self._robots[row].learn(now, used, each, self.parameters)
        probabilities = bank.filters.probability.tolist()
        for row, ranges in self._ranges.items():
            if (robot := self._robots[row]).driven:
                robot.remember(ranges)
                if sum(probabilities[row][motion.FREE]) > 0.5:
                    robot.odometry_doubted_at = now
        self._fits, self._ranges = [], {}
        if determined := [row for row, found in self._found.items() if found.determined]:
            for row in determined:
                self._start_tracking(row, self._found.pop(row))
            self._adopt(bank.filters)

    def _start_tracking(self, row: int, found: Found) -> None:
        robot, bank, place = self._robots[row], self._bank, found.placement
        # Doubled, since the filter will meet the same lasting errors again and count them anew.
        since = outputs.motion_variance(robot, found.time, self._now)
        covariance = 2 * place.best_covariance + since * np.eye(3)
        bank.start(row, place.best, covariance)
        if place.heading_variance < 1:
            bank.set_heading(
                row, float(place.heading), 2 * float(place.heading_variance), float(place.turn_bias)
            )
        if robot.phase is Phase.LOST:
            bank.reset_modes(row, robot.driven, self.parameters)
        robot.phase = Phase.TRACKING
        robot.odometry.forget()
        integrity.check_mirror(row, robot, bank, place.best, covariance, self._now, self.parameters)

    def _adopt(self, filters: Filters) -> None:
        self._posterior, self._moments = filters, filters.moments(self._layout.links)
