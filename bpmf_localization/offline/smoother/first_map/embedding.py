"""A first map from distances alone: multidimensional scaling, then robust stress majorization.

The result is in a frame of its own, and may be a mirror image.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.plane import Points, as_places, as_points
from bpmf_localization.offline.smoother.first_map import tuning
from bpmf_localization.offline.smoother.first_map.network import Chords, Edges, Network
from bpmf_localization.offline.smoother.first_map.twists import flips, twists
from bpmf_localization.solvers.gauss_newton import StudentLoss
from bpmf_localization.solvers.stress_majorization import Stress, landmark_scaling

_LANDMARKS = 24  # points besides the anchors from which shortest paths are taken
_HALF_WEIGHT = 2.0  # sigmas of misfit at which an edge has half its weight, in the end


class Embedding(NamedTuple):
    points: Points
    cost: float  # χ², with outliers capped
    handed: bool  # the odometry fits it plainly better than its mirror image


def embeddings(
    network: Network, rng: np.random.Generator, advance: Callable[[], object]
) -> list[Embedding]:
    """The outcomes of several starts, the best first. Odometry that spoils the fit is left out."""
    chords = network.chords()
    found = _from_many_starts(network, chords, rng, advance)
    if len(chords.sides) and np.median(network.links) >= tuning.SELF_SUFFICIENT:
        unaided = _from_many_starts(network, network.chords(among=slice(0)), rng, advance)
        if found[0].cost > tuning.FAULTY_ODOMETRY * unaided[0].cost + len(chords.sides):
            return unaided
    return found


def robust_cost(misfits: Floats) -> Floats:
    """χ² along the last axis of misfits in sigmas, in which outliers count little."""
    return 2 * _loss(_HALF_WEIGHT)(misfits).cost.sum(axis=-1)


def _from_many_starts(
    network: Network, chords: Chords, rng: np.random.Generator, advance: Callable[[], object]
) -> list[Embedding]:
    measured, springs = Edges.joined(chords.edges, network.ranges, network.known), network.springs
    start = _rough_start(Edges.joined(measured, springs), network, rng)
    edges = Edges.joined(measured, springs._replace(length=0 * springs.length))
    nearest, size = partial(_nearest_sides, edges, chords), float(start.std())
    stress = Stress(edges.ends, edges.sigma, nearest, network.points, network.anchors)
    widths = np.geomspace(
        max(size / tuning.ROUGH_SIGMA, _HALF_WEIGHT), _HALF_WEIGHT, 2 * tuning.STAGES - 2
    )

    def settled(flat: Floats, widths: Iterable[float]) -> Embedding:
        """The minimum near these places or near their mirror image, whichever is lower."""
        images = [flat, flat * [1, -1]] if len(chords.sides) else [flat]
        for width in widths:
            images = [stress.lowered(places, _loss(width)) for places in images]
        misfits = np.array([stress.misfits(places) for places in images])
        costs = robust_cost(misfits[:, : len(measured.length)])
        advance()
        handed = np.ptp(costs) > tuning.RIVAL_COST
        return Embedding(as_points(images[costs.argmin()]), costs.min(), bool(handed))

    found: list[Embedding] = []
    while not _enough([each.cost for each in found], len(edges.length)):
        if found:  # go on from the best so far
            best = min(found, key=lambda each: each.cost)
            start = np.column_stack([as_places(best.points), start[:, 2]])
        # Smooth waves, since a track that is merely jittered falls back into the same fold.
        waves = np.sin(start @ rng.normal(0, 1 / size, (3, 3)) + rng.uniform(0, 7, 3))
        flat = _unfolded(stress, start + waves * size * (0.7 if found else 0.05), widths)
        found.append(settled(flat, (*widths[2:], *[_HALF_WEIGHT] * 2)))

    reach, improved = float(np.median(network.ranges.length)), True
    while improved:
        best = min(found, key=lambda each: each.cost)
        others = *twists(best.points, reach), *flips(best.points, network.anchors)
        found += [settled(as_places(each), [_HALF_WEIGHT] * 3) for each in others]
        improved = min(each.cost for each in found) < best.cost - tuning.RIVAL_COST
    return sorted(found, key=lambda each: each.cost)


def _enough(costs: list[float], edges: int) -> bool:
    """Whether to try no more starts. A best map that was reached only once gets twice as many."""
    confirming = sum(cost < min(costs) + tuning.RIVAL_COST for cost in costs)
    budget = int(np.clip(tuning.START_BUDGET // edges, *tuning.STARTS))
    return confirming >= tuning.CONFIRMING_STARTS or len(costs) >= budget * (1 + (confirming < 2))


def _rough_start(edges: Edges, network: Network, rng: np.random.Generator) -> Floats:
    epochs = rng.permutation(len(network.epochs))[:_LANDMARKS]
    landmarks = np.append(np.arange(network.anchors), network.anchors + epochs)
    start = landmark_scaling(edges.graph(network.points), landmarks)
    return start + rng.normal(0, 0.01, start.shape)


def _nearest_sides(edges: Edges, chords: Chords, sides: Floats) -> Floats:
    """With the edges' lengths, and in the plane the shapes of the chords, which come first."""
    lengths = np.sqrt(np.einsum("ij,ij->i", sides, sides) + 1e-12)
    wanted = sides * (edges.length / lengths)[:, None]
    if sides.shape[1] == 2:
        turned = chords.turned_onto(as_points(sides[: chords.sides.size]))
        wanted[: len(turned), 0], wanted[: len(turned), 1] = turned.real, turned.imag
    return wanted


def _unfolded(stress: Stress, places: Floats, widths: Floats) -> Floats:
    """From three dimensions, where folds can open, pressed ever harder into the plane."""
    for stage, width in enumerate(widths[: tuning.STAGES]):
        places = _along_main_axes(places)
        places = stress.lowered(places, _loss(width), tuning.PRESSURE * 3.0**stage)
    return _along_main_axes(places)[:, :2]


def _loss(width: float) -> StudentLoss:
    """Its weights are half at `width` sigmas."""
    return StudentLoss(1.0, width**2)


def _along_main_axes(places: Floats) -> Floats:
    centred = places - places.mean(axis=0)
    return centred @ np.linalg.svd(centred.T @ centred)[0]
