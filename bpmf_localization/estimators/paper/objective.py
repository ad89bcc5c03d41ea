"""The function whose minimum is a robot's new belief.

Ranges touch only the position, so under both motion models the information projection is a
problem in three parameters, the position's mean μ and variance c:

    F = (c + ‖μ - η‖²/2) / S - ln c + Σ_l w_l (‖μ - μ_l‖²/2 + c - d_l R(‖μ - μ_l‖, c + c_l))

The prediction is N(η, S I₂), neighbour l believes N(μ_l, c_l I₂), its range is d_l with variance
1 / w_l, and R is the Rician mean.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.estimators.paper.rician import rician_mean


class Problems(NamedTuple):
    """One F for each robot. A link of weight 0 is empty, and must hold finite numbers."""

    prior_means: Floats  # (robots, 2): η
    prior_variances: Floats  # (robots,): S
    neighbour_means: Floats  # (robots, links, 2): μ_l
    neighbour_variances: Floats  # (robots, links): c_l
    ranges: Floats  # (robots, links): d_l
    weights: Floats  # (robots, links): w_l

    def of(self, robots: Indices) -> Problems:
        return Problems(*(field[robots] for field in self))


class Objective(NamedTuple):
    """`Problems` laid out for speed, with η as the origin and the robots along the last axis.

    Its argument is a `point`, (3, robots): μ - η and s = √c, all in metres.
    """

    prior_precisions: Floats  # (robots,)
    links: Floats  # (5, links, robots): x and y of μ_l - η, c_l, d_l, w_l

    @classmethod
    def of(cls, problems: Problems) -> Objective:
        links = np.empty((5, *problems.ranges.T.shape))
        links[:2] = (problems.neighbour_means - problems.prior_means[:, None]).T
        links[2] = problems.neighbour_variances.T
        links[3] = problems.ranges.T
        links[4] = problems.weights.T
        return cls(1 / problems.prior_variances, links)

    def take(self, robots: Indices) -> Objective:
        return Objective(self.prior_precisions[robots], self.links.take(robots, axis=2))

    def stiffness(self) -> Floats:
        """a = 1/S + Σ w_l. F curves no more than this along μ, because R is convex."""
        return self.prior_precisions + sum_in_order(self.links[4])

    def expand(self, point: Floats) -> Floats:
        """Rows of F, its gradient (x, y, s) and its Hessian (xx, xy, yy, xs, ys, ss)."""
        x, y, s = point
        variance = s * s
        link_x, link_y, link_variances, ranges, weights = self.links
        dx, dy = x - link_x, y - link_y
        squared_distances = dx * dx + dy * dy
        mean = rician_mean(squared_distances, variance + link_variances)

        pull = weights * ranges
        spring = weights - pull * mean.slope
        bend = pull * mean.bend
        bend_x = bend * dx
        coupling = pull * mean.slope_by_variance
        terms = np.array([
            0.5 * weights * (squared_distances + 2 * variance) - pull * mean.value,
            spring * dx,
            spring * dy,
            weights - pull * mean.by_variance,
            spring + bend_x * dx,
            bend_x * dy,
            spring + bend * dy * dy,
            coupling * dx,
            coupling * dy,
            pull * mean.by_variance_twice,
        ])  # fmt: skip
        rows = sum_in_order(terms.swapaxes(0, 1))

        # The prior's part, and the change of variable from c to s.
        precision = self.prior_precisions
        by_variance = rows[3] + precision
        rows[0] += precision * (variance + 0.5 * (x * x + y * y)) - np.log(variance)
        rows[1:3] += precision * point[:2]
        rows[3] = 2 * (s * by_variance - 1 / s)
        rows[4:7:2] += precision
        rows[7:9] *= -2 * s
        rows[9] = 2 * (by_variance + 1 / variance) - 4 * variance * rows[9]
        return rows


def evaluate(problems: Problems, means: Floats, variances: Floats) -> Floats:
    """F at one belief for each robot."""
    point = np.vstack([(means - problems.prior_means).T, np.sqrt(variances)])
    return Objective.of(problems).expand(point)[0]


def sum_in_order(terms: Floats) -> Floats:
    """The sum over the first axis, first to last.

    NumPy adds in an order that depends on the array's shape, and the rounding would then tell
    a robot who else is in its batch.
    """
    total = terms[0].copy()
    for term in terms[1:]:
        total += term
    return total
