"""One anchor's ranges against the solved places of their other ends: is there a second answer?"""

from functools import partial
from typing import NamedTuple

import numpy as np

from bpmf_localization.models.link_errors import LinkLoss
from bpmf_localization.models.plane import as_places, as_points
from bpmf_localization.models.ranging import RangeModel, Ranges, expected_range
from bpmf_localization.models.state import POSITION, StateLayout
from bpmf_localization.offline.smoother.factors import antennas
from bpmf_localization.offline.smoother.problem import Z
from bpmf_localization.offline.smoother.solver import Solution
from bpmf_localization.offline.survey import tuning
from bpmf_localization.solvers.gauss_newton import GaussianPrior, StudentLoss, Term, minimize

_MOST_RANGES = 400
_RING = np.exp(2j * np.pi * np.arange(12) / 12)
_NEARBY = (0.4, 0.8)  # m from the solved place: the usual excess of a blocked range
_ROUGH_WIDTHS = (10, 5, 3, 1, 1)  # sigmas, at successive steps from afar
_ROUGH_DEGREES = 4.0  # of Student's t in those steps, whose tails still pull
_FINE_STEPS = 10
_MODEL = RangeModel(StateLayout(POSITION))


class Fix(NamedTuple):
    place: complex
    gain: float  # χ² by which it fits better than the solved place; negative if worse


def multilaterate(solution: Solution, anchor: int, apart: float) -> Fix | None:
    """The best minimum of the anchor's robust cost that is `apart` m from the solved one."""
    problem, values, noise, factors = solution
    rows, end = np.nonzero(problem.pose == len(problem.knots) + anchor)
    if not len(rows):
        return None
    stride = -(-len(rows) // _MOST_RANGES)
    rows, end = rows[::stride], end[::stride]
    others, here = antennas(problem, values)[rows, 1 - end], values.anchors[anchor, :3]
    distance = expected_range(here - others).value + factors.ranges.residual[rows]
    measured = Ranges(distance, as_points(others), others[:, Z] - here[Z])
    ranges = partial(_MODEL.linearize, measured=measured)
    # The other ends were fitted to the solved place, which must not count in its favour.
    variance = noise.ranges.white[rows] + tuning.TAPE_SIGMA**2
    errors = noise.ranges.errors.at(np.s_[None, rows])
    loss = LinkLoss(errors, variance, stride * noise.ranges.weight[rows])

    middle = np.argsort(distance)[len(rows) // 2]
    anywhere = GaussianPrior(here[:Z], np.zeros(Z))
    damping = np.full(Z, max(distance[middle], tuning.OFF_LINE) ** -2)
    rough = [
        [Term(ranges, StudentLoss(loss.clear_variance * width**2, _ROUGH_DEGREES))]
        for width in _ROUGH_WIDTHS
    ]
    ring = as_places(measured.far[middle] + distance[middle] * _RING)
    near = here[:Z] + as_places(np.concatenate([radius * _RING for radius in _NEARBY]))
    starts = np.vstack([here[:Z], near, minimize(ring, rough, anywhere, damping).state])
    places, _, cost = minimize(starts, [[Term(ranges, loss)]] * _FINE_STEPS, anywhere, damping)

    points = as_points(places)
    elsewhere = np.flatnonzero(np.abs(points - points[0]) > apart)
    if not len(elsewhere):
        return None
    best = elsewhere[cost[elsewhere].argmin()]
    return Fix(complex(points[best]), 2 * float(cost[0] - cost[best]))
