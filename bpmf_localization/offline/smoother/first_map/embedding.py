"""A first map from distances alone: multidimensional scaling, then robust stress majorization.

The result is in a frame of its own, and may be a mirror image.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.models.plane import Points, as_places, as_points
from bpmf_localization.offline.smoother.first_map import tuning
from bpmf_localization.offline.smoother.first_map.network import Chords, Edges, Network
from bpmf_localization.offline.smoother.first_map.twists import flips, twists
from bpmf_localization.solvers.gauss_newton import StudentLoss

_LANDMARKS = 24  # points besides the anchors from which shortest paths are taken
_HALF_WEIGHT = 2.0  # sigmas of misfit at which an edge has half its weight, in the end
_DAMPING = 1e-4  # 1/m², which holds what no edge holds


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
    return 2 * StudentLoss(1.0, _HALF_WEIGHT**2)(misfits).cost.sum(axis=-1)


def _from_many_starts(
    network: Network, chords: Chords, rng: np.random.Generator, advance: Callable[[], object]
) -> list[Embedding]:
    measured, springs = Edges.joined(chords.edges, network.ranges, network.known), network.springs
    start = _scaling(Edges.joined(measured, springs), network, rng)
    edges = Edges.joined(measured, springs._replace(length=0 * springs.length))
    stress, size = _Stress(edges, chords, network), float(start.std())
    widths = np.geomspace(
        max(size / tuning.ROUGH_SIGMA, _HALF_WEIGHT), _HALF_WEIGHT, 2 * tuning.STAGES - 2
    )

    def settled(flat: Floats, widths: Iterable[float]) -> Embedding:
        """The minimum near these places or near their mirror image, whichever is lower."""
        images = [flat, flat * [1, -1]] if len(chords.sides) else [flat]
        for width in widths:
            images = [stress.lowered(places, width) for places in images]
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
        flat = stress.unfolded(start + waves * size * (0.7 if found else 0.05), widths)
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


def _scaling(edges: Edges, network: Network, rng: np.random.Generator) -> Floats:
    """Landmark MDS in three dimensions, with shortest paths for distances (Isomap)."""
    epochs = rng.permutation(len(network.epochs))[:_LANDMARKS]
    landmarks = np.append(np.arange(network.anchors), network.anchors + epochs)
    paths = dijkstra(edges.graph(network.points), directed=False, indices=landmarks)
    squares = np.minimum(paths, paths[np.isfinite(paths)].max()) ** 2
    squares -= squares[:, landmarks].mean(axis=1, keepdims=True)
    among = squares[:, landmarks]
    values, vectors = np.linalg.eigh(-(among - among.mean(axis=0)) / 2)
    values, vectors = values[::-1][:3], vectors[:, ::-1][:, :3]
    start = -squares.T @ vectors / (2 * np.sqrt(values.clip(min=0.01 * values[0] + 1e-9)))
    return np.pad(start, ((0, 0), (0, 3 - len(values)))) + rng.normal(0, 0.01, (len(start), 3))


class _Stress:
    """The weighted misfit of all edges, lowered by majorization (SMACOF).

    `edges` begin with those of the `chords`.
    """

    def __init__(self, edges: Edges, chords: Chords, network: Network) -> None:
        self._edges, self._chords, count = edges, chords, len(edges.length)
        self._difference = sparse.csr_matrix(
            (np.tile([1.0, -1.0], count), edges.ends.ravel(), np.arange(0, 2 * count + 1, 2)),
            (count, network.points),
        )
        self._order = _elimination_order(self._laplacian(self._difference.T), network.anchors)

    def misfits(self, places: Floats) -> Floats:
        """Of each edge, in sigmas."""
        sides = self._difference @ places
        return np.linalg.norm(sides - self._wanted(sides), axis=1) / self._edges.sigma

    def unfolded(self, places: Floats, widths: Floats) -> Floats:
        """From three dimensions, where folds can open, pressed ever harder into the plane."""
        for stage, width in enumerate(widths[: tuning.STAGES]):
            places = self.lowered(_along_main_axes(places), width, tuning.PRESSURE * 3.0**stage)
        return _along_main_axes(places)[:, :2]

    def lowered(self, places: Floats, width: float, pressure: float = 0.0) -> Floats:
        """After some sweeps with the weights of Student's t, which are half at `width` sigmas."""
        weights = StudentLoss(1.0, width**2)(self.misfits(places)).weight / self._edges.sigma**2
        gather = (self._difference.T @ sparse.diags(weights)).tocsr()
        order, before = self._order, places
        factor = splu(self._laplacian(gather)[order][:, order], "NATURAL", diag_pivot_thresh=0)
        for _ in range(tuning.SWEEPS):
            ahead = places + tuning.MOMENTUM * (places - before)
            wanted = self._wanted(self._difference @ ahead)
            before, places = places, np.empty_like(places)
            places[order] = factor.solve((gather @ wanted + _DAMPING * ahead)[order])
            places[:, 2:] *= 1 - pressure
        return places

    def _laplacian(self, gather: sparse.spmatrix) -> sparse.csc_matrix:
        """`gather` sums the weighted edges at each point."""
        return (gather @ self._difference + _DAMPING * sparse.identity(gather.shape[0])).tocsc()

    def _wanted(self, sides: Floats) -> Floats:
        """The nearest sides that have the edges' lengths, and in the plane the chords' shapes."""
        lengths = np.sqrt(np.einsum("ij,ij->i", sides, sides) + 1e-12)
        wanted = sides * (self._edges.length / lengths)[:, None]
        if sides.shape[1] == 2:
            turned = self._chords.turned_onto(as_points(sides[: self._chords.sides.size]))
            wanted[: len(turned), 0], wanted[: len(turned), 1] = turned.real, turned.imag
        return wanted


def _elimination_order(laplacian: sparse.csc_matrix, anchors: int) -> Indices:
    """By minimum degree, and the anchors last: their full rows would make its search quadratic."""
    epochs = splu(laplacian[anchors:, anchors:], "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return np.append(anchors + np.argsort(epochs.perm_c), np.arange(anchors))


def _along_main_axes(places: Floats) -> Floats:
    centred = places - places.mean(axis=0)
    return centred @ np.linalg.svd(centred.T @ centred)[0]
