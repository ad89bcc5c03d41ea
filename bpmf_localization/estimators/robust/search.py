"""Global localization: every place that fits a robot's ranges, by robust multi-start least squares.

With odometry, the ranges of the last minutes all bear on one rigid placement of the dead-reckoned
path. Otherwise each link's latest range counts, the less the older it is.
"""

from enum import Enum, auto
from functools import lru_cache, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.far_ends import inflation
from bpmf_localization.estimators.robust.links import LinkTable, Readings
from bpmf_localization.estimators.robust.state import PATH_ERROR
from bpmf_localization.models import odometry
from bpmf_localization.models.antenna import LAG, Mounts, lever_variance
from bpmf_localization.models.bounds import bounds_of, log_inside
from bpmf_localization.models.differences import DifferenceModel, Differences, Partners
from bpmf_localization.models.link_errors import RADIO_OFFSET, Condition, LinkLoss
from bpmf_localization.models.odometry import TURN_BIAS, WheelScaleModel
from bpmf_localization.models.plane import Points, as_places, as_points, crossings, largest_variance
from bpmf_localization.models.ranging import (
    RANGE_OFFSET,
    RANGE_SCALE,
    Ranges,
    horizontal_distance,
)
from bpmf_localization.models.state import DIRECTION, HEIGHT, POSITION, StateLayout
from bpmf_localization.solvers import gauss_newton
from bpmf_localization.solvers.gauss_newton import GaussianPrior, Minima, StudentLoss, Term

_RING = np.exp(2j * np.pi * np.arange(c.RING_STARTS) / c.RING_STARTS)
# Differences give no radius, so their starts lie among the anchors and round them.
_INSIDE_AND_OUT = _RING * np.resize([0.2, 0.7, 1.5], c.RING_STARTS)
_PAIRS = np.array(list(combinations(range(c.PAIRED_REFERENCES), 2))).T


class Task(Enum):
    PLACE = auto()  # from each link's latest range
    PATH = auto()  # with the heading, from older ranges too
    # Takes the neighbours' errors as independent. It solves for no calibration, or a network of
    # guesses would go slack.
    GUESS = auto()


class Places(NamedTuple):
    """What a search finds, as arrays (robots, starts, ...)."""

    states: Indices  # which of the filter's states make up a pose
    pose: Floats
    covariance: Floats
    log_evidence: Floats  # ln ∫ p(ranges | pose) dp round each, in m²; −∞ for another's twin
    conditions: Indices  # the likeliest of each slot's link


