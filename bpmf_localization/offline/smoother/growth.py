"""Solving from the poses that are known roughly, outwards to those that are not."""

from collections.abc import Callable

import numpy as np

from bpmf_localization.core.beliefs import Mask
from bpmf_localization.diagnosis.located import is_informed, is_located, position_sigma
from bpmf_localization.evaluation.tracks import Tracks, numbered
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.problem import Problem, Unknowns
from bpmf_localization.offline.smoother.ranging import LinkRanges, Radios
from bpmf_localization.offline.smoother.solver import Marginals, Solution, marginals, solve
from bpmf_localization.parameters import Parameters


def good_starts(start: Tracks, parameters: Parameters, radios: Radios, ranges: LinkRanges) -> Mask:
    """The rows that are located, or so far from all that they range that their bearings are sure.

    Either way, a range is nearly linear across the row's ellipse.
    """
    sources = radios.node[ranges.radio] + 1j * (ranges.time // tuning.NEAREST_WINDOW)[:, None]
    rows = numbered(start.id, radios.robots) + 1j * (start.time // tuning.NEAREST_WINDOW)
    windows, window = np.unique(np.append(rows, sources), return_inverse=True)
    nearest = np.full(len(windows), np.nan)
    np.fmin.at(nearest, window[len(rows) :], ranges.length.repeat(2))
    afar = position_sigma(start.covariance) < tuning.LINEAR_BEARING * nearest[window[: len(rows)]]
    unique = is_informed(start, parameters) & start.is_determined
    return is_located(start, parameters) | (unique & afar)


def solve_outwards(
    problem: Problem, values: Unknowns, determined: Mask, advance: Callable[[], object]
) -> tuple[Solution, Marginals, Mask]:
    """Solve with the ranges of the `determined` knots, and of those that their motion then pins.

    Any other range might fit a second place just as well, and would make the wrong one look sure.
    Also returns which knots are determined in the end.
    """
    noise = None
    for _ in range(tuning.GROWTH_ROUNDS):
        used = problem.between_known(determined)
        if used.all():
            break
        rough = solve(problem.with_ranges(used), values, advance, noise, tuning.GROWTH_ITERATIONS)
        values, noise = rough.values, rough.noise
        determined = determined | _pinned(marginals(rough))
        if problem.between_known(determined).sum() <= (1 + tuning.WORTHWHILE_GROWTH) * used.sum():
            break
    usable = problem.with_ranges(problem.between_known(determined))
    solution = solve(usable, values, advance, noise, tuning.MAX_ITERATIONS)
    spread = marginals(solution)
    return solution, spread, determined | _pinned(spread)


def _pinned(spread: Marginals) -> Mask:
    return position_sigma(spread.knots) < tuning.LINEAR_SIGMA
