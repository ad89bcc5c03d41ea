"""The information projection: the least F of `objective`, from many starts, for many robots.

F has several minima. Every start takes a few cheap steps downhill, the best few that lie apart
are refined by Newton's method, and the lowest of those wins. No robot's result depends, in any
bit, on which others are solved with it.
"""

from __future__ import annotations

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.paper.objective import Objective, Problems, sum_in_order

BATCH = 128  # robots solved at once: their arrays stay in the processor's cache
SCREENING_STEPS = 3
FINALISTS = 3
APART = 5.0  # standard deviations of the belief between finalists
# A finalist is given up if its F exceeds the best by this, and by what an error of this share in
# every range would add: the screening may have stopped that far short of its minimum.
HOPELESS, ROUGHNESS = 4.0, 0.07
MAX_NEWTON_STEPS = 40
TOLERANCE = 1e-5  # the decrease of F below which a Newton step is the last


def project(problems: Problems, starts: Floats) -> tuple[Floats, Floats]:
    """Each robot's best mean and variance, searched from `starts`, (robots, starts, 2).

    Every robot needs a link, and no range may be negative.
    """
    means = np.empty_like(problems.prior_means)
    variances = np.empty_like(problems.prior_variances)
    # Robots with equally many links go together, so that few empty links are computed.
    widths = problems.weights.shape[1] - np.argmax(problems.weights[:, ::-1] > 0, axis=1)
    order = np.argsort(widths)
    for first in range(0, len(order), BATCH):
        robots = order[first : first + BATCH]
        batch = problems.of(robots)
        precisions, links = Objective.of(batch)
        objective = Objective(precisions, links[:, : widths[robots[-1]]])
        best = _minimize(objective, (starts[robots] - batch.prior_means[:, None]).T)
        means[robots] = batch.prior_means + best[:2].T
        variances[robots] = best[2] ** 2
    return means, variances


def _minimize(objective: Objective, starts: Floats) -> Floats:
    # Far from its neighbours, a robot's c is very nearly this wherever μ is.
    variances = 2 / (objective.stiffness() + objective.prior_precisions)
    positions, values = _screen(objective, starts, variances)
    finalists, values = _shortlist(positions, values, variances)

    ranges, weights = objective.links[3:]
    margin = HOPELESS + sum_in_order(0.5 * weights * (ROUGHNESS * ranges) ** 2)
    ranks, robots = np.nonzero(values <= values[0] + margin)
    points = np.vstack([finalists[:, ranks, robots], np.sqrt(variances[robots])])
    points, minima = _refine(objective.take(robots), points)

    order = np.lexsort((minima, robots))
    return points[:, order[np.searchsorted(robots[order], np.arange(len(variances)))]]


