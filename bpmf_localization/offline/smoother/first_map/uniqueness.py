"""Which points of a network the distances of their own moment put in one place only."""

import numpy as np

from bpmf_localization.core.beliefs import Indices, Mask
from bpmf_localization.models.plane import Points
from bpmf_localization.offline.smoother.first_map import tuning
from bpmf_localization.offline.smoother.first_map.embedding import robust_cost
from bpmf_localization.offline.smoother.first_map.network import Network
from bpmf_localization.offline.smoother.first_map.rigid_fit import main_axis


def unique_places(network: Network, maps: Points, rng: np.random.Generator) -> Points:
    """By epoch, from several (maps, points) in the anchors' frame; NaN where another might fit.

    A map may be folded at one time and right at another, so each moment takes its own best.
    """
    ranges, anchors = network.ranges, network.anchors
    misfits = np.array([ranges.misfit(points) / ranges.sigma for points in maps])
    tick = np.append(np.full(anchors, -1), network.epochs.tick)[ranges.ends[:, 1]]
    order = np.argsort(tick, kind="stable")
    places = np.full(network.points, np.nan, complex)
    for rows in np.split(order, np.flatnonzero(np.diff(tick[order])) + 1):
        costs, ends = robust_cost(misfits[:, rows]), ranges.ends[rows]
        best, rivals = costs.argmin(), np.flatnonzero(costs < costs.min() + tuning.RIVAL_COST)
        if len(rivals) >= tuning.FEWEST_AGREEING:
            apart = np.abs(maps[rivals[:, None, None], ends] - maps[best, ends]) * (ends >= anchors)
            agreed = apart.max(axis=(0, 2)) < tuning.RIVAL_DISTANCE + 2 * tuning.ROUGH_SIGMA
            fitting = np.abs(misfits[best, rows]) < tuning.FITTING
            firm = firm_points(maps[best], ends[agreed & fitting], anchors, rng)
            places[firm] = maps[best, firm]
    return places[anchors:]


def firm_points(points: Points, ends: Indices, anchors: int, rng: np.random.Generator) -> Indices:
    """Those that these edges tie to the anchors, so that they can neither slide nor flip."""
    while len(firm := _globally_rigid(points, ends, anchors, rng)):
        firm = firm[[not _can_flip(points, ends, ends == point) for point in firm]]
        kept = ((ends < anchors) | np.isin(ends, firm)).all(axis=1)
        if kept.all():
            return firm[:0] if _can_flip(points, ends, ends >= anchors) else firm
        ends = ends[kept]
    return firm


def _globally_rigid(
    points: Points, ends: Indices, anchors: int, rng: np.random.Generator
) -> Indices:
    """Connelly's test. An equilibrium stress holds in every map with the same distances.

    So two such maps differ only along the null space of a random stress's matrix.
    """
    free = np.unique(ends[ends >= anchors])
    if not len(free):
        return free
    incidence = (ends[:, :1] == free).astype(float) - (ends[:, 1:] == free)
    sides = np.diff(points[ends])
    rigidity = np.hstack([incidence * sides.real, incidence * sides.imag])
    stress = rng.normal(size=len(ends))
    stress -= rigidity @ np.linalg.lstsq(rigidity, stress, rcond=None)[0]
    values, vectors = np.linalg.eigh(incidence.T @ (stress[:, None] * incidence))
    return free[np.linalg.norm(vectors[:, np.abs(values) < 1e-9], axis=1) < 1e-4]


def _can_flip(points: Points, ends: Indices, flipped: Mask) -> bool:
    """Whether the `flipped` ends fit as well across the line of their neighbours, given noise."""
    across = flipped & ~flipped[:, ::-1]
    own, neighbours = points[ends[across]], points[ends[:, ::-1][across]]
    centre, direction = main_axis(neighbours)
    image = centre + (own - centre).conj() * direction**2
    misfit = (np.abs(image - neighbours) - np.abs(own - neighbours)) / tuning.ROUGH_SIGMA
    far = np.abs(image - own).max() > 2 * tuning.RIVAL_DISTANCE
    return bool(far and misfit @ misfit < tuning.RIVAL_COST)