class Search:
    """The problems of some robots, as arrays (robots, 1, ranges), with the surest range first.

    `live` marks the slots of `table` that count. `mean` has each robot's present estimate, which
    gives its calibration and one more start.
    """

    def __init__(
        self,
        context: Context,
        robots: Indices,
        table: Floats,
        live: Mask,
        mean: Floats,
        task: Task,
    ) -> None:
        self._context, self._robots, self._mean = context, robots, mean
        self.task, self._slots = task, table.shape[2]
        unsorted = Readings(*table)
        if has_differences := unsorted.is_difference.any():
            partner, has_partner = unsorted.partner_slots()
            live = live & has_partner
        by_merit = -unsorted.received, unsorted.far_variance, unsorted.is_difference, ~live
        self._order = np.lexsort(by_merit)
        self._order = self._order[:, : live.sum(axis=1).max()]
        each = np.arange(len(robots))[:, None]
        self._live = live = live[each, self._order]
        slots = each, np.where(live, self._order, self._order[:, :1])
        ranges = Readings(*table[(slice(None), *slots)])

        spatial, body = context.parameters.dimensions == 3, context.body
        (self.layout, self._pose), with_path = _unknowns(spatial, task), task is Task.PATH
        c_p = ranges.c_p
        excess = (inflation(context, c.SEARCH_INFLATION)[robots, None] - 1) * (
            task is not Task.GUESS
        )
        variance = ranges.variance * context.noise.white_factors(robots, ranges)
        variance += RADIO_OFFSET.sigma**2 + ranges.far_variance + excess * c_p
        age = context.now - ranges.time + mean[:, body[LAG]]
        lever = ranges.lever
        rise = ranges.z - mean[:, body[HEIGHT]] * (not spatial)
        weight = live.astype(float)
        if with_path:
            past = context.motion.path.at(robots, context.now - age)
            lever, veer = past.position + past.heading * lever, past.by_turn_bias
            rise = rise - past.height * spatial
            travel = context.motion.travel[robots, None] - ranges.travel
            variance += odometry.drift_variance(travel, age, past.position)
            same_link = (ranges.key[:, :, None] == ranges.key[:, None]) & live[:, None]
            weight /= np.sqrt(same_link.sum(axis=2))  # their ranges share its offset
            self._motion_variance = np.zeros(len(robots))
        else:
            rate = LinkTable.mean(ranges.rate, live)
            newest = np.where(live, age, np.inf).min(axis=1)
            variance += (rate[:, None] * (age - newest[:, None])) ** 2 + lever_variance(lever)
            self._motion_variance, veer = (rate * newest) ** 2, lever  # since the newest range
        columns = ranges.distance, ranges.far, rise, np.sqrt(c_p)
        mounts = Mounts(lever[:, None], lever_by_turn_bias=veer[:, None])
        self._ranges = Ranges._make([*[each[:, None] for each in columns], mounts])
        self._is_difference, sigma = ranges.is_difference, context.parameters.range_sigma
        errors = context.noise.model(robots, ranges, sigma, ranges.is_difference)
        self._measured = Differences(self._ranges._replace(distance=ranges.measured[:, None]), None)
        if has_differences:
            other = Readings(*table[:, each, partner[slots]])
            ends = ranges.is_difference, other.far, rise + other.z - ranges.z
            self._ends = slots, (each, partner[slots])
            self._measured = self._measured._replace(
                partners=Partners._make(e[:, None] for e in ends)
            )
            variance += ranges.is_difference * (RADIO_OFFSET.sigma**2 + errors.multipath)
            weight /= 1 + (other.partner == ranges.link)  # one pair in both of its anchors' slots
        self._errors = errors.at(np.s_[:, None])
        self._variance, self._weight = variance[:, None], weight[:, None]
        anchors = (live & (ranges.is_anchor > 0) & ~ranges.is_difference)[:, None]
        self._swappable = (
            anchors & (anchors.sum(axis=2, keepdims=True) >= c.SWAP_ANCHORS) & (not with_path)
        )
        self._keys = ranges.key
        self._usual_range = LinkTable.mean(ranges.distance, live)

    def places(self) -> Places:
        """By Laplace's approximation round each minimum."""
        layout, context = self.layout, self._context
        ranges = partial(DifferenceModel(layout).linearize, measured=self._measured)
        loss = LinkLoss(self._errors, self._variance, self._weight)
        rough = Term(ranges, StudentLoss(loss.clear_variance, c.ROUGH_DEGREES, self._weight))
        wheels = []
        if DIRECTION in layout:
            nominal = StudentLoss(odometry.WHEEL_SCALE_SIGMA**2, c.WHEEL_DEGREES)
            wheels = [Term(partial(WheelScaleModel(layout).linearize, measured=1.0), nominal)]
        fine, prior = Term(ranges, loss), self._prior()
        stages = [[rough, *wheels]] * c.ROUGH_STEPS + [[fine, *wheels]] * (c.FINE_STEPS + 1)
        starts, damping = self._starts(prior), self._damping()
        state, covariance, cost = gauss_newton.minimize(starts, stages, prior, damping)

        informed = np.log(np.where(prior.information, prior.information, 2 * np.pi)).sum(axis=2)
        evidence = (np.linalg.slogdet(covariance)[1] + informed) / 2 - cost
        size = self._pose.size
        pose, covariance = state[..., :size], covariance[..., :size, :size]
        covariance[..., :2, :2] += self._motion_variance[:, None, None, None] * np.eye(2)
        residual = ranges(state).residual
        gain, swapped = self._swaps(loss, residual)
        evidence += self._log_inside(pose, covariance) + gain
        distinct = gauss_newton.distinct(Minima(pose, covariance, cost), c.TWIN_SIGMAS)
        conditions = np.zeros((*cost.shape, self._slots), int)
        likeliest = np.where(swapped, Condition.SWAPPED, loss.densities(residual).argmax(axis=0))
        likeliest *= (self._live & ~self._is_difference)[:, None]  # which end is off is not known
        np.put_along_axis(conditions, self._order[:, None], likeliest, axis=2)
        states = context.body.indices(*self._pose.blocks)
        return Places(states, pose, covariance, np.where(distinct, evidence, -np.inf), conditions)

    def log_likelihood(self, covariance: Floats, rarity: Floats) -> Floats:
        """Of the ranges at each robot's present estimate, which has that covariance.

        The loss would count one anchor's error in each of its differences. So those may also fit
        with the estimate's path errors, at the price of its labels' `rarity`.
        """
        state = self._mean[:, None, self._context.body.indices(*self.layout.blocks)]
        widening = largest_variance(covariance) + self._motion_variance
        residual = DifferenceModel(self.layout).linearize(state, self._measured).residual
        loss = LinkLoss(self._errors, self._variance + widening[:, None, None], self._weight)
        fit = self._swaps(loss, residual)[0] - loss(residual).cost.sum(axis=2)
        if self._measured.partners is not None:
            b, a = (self._mean[:, self._context.layout[PATH_ERROR]][end] for end in self._ends)
            rest = residual - (self._is_difference * (b - a))[:, None]
            fit = np.maximum(fit, -loss(rest).cost.sum(axis=2) - rarity[:, None])
        return self._log_inside(self._mean, covariance) + fit[:, 0]

    def _swaps(self, loss: LinkLoss, residual: Floats) -> tuple[Floats, Mask]:
        """What swapped anchors add to each log likelihood, and the two that likely are."""
        if not self._swappable.any():
            return np.zeros(residual.shape[:2]), np.zeros(residual.shape, bool)
        odds = loss.swap_odds(residual, self._ranges.distance, self._swappable)
        best = odds.max(axis=3)
        swapped = (best > 1) & np.isclose(best, best.max(axis=2, keepdims=True))
        return np.log1p(odds.sum(axis=(2, 3)) / 2), swapped

    def _log_inside(self, pose: Floats, covariance: Floats) -> Floats:
        parameters = self._context.parameters
        return log_inside(pose[..., : parameters.dimensions], covariance, bounds_of(parameters))

    def _prior(self) -> GaussianPrior:
        """On the calibration, about the robot's estimate, and on the height."""
        layout, context = self.layout, self._context
        mean = self._mean[:, None, context.body.indices(*layout.blocks)].copy()
        information = np.tile(1 / layout.variance, (len(mean), 1, 1))
        information[..., : self._pose.size] = 0
        if HEIGHT in layout:
            middle = LinkTable.mean(self._ranges.far_height[:, 0], self._live)
            sigma, z, motion = self._usual_range, layout.index(HEIGHT), context.motion
            if limits := context.parameters.height_range:
                middle, sigma = np.full((len(mean), 2), [np.mean(limits), np.ptp(limits) / 2]).T
            measured = motion.height_time[self._robots] > context.now - c.RECENT
            mean[:, 0, z] = np.where(measured, motion.height[self._robots], middle)
            information[:, 0, z] = np.where(measured, 2 * c.MEASURED_HEIGHT_SIGMA, sigma) ** -2
        return GaussianPrior(mean, information)

    def _damping(self) -> Floats:
        radius = np.minimum(self._usual_range, 2 * self._ranges.distance[:, 0, 0])
        step = np.maximum(c.DAMPING_SHARE * radius, c.SHORTEST_DAMPING)
        damping = np.zeros((len(step), 1, self.layout.size))
        damping[..., : self._pose.size] = step[:, None, None] ** -2
        if DIRECTION in self.layout:
            damping[..., self.layout[DIRECTION]] = c.HEADING_DAMPING**-2
        return damping

    def _starts(self, prior: GaussianPrior) -> Floats:
        """Poses that fit one or two ranges, in space at two heights, and the present one."""
        layout, ranges, layers = self.layout, self._ranges, []
        for side in (-0.5, 0.5) if HEIGHT in layout else (0,):
            start = prior.mean.copy()
            rise = ranges.far_height
            if side:
                start[..., layout[HEIGHT]] += side / np.sqrt(prior.information[..., layout[HEIGHT]])
                rise = rise - start[..., layout[HEIGHT]]
            place, direction = self._fitting_poses(horizontal_distance(ranges.distance, rise)[:, 0])
            layers.append(start.repeat(place.shape[1], axis=1))
            layers[-1][..., layout[POSITION]] = as_places(place)
            if DIRECTION in layout:
                layers[-1][..., layout[DIRECTION]] = as_places(direction)
        present = self._mean[:, None, self._context.body.indices(*layout.blocks)]
        in_reach = np.abs(as_points(present) - ranges.far[..., 0]) < 2 * ranges.distance[..., 0]
        present = np.where(in_reach[..., None], present, layers[0][:, :1])
        if DIRECTION in layout:
            heading = np.angle(as_points(present[..., layout[DIRECTION]]))
            present[..., layout[DIRECTION]] = as_places(np.exp(1j * heading))
        return np.concatenate([*layers, present], axis=1)

    def _fitting_poses(self, radius: Floats) -> tuple[Points, Points]:
        """Positions and directions (robots, starts), for the ranges reduced to the plane."""
        far, lever = self._ranges.far[:, 0], np.asarray(self._ranges.mounts.lever)[:, 0]
        ring, each = far[:, :1] + radius[:, :1] * _RING, np.arange(len(far))[:, None]
        if (only_differences := self._is_difference[:, :1]).any():
            centre = np.average(far, axis=1, weights=self._live)[:, None]
            spread = np.abs(far - centre).max(axis=1, keepdims=True)
            ring = np.where(only_differences, centre + spread * _INSIDE_AND_OUT, ring)
        if DIRECTION not in self.layout:
            pairs = _PAIRS[:, _PAIRS[1] < far.shape[1]]
            first, second = ((each, pick % self._live.sum(axis=1)[:, None]) for pick in pairs)
            crossed = crossings(far[first], radius[first], far[second], radius[second])
            return np.concatenate([ring, crossed], axis=1), ring
        # A ring's points can lie too far apart to find both crossings with the next radio.
        second = each, (self._keys != self._keys[:, :1]).argmax(axis=1)[:, None]
        crossed = crossings(far[:, :1], radius[:, :1], far[second], radius[second])
        ring = np.concatenate([ring, crossed], axis=1)
        # Swing the path round each of those points, until the range at its far end fits too.
        other = each, np.abs(lever - lever[:, :1]).argmax(axis=1)[:, None]
        chord = lever[other] - lever[:, :1]
        ends, ring = crossings(ring, np.abs(chord), far[other], radius[other]), np.tile(ring, 2)
        direction = np.exp(1j * np.angle((ends - ring) * chord.conj()))
        return ring - direction * lever[:, :1], direction


@lru_cache
def _unknowns(spatial: bool, task: Task) -> tuple[StateLayout, StateLayout]:
    """All of them, and the leading ones that make up the pose."""
    pose = POSITION, *[HEIGHT] * spatial, *[DIRECTION] * (task is Task.PATH)
    radio = [RANGE_OFFSET, RANGE_SCALE] * (task is not Task.GUESS)
    calibration = *[TURN_BIAS] * (task is Task.PATH), *radio
    return StateLayout(*pose, *calibration), StateLayout(*pose)