def _screen(objective: Objective, starts: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Move all starts, (2, starts, robots), downhill, and say roughly how low each has come.

    Nearly all the arithmetic is here, so it is done in single precision and with
    R ≈ √(‖μ - μ_l‖² + kC). Each step goes to the minimum of a paraboloid that lies above F.
    """
    link_x, link_y, link_variances, ranges, weights = objective.links
    spread = variances + link_variances
    # k matches the slope of R at the measured range: 1 far away, 8/π up close.
    lift = spread * (1 + (8 / np.pi - 1) * spread / (spread + ranges * ranges))
    stiffness = objective.stiffness()
    single = np.array([link_x, link_y, lift, ranges, weights / stiffness], dtype=np.float32)
    centres = single[:2].swapaxes(0, 1)[:, :, None]  # (links, 2, 1, robots)
    lift, ranges, shares = single[2:, :, None, None]
    prior_share = (objective.prior_precisions / stiffness).astype(np.float32)
    centroid, pull = sum_in_order(shares * centres), shares * ranges

    after: Floats = np.ascontiguousarray(starts, dtype=np.float32)
    for _ in range(SCREENING_STEPS):
        before = after
        offsets = before - centres
        squares = offsets * offsets
        distances = squares[:, :1] + squares[:, 1:]
        distances += lift
        np.sqrt(distances, out=distances)
        offsets *= pull / distances
        after = centroid + sum_in_order(offsets)

    distances -= ranges
    distances *= distances
    distances *= shares
    rest = prior_share * before * before - (after - before) ** 2
    return after, 0.5 * stiffness * (sum_in_order(distances)[0] + rest[0] + rest[1])


def _shortlist(positions: Floats, values: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The best position, the best of those well away from it, and so on, with their values."""
    robots = np.arange(len(variances))
    finalists = np.empty((2, FINALISTS, len(robots)))
    best_values = np.empty((FINALISTS, len(robots)))
    near = (APART**2 * variances).astype(np.float32)
    for rank in range(FINALISTS):
        best = values.argmin(axis=0)
        finalists[:, rank] = finalist = positions[:, best, robots]
        best_values[rank] = values[best, robots]
        squares = (positions - finalist[:, None]) ** 2
        values[squares[0] + squares[1] <= near] = np.inf
    return finalists, best_values


def _refine(objective: Objective, points: Floats) -> tuple[Floats, Floats]:
    """Newton's method within a trust radius: the minima near `points`, and F there."""
    results = np.empty((4, points.shape[1]))
    active = np.arange(points.shape[1])
    stiffness = objective.stiffness()
    radius = 8 * points[2]
    local = _survey(objective, points, stiffness)
    for _ in range(MAX_NEWTON_STEPS):
        step = _newton_step(local, radius)
        products = step * local[4:7]
        gain = -0.5 * (products[0] + products[1] + products[2])
        points = local[:3] + step
        results[:3, active] = points
        results[3, active] = local[3]

        going = np.flatnonzero(gain > TOLERANCE)
        if len(going) == 0:
            break
        if len(going) < len(active):
            objective = objective.take(going)
            active, stiffness, radius = active[going], stiffness[going], radius[going]
            local, points, step = local[:, going], points[:, going], step[:, going]

        trial = _survey(objective, points, stiffness)
        better = trial[3] < local[3]
        local = np.where(better, trial, local)
        radius = np.where(better, 2 * radius, 0.25 * np.hypot(np.hypot(*step[:2]), step[2]))
    else:
        results[:, active] = local[:4]
    return results[:3], results[3]


def _survey(objective: Objective, points: Floats, stiffness: Floats) -> Floats:
    """Rows of the point (3), its merit, and F's gradient (3) and Hessian (6).

    The merit is F less what one majorization step is sure to gain. It has the minima of F, but
    does not punish a long step along a ring for ending a little outside the ring.
    """
    local = np.concatenate([points, objective.expand(points)])
    local[3] -= (local[4] ** 2 + local[5] ** 2) / (2 * stiffness)
    return local


def _newton_step(local: Floats, radius: Floats) -> Floats:
    """Solve (H + damping I) step = -gradient, damped so that it goes downhill and not too far."""
    _, _, s, _, gx, gy, gs, xx, xy, yy, xs, ys, ss = local
    damping = np.hypot(np.hypot(gx, gy), gs) / radius + 1e-12 * np.abs(ss)
    # Eliminating s leaves two equations, whose eigenvalues have a closed form.
    ss = np.maximum(ss, 1 / (s * s)) + damping
    along_x, along_y = xs / ss, ys / ss
    xx, xy, yy = xx - along_x * xs, xy - along_x * ys, yy - along_y * ys
    gx, gy = gx - along_x * gs, gy - along_y * gs
    least_eigenvalue = 0.5 * (xx + yy) - np.hypot(0.5 * (xx - yy), xy)
    damping -= np.minimum(least_eigenvalue, 0)
    xx, yy = xx + damping, yy + damping
    determinant = xx * yy - xy * xy
    dx, dy = (xy * gy - yy * gx) / determinant, (xy * gx - xx * gy) / determinant
    ds = np.maximum(-gs / ss - along_x * dx - along_y * dy, -0.5 * s)
    return np.array([dx, dy, ds])
