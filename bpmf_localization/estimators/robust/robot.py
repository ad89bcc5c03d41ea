"""All that one robot keeps beside its filter, and the error model of its ranges."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.dead_reckoning import DeadReckoning, Waypoint
from bpmf_localization.estimators.robust.geometry import Mirror
from bpmf_localization.estimators.robust.links import Link, LinkTable, Observation
from bpmf_localization.estimators.robust.motion import Drive
from bpmf_localization.estimators.robust.noise import VarianceFactor
from bpmf_localization.estimators.robust.odometry_check import OdometryCheck
from bpmf_localization.estimators.robust.state import Layout
from bpmf_localization.estimators.robust.update import Row
from bpmf_localization.parameters import Parameters


class Phase(Enum):
    LOST = "lost"  # the search alone answers
    COASTING = "coasting"  # the search answers, with the filter's prediction as its prior
    TRACKING = "tracking"  # the filter answers


class Antenna(NamedTuple):
    lever: complex = 0j  # m, forward and left
    up: float = 0.0
    state: int = 0  # of its own offset, on a robot that has several
    sigma: float = 0.0


class Use(NamedTuple):
    """A range that went into the filter, with what `learn` needs of it."""

    link: Link
    observation: Observation
    separation: complex
    row: Row
    noise: float  # m², the radio's part of the row's variance


class Robot:
    def __init__(self, now: float, layout: Layout) -> None:
        self.phase = Phase.LOST
        self.antennas = [Antenna()]
        self.links = LinkTable(layout.links)
        self.path = DeadReckoning(now)
        self.history: tuple[deque[tuple[Observation, Waypoint]], ...]  # anchors, neighbours
        self.history = tuple(deque(maxlen=size) for size in c.HISTORY_SIZES)
        self.odometry = OdometryCheck()
        self.driven = False  # whether this step goes by odometry
        self.odometry_doubted_at = -math.inf
        self.odometry_doubts = 0  # reviews in a row at which the filter did without it
        self.noise, self.multipath = VarianceFactor(), VarianceFactor()
        self.process_noise = 0.0  # m², all that predictions have added to x's or y's variance
        self.reach = 0.0  # m, its usual range
        self.lag = 0.0  # s by which the filter runs behind, when ranges come late
        self.doubt = 0.0  # m², added to the reported variances while its anchors disagree with it
        self.mirror: Mirror | None = None  # in three dimensions, where its image fits as well
        self.height: tuple[float, float] | None = None  # time and value of the last one measured

    def drive(self, now: float, move: tuple[complex, float, float] | None) -> Drive | None:
        """Take the step's odometry (displacement, turn, climb). Returns it, unless faulty."""
        if move:
            self.odometry.advance(*move[:2])
        else:
            self.odometry.forget()
        if move and not self.odometry.fault:
            self.driven, self.lag = True, 0.0
            return self.path.advance(now, *move)
        self.driven = False
        self.forget_path(now)
        return None

    def forget_path(self, now: float) -> None:
        self.path.rest(now)
        for kept in self.history:
            kept.clear()

    def hear(self, now: float, duration: float, observations: list[Observation]) -> None:
        """Follow the usual length and, without odometry, the usual delay of the ranges."""
        blend = 1.0 if not self.reach else c.READMITTED_BELOW
        usual = sum([seen.distance for seen in observations]) / len(observations)
        self.reach += blend * (usual - self.reach)
        if not self.driven:
            late = now - duration - max([seen.time for seen in observations])
            self.lag += blend * (max(late, 0.0) - self.lag)

    def heard(self, now: float) -> list[Link]:
        return self.links.heard_since(now - c.RECENT)

    def multipath_variance(self, parameters: Parameters) -> float:
        return _first_multipath_variance(parameters) * self.multipath.value

    def uses(
        self,
        ranges: list[tuple[Link, Observation]],
        now: float,
        position: complex,
        variance: float,
        parameters: Parameters,
    ) -> list[Use]:
        """The step's ranges for the filter, which predicts `position` with `variance` m²."""
        neighbours = sum([not link.latest.is_anchor for link in self.heard(now)])
        inflation = max(c.CORRELATION_INFLATION * neighbours, 1.0)
        path_sigma = math.sqrt(self.multipath_variance(parameters))
        uses = []
        for link, seen in ranges:
            if seen.is_vague:
                continue
            antenna, path = self.antennas[seen.antenna], link.paths[seen.antenna]
            separation = position - complex(seen.x, seen.y)
            travel = abs(separation - path.separation)
            age = now - self.lag - seen.time
            lever, unmodelled = self._lever(antenna.lever, seen.time, age, parameters)
            noise = seen.variance * self.noise.value
            # The second-order term of the range, across the line of sight.
            white = noise + unmodelled + (variance / seen.distance) ** 2 / 2
            if seen.is_anchor:
                far_variance, carried = c.RADIO_OFFSET_SIGMA**2 + seen.far_variance, 1.0
            else:
                far_variance = c.RADIO_OFFSET_SIGMA**2 + inflation * seen.far_variance
                renewed = 1 - self._neighbour_correlation(link, seen, travel)
                carried = 1 - renewed * inflation * seen.far_variance / far_variance
                white += c.BROADCAST_JITTER * seen.far_variance
                white += (c.MODE_SPEEDS[1] * seen.staleness / 4) ** 2
            row = Row(
                *(1.0, age, lever.real, lever.imag, seen.x, seen.y),
                seen.z - antenna.up * (parameters.dimensions == 3),
                *(seen.distance, white),
                c.REPEATED_LONG_GATE if link.was_long else c.LONG_GATE,
                not link.excluded,
                *(link.state, path.state, antenna.state),
                *(math.sqrt(far_variance), path_sigma, antenna.sigma),
                carried,
                math.exp(-travel / c.MULTIPATH_LENGTH - (now - path.time) / c.MULTIPATH_TIME),
            )
            uses.append(Use(link, seen, separation, row, noise))
        return uses

    def learn(
        self, now: float, uses: list[Use], fits: Sequence[Sequence[float]], parameters: Parameters
    ) -> None:
        """Update the links' statistics and the noise from a `Fit` for each of the step's uses."""
        squares = redundancy = multipath_squares = multipath_redundancy = 0.0
        for (link, seen, separation, row, noise), fit in zip(uses, fits, strict=False):
            residual, innovation, inside, pull, precision, multipath, multipath_variance = fit
            link.judge(now, residual, innovation, bool(inside))
            link.far_variance, link.process_noise = seen.far_variance, self.process_noise
            path = link.paths[seen.antenna]
            path.time, path.separation = now, separation
            squares += noise * pull * pull
            redundancy += noise * precision
            if seen.is_anchor and precision:
                novelty = 1 - row.path_carried
                multipath_squares += novelty * multipath * multipath
                multipath_redundancy += novelty * (1 - multipath_variance)
        finest = min(c.FINEST_SIGMA, parameters.range_sigma / 2) ** 2
        self.noise.add(squares, redundancy, finest / parameters.range_sigma**2)
        floor = finest / _first_multipath_variance(parameters)
        self.multipath.add(multipath_squares, multipath_redundancy, floor)

    def remember(self, ranges: list[tuple[Link, Observation]]) -> None:
        """Keep a range now and then for the search, with its place on the path."""
        travel = self.path.now.travel
        for link, seen in ranges:
            due = travel >= link.kept_at + c.HISTORY_SPACING
            if due and not (seen.is_vague or link.was_long):
                link.kept_at = travel
                self.history[not seen.is_anchor].append((seen, self.path.at(seen.time)))

    def _lever(
        self, lever: complex, time: float, age: float, parameters: Parameters
    ) -> tuple[complex, float]:
        """The antenna's lever at `time`, and the variance that constant velocity leaves, in m².

        With odometry, the lever also takes up the bend of the path since.
        """
        if not self.driven:
            return lever, (parameters.acceleration_sigma * age * age / 2) ** 2
        if not lever and age <= self.path.duration:
            return lever, 0.0
        now, then = self.path.now, self.path.at(time)
        bend = then.position - now.position + age * self.path.velocity
        return (bend + lever * cmath.rect(1, then.heading)) * cmath.rect(1, -now.heading), 0.0

    def _neighbour_correlation(self, link: Link, seen: Observation, travel: float) -> float:
        """Between a neighbour's error along the line of sight now and when it was last used.

        A Kalman filter's error keeps P / (P + Q) of itself, and the neighbour's Q is taken to be
        this robot's. A change of its c_p, or of the bearing, renews the error too.
        """
        before, after = sorted((link.far_variance, seen.far_variance))
        renewal = (self.process_noise - link.process_noise) / seen.far_variance
        return math.sqrt(before / after) * math.exp(-renewal - travel / seen.distance)


def _first_multipath_variance(parameters: Parameters) -> float:
    return min(c.MULTIPATH_SIGMA, parameters.range_sigma / 2) ** 2
