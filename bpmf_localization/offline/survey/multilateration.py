"""One anchor's ranges against the solved places of their other ends: is there a second answer?"""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.core.range_model import expected_range
from bpmf_localization.offline.smoother.dead_reckoning import as_points
from bpmf_localization.offline.smoother.factors import antennas
from bpmf_localization.offline.smoother.solver import Solution
from bpmf_localization.offline.survey import tuning

_MOST_RANGES = 400
_STARTS = 16  # around the ring of the middle range
_STEPS = 15


class Fix(NamedTuple):
    place: complex
    gain: float  # χ² by which it fits better than the solved place; negative if worse


def multilaterate(solution: Solution, anchor: int) -> Fix | None:
    """The best other minimum of the anchor's robust cost, if it has one."""
    problem, values, noise, factors = solution
    rows, end = np.nonzero(problem.pose == len(problem.knots) + anchor)
    if not len(rows):
        return None
    stride = -(-len(rows) // _MOST_RANGES)
    rows, end = rows[::stride], end[::stride]
    others, here = antennas(problem, values)[0][rows, 1 - end], values.anchors[anchor, :3]
    distance = expected_range(here - others).value - factors.ranges.residual[rows]
    # The other ends were fitted to this place too, which must not count in its favour.
    single = np.hypot(noise.ranges.single[rows], tuning.TAPE_SIGMA)
    share = stride * (noise.ranges.single[rows] / noise.ranges.shared[rows]) ** 2

    def misfit_and_gradient(places: Floats) -> tuple[Floats, Floats]:
        model = expected_range(places[:, None] - others)
        return (model.value - distance) / single, model.gradient[..., :2] / single[:, None]

    middle = np.argsort(distance)[len(rows) // 2]
    angles = np.linspace(0, 2 * np.pi, _STARTS, endpoint=False)
    places = np.tile(here, (_STARTS + 1, 1))
    places[1:, :2] = others[middle, :2] + distance[middle] * np.c_[np.cos(angles), np.sin(angles)]
    for _ in range(_STEPS):
        misfit, gradient = misfit_and_gradient(places)
        weighted = (gradient * (share / (1 + misfit**2 / 4))[..., None]).swapaxes(1, 2)
        normal = weighted @ gradient + 1e-3 * np.eye(2)
        places[:, :2] -= np.linalg.solve(normal, weighted @ misfit[..., None])[..., 0]

    cost = 4 * np.log1p(misfit_and_gradient(places)[0] ** 2 / 4) @ share
    points = as_points(places)
    elsewhere = np.flatnonzero(np.abs(points - points[0]) > tuning.RIVAL_DISTANCE)
    if not len(elsewhere):
        return None
    best = elsewhere[cost[elsewhere].argmin()]
    return Fix(complex(points[best]), float(cost[0] - cost[best]))
