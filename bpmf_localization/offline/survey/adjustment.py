"""The smoother's problem with the anchors as unknowns: a network adjustment, as surveyors say."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.models.plane import Points, as_points
from bpmf_localization.offline.smoother.factors import range_factor
from bpmf_localization.offline.smoother.first_map.given import Given
from bpmf_localization.offline.smoother.first_map.tuning import RIVAL_COST, RIVAL_DISTANCE
from bpmf_localization.offline.smoother.growth import solve_outwards
from bpmf_localization.offline.smoother.problem import Problem, Unknowns, X, Y, Z
from bpmf_localization.offline.smoother.range_noise import by_node, hidden_nlos_sigmas
from bpmf_localization.offline.smoother.solver import Marginals, Solution
from bpmf_localization.offline.smoother.statistics import MAD_TO_SIGMA
from bpmf_localization.offline.survey import tuning
from bpmf_localization.offline.survey.frame import by_point, off_line
from bpmf_localization.offline.survey.multilateration import multilaterate


@dataclass(frozen=True)
class Adjusted:
    solution: Solution
    spread: Marginals
    misplaced: Mask  # anchors that are not where the file says
    rivalled: Mask  # anchors with a second place that fits their ranges as well
    wheel_dispute: float  # share by which ranges read longer than the wheels, if those won; else 0


class Adjustment:
    """Changes the priors of its own problem between solutions."""

    def __init__(
        self,
        problem: Problem,
        values: Unknowns,
        determined: Mask,
        given: Given,
        advance: Callable[[], object],
    ) -> None:
        # A pose rests on one pass, but an anchor on all, and their multipath is partly the same.
        self._problem = replace(
            problem, lasting_multipath=tuning.SYSTEMATIC, clear_degrees=tuning.CLEAR_DEGREES
        )
        self._values, self._determined = values, determined
        self._given, self._advance = given, advance
        self._framed = given.placed.sum() > 1

    def run(self) -> Adjusted:
        self._free_anchors()
        self._solve()
        if self._move_to_better_places():
            self._solve()
        misplaced, dispute = np.zeros(len(self._places), bool), 0.0
        if self._framed:
            while (anchor := self._next_misplaced(misplaced)) is not None:
                misplaced[anchor] = True
            self._hold(self._given.exact & ~misplaced, released=misplaced)
            self._solve()
        elif dispute := self._wheel_dispute():
            self._take_scale_from_wheels(dispute)
            self._solve()
        rivalled = np.array([self._is_rivalled(anchor) for anchor in range(len(misplaced))])
        return Adjusted(self._solution, self._spread, misplaced, rivalled, dispute)

    def _solve(self) -> None:
        self._solution, self._spread, self._determined = solve_outwards(
            self._problem, self._values, self._determined, self._advance
        )
        self._values = self._solution.values

    @property
    def _places(self) -> Points:
        return as_points(self._values.anchors)

    def _free_anchors(self) -> None:
        """Known positions are priors with heavy tails, which a misplaced anchor can leave."""
        problem, given = self._problem, self._given
        problem.free.anchors[:, :Z], problem.prior_sigma.anchors[:] = True, np.inf
        problem.prior_sigma.scale[:] = scale_sigma(problem)
        problem.prior_sigma.odometry[:, 0] = tuning.USUAL_WHEEL_ERROR
        problem.free.scale[:] = self._framed or problem.free.odometry.any()
        if self._framed:
            sigma = np.where(given.exact, tuning.TAPE_SIGMA, given.sigma)
            problem.prior_mean.anchors[given.placed, :Z] = given.position[given.placed]
            problem.prior_sigma.anchors[given.placed, :Z] = sigma[given.placed, None]
            return
        # Three coordinates hold the frame. Any would do, but those of busy anchors keep it stiff.
        node = problem.radios.node[problem.ranges.radio].ravel()
        counts = np.bincount(node, minlength=problem.radios.nodes)[len(problem.radios.robots) :]
        first = counts.argmax()
        arm = self._places - self._places[first]
        second = np.argmax(np.abs(arm) * np.sqrt(counts))
        across = Y if abs(arm[second].real) > abs(arm[second].imag) else X
        problem.free.anchors[first] = problem.free.anchors[second, across] = False

    def _is_rivalled(self, anchor: int) -> bool:
        """If all else lies on one line, its second place is just the whole map's mirror image."""
        fix = multilaterate(self._solution, anchor, RIVAL_DISTANCE)
        if fix is None or fix.gain < -RIVAL_COST:
            return False
        others = np.setdiff1d(self._solution.problem.pose, len(self._problem.knots) + anchor)
        return off_line(as_points(self._values.poses[others])) > tuning.OFF_LINE

    def _move_to_better_places(self) -> bool:
        """Least squares takes no anchor across a track, nor away from its blocked ranges."""
        anchors = range(len(self._places))
        fixes = (multilaterate(self._solution, anchor, tuning.MISPLACED[0]) for anchor in anchors)
        better = {anchor: fix for anchor, fix in enumerate(fixes) if fix and fix.gain > RIVAL_COST}
        for anchor, fix in better.items():
            self._values.anchors[anchor, :Z] = fix.place.real, fix.place.imag
        return bool(better)

    def _next_misplaced(self, found: Mask) -> int | None:
        """Baarda's data snooping: of the suspects, the one whose position fails by most."""
        given, (metres, sigmas) = self._given, tuning.MISPLACED
        if (given.placed & ~found).sum() <= 2:
            return None
        offsets = self._values.offsets[-len(found) :] - given.range_offset
        shift = np.abs(self._places - as_points(given.position)) - sigmas * given.sigma
        suspicion = np.nan_to_num(shift + np.abs(offsets - np.median(offsets))) * ~found
        suspects = np.argsort(-suspicion)[: tuning.SUSPECTS]
        trusted = given.exact & ~found & (shift < RIVAL_DISTANCE)
        verdicts = {
            anchor: self._sigmas_off(anchor, trusted, found)
            for anchor in suspects[suspicion[suspects] > metres / 4].tolist()
        }
        worst = max(verdicts, key=verdicts.__getitem__, default=None)
        return worst if worst is not None and verdicts[worst] > sigmas else None

    def _sigmas_off(self, anchor: int, trusted: Mask, found: Mask) -> float:
        """How far the other anchors put this one from its given place.

        An anchor that is too near or far looks much like one with an offset. So its offset is
        left free as well, and only geometry convicts it.
        """
        given, trial = self._given, copy.copy(self)
        alone = np.arange(len(found)) == anchor
        trial._hold(trusted & ~alone, released=found | alone)
        trial._problem.prior_sigma.offsets[anchor - len(found)] = np.inf
        trial._solve()
        miss = trial._values.anchors[anchor, :Z] - given.position[anchor]
        own = given.sigma[anchor] ** 2 + systematic_sigmas(trial._solution)[anchor] ** 2
        doubt = by_point(trial._spread.anchors)[anchor] + (own + tuning.TAPE_SIGMA**2) * np.eye(2)
        far = np.hypot(*miss) > tuning.MISPLACED[0]
        return float(np.sqrt(miss @ np.linalg.solve(doubt, miss))) if far else 0.0

    def _hold(self, held: Mask, released: Mask) -> None:
        """Keep some anchors at their given places to the digit, and forget those of others."""
        free, sigma = self._problem.free.copy(), self._problem.prior_sigma.copy()
        free.anchors[held], sigma.anchors[released] = False, np.inf
        self._problem = replace(self._problem, free=free, prior_sigma=sigma)
        self._values = self._values.copy()
        self._values.anchors[held, :Z] = self._given.position[held]
        # Each offset takes up the move. Otherwise an antenna delay would pass for a blocked link.
        solved, values = self._solution, self._values
        change = range_factor(solved.problem, values, values.slots).residual
        change = by_node(solved.problem, change - solved.factors.ranges.residual)[-len(held) :]
        values.offsets[-len(held) :] += np.nan_to_num(change) * held

    def _wheel_dispute(self) -> float:
        driven = self._problem.free.odometry[:, 0]
        if not driven.any():
            return 0.0
        wheels = 1 + np.median(self._values.odometry[driven, 0])
        dispute = float((1 + self._values.scale[0]) / wheels - 1)
        usual = np.hypot(
            tuning.USUAL_WHEEL_ERROR / np.sqrt(driven.sum()), scale_sigma(self._problem)
        )
        return dispute if tuning.WHEEL_DISPUTE * usual < abs(dispute) < tuning.GROSS_SCALE else 0.0

    def _take_scale_from_wheels(self, dispute: float) -> None:
        values = self._values
        shrink = (1 + values.scale[0]) / (1 + dispute)
        values.poses[:, :Z] *= shrink
        values.odometry[:, 0] = (1 + values.odometry[:, 0]) / shrink - 1
        values.scale[:], self._problem.prior_sigma.scale[:] = dispute, np.inf


def scale_sigma(problem: Problem) -> float:
    """How far the radios can be trusted as a ruler over the distances of this site."""
    typical = max(float(np.median(problem.ranges.distance)), 1.0)
    return float(np.hypot(tuning.CLOCK_SCALE_SIGMA, tuning.RANGE_BIAS_SIGMA / typical))


def systematic_sigmas(solution: Solution) -> Floats:
    """By anchor, the error in m that no number of ranges averages out.

    Ranges that scatter more than the others are mostly blocked, and those all read too long.
    """
    problem, values, noise, factors = solution
    usual, multipath, own = (
        np.nan_to_num(by_node(problem, column))[-len(values.anchors) :]
        for column in (
            noise.ranges.single,
            np.sqrt(noise.ranges.errors.multipath),
            np.abs(factors.ranges.residual),
        )
    )
    scatter = (MAD_TO_SIGMA * own - usual).clip(min=0)
    hidden = hidden_nlos_sigmas(problem, noise.ranges)[-len(values.anchors) :]
    parts = tuning.SYSTEMATIC * multipath, tuning.BIAS_PER_SCATTER * scatter, hidden
    return np.linalg.norm(parts, axis=0)
