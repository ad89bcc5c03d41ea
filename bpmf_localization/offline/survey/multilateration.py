"""One anchor's ranges against the solved places of their other ends: is there a second answer?"""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.ranging import expected_range
from bpmf_localization.offline.smoother.dead_reckoning import as_points
from bpmf_localization.offline.smoother.factors import antennas
from bpmf_localization.offline.smoother.solver import Solution
from bpmf_localization.offline.survey import tuning

_MOST_RANGES = 400
_AROUND = np.column_stack([np.cos(_ANGLES := np.arange(12) * np.pi / 6), np.sin(_ANGLES)])
_NEARBY = (0.4, 0.8)  # m from the solved place: the usual excess of a blocked range
_WIDTHS = (10, 5, 3, *[1] * 7)  # sigmas, at successive steps from afar
_BLOCKED, _WILD = 0.1, 0.001  # likelihood of an NLOS range and of any other outlier; a fit has 1
_DETOUR = 1.5  # m of excess beyond which NLOS grows unlikely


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
    others, here = antennas(problem, values)[0][rows, 1 - end], values.anchors[anchor, :3]
    distance = expected_range(here - others).value - factors.ranges.residual[rows]
    # The other ends were fitted to the solved place, which must not count in its favour.
    sigma = np.hypot(noise.ranges.single[rows], tuning.TAPE_SIGMA)
    share = stride * (noise.ranges.single[rows] / noise.ranges.shared[rows]) ** 2

    def step(places: Floats, width: float) -> Floats:
        """Move the places by expectation-maximization, and return the costs that they had."""
        model = expected_range(places[:, None] - others)
        excess = distance - model.value
        misfit, gradient = -excess / sigma, model.gradient[..., :2] / sigma[:, None]
        inlier = (1 + (misfit / width) ** 2 / 5) ** -3  # Student's t, whose tails still pull
        likelihood = inlier + _BLOCKED * (excess > 0) * np.exp(-((excess / _DETOUR) ** 2)) + _WILD
        weight = share * inlier ** (4 / 3) / likelihood
        weighted = (gradient * weight[..., None]).swapaxes(1, 2)
        normal = weighted @ gradient + 1e-9 * np.eye(2)
        places[:, :2] -= np.linalg.solve(normal, weighted @ misfit[..., None])[..., 0].clip(-5, 5)
        return -2 * np.log(likelihood) @ share

    middle = np.argsort(distance)[len(rows) // 2]
    far = _at_height(others[middle, :2] + distance[middle] * _AROUND, here[2])
    for width in _WIDTHS:
        step(far, width * max(distance[middle] / 10, 1) if width > 1 else 1)
    near = [_at_height(here[:2] + radius * _AROUND, here[2]) for radius in _NEARBY]
    places = np.vstack([here, *near, far])
    for _ in _WIDTHS:
        cost = step(places, 1)

    points = as_points(places)
    elsewhere = np.flatnonzero(np.abs(points - points[0]) > apart)
    if not len(elsewhere):
        return None
    best = elsewhere[cost[elsewhere].argmin()]
    return Fix(complex(points[best]), float(cost[0] - cost[best]))


def _at_height(places: Floats, z: float) -> Floats:
    return np.column_stack([places, np.full(len(places), z)])
