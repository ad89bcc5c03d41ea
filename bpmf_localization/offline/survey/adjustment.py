"""The smoother's problem with the anchors as unknowns: a network adjustment, as surveyors say."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bpmf_localization.core.beliefs import Mask
from bpmf_localization.diagnosis.located import position_sigma
from bpmf_localization.offline.smoother.dead_reckoning import Points, as_points
from bpmf_localization.offline.smoother.growth import solve_outwards
from bpmf_localization.offline.smoother.problem import Problem, Unknowns, X, Y, Z
from bpmf_localization.offline.smoother.solver import Marginals, Solution
from bpmf_localization.offline.survey import tuning
from bpmf_localization.offline.survey.frame import by_point
from bpmf_localization.offline.survey.given import Given
from bpmf_localization.offline.survey.multilateration import Fix, multilaterate


@dataclass(frozen=True)
class Adjusted:
    solution: Solution
    spread: Marginals
    misplaced: Mask  # anchors that are not where the file says
    rivals: list[Fix | None]  # by anchor: a second place that fits its ranges as well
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
        self._problem, self._values, self._determined = problem, values, determined
        self._given, self._advance = given, advance
        self._framed = given.placed.sum() > 1

    def run(self) -> Adjusted:
        self._free_anchors()
        self._solve()
        fixes = self._fixes()
        if self._move_to_better_places(fixes):
            self._solve()
        misplaced = self._misplaced()
        dispute = self._wheel_dispute()
        if self._framed:
            self._hold_all_but(misplaced)
        elif dispute:
            self._take_scale_from_wheels(dispute)
        if self._framed or dispute:
            self._solve()
        rivals = [fix if fix and fix.gain > -tuning.RIVAL_COST else None for fix in self._fixes()]
        return Adjusted(self._solution, self._spread, misplaced, rivals, dispute)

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
        problem.prior_sigma.odometry[:, 0] = tuning.WHEEL_SCALE_SIGMA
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

    def _fixes(self) -> list[Fix | None]:
        return [multilaterate(self._solution, anchor) for anchor in range(len(self._places))]

    def _move_to_better_places(self, fixes: list[Fix | None]) -> bool:
        """Least squares cannot take an anchor across to the right side of a track."""
        better = {n: fix for n, fix in enumerate(fixes) if fix and fix.gain > tuning.RIVAL_COST}
        for anchor, fix in better.items():
            self._values.anchors[anchor, :Z] = fix.place.real, fix.place.imag
        return bool(better)

    def _misplaced(self) -> Mask:
        given, (metres, sigmas) = self._given, tuning.MISPLACED
        shift = np.abs(self._places - as_points(given.position))
        doubt = np.hypot(position_sigma(by_point(self._spread.anchors)), given.sigma)
        misplaced: Mask = (np.nan_to_num(shift) > np.maximum(metres, sigmas * doubt)) & self._framed
        return misplaced

    def _hold_all_but(self, misplaced: Mask) -> None:
        """Exact positions that stood the check are kept to the digit."""
        problem, held = self._problem, self._given.exact & ~misplaced
        self._values.anchors[held, :Z] = self._given.position[held]
        problem.free.anchors[held] = False
        if (self._given.placed & ~misplaced).sum() > 1:
            problem.prior_sigma.anchors[misplaced] = np.inf

    def _wheel_dispute(self) -> float:
        driven = self._problem.free.odometry[:, 0]
        if self._framed or not driven.any():
            return 0.0
        wheels = 1 + np.median(self._values.odometry[driven, 0])
        dispute = float((1 + self._values.scale[0]) / wheels - 1)
        sigmas, gross = tuning.WHEEL_DISPUTE
        usual = np.hypot(
            tuning.WHEEL_SCALE_SIGMA / np.sqrt(driven.sum()), scale_sigma(self._problem)
        )
        return dispute if sigmas * usual < abs(dispute) < gross else 0.0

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
