"""Points from the distances between some of them, with no start: multidimensional scaling (MDS).

Gauss–Newton needs a start near the answer. Majorization lowers the cost from anywhere, and in any
number of dimensions.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.solvers.gauss_newton import Loss

SWEEPS = 25  # with one set of weights
MOMENTUM = 0.95
_DAMPING = 1e-4  # 1/m², which holds what no edge holds


def landmark_scaling(graph: sparse.csr_matrix, landmarks: Indices) -> Floats:
    """Points (n, 3) whose distances are about the shortest paths from the landmarks (Isomap)."""
    paths = dijkstra(graph, directed=False, indices=landmarks)
    squares = np.minimum(paths, paths[np.isfinite(paths)].max()) ** 2
    squares -= squares[:, landmarks].mean(axis=1, keepdims=True)
    among = squares[:, landmarks]
    values, vectors = np.linalg.eigh(-(among - among.mean(axis=0)) / 2)
    values, vectors = values[::-1][:3], vectors[:, ::-1][:, :3]
    points = -squares.T @ vectors / (2 * np.sqrt(values.clip(min=0.01 * values[0] + 1e-9)))
    return np.pad(points, ((0, 0), (0, 3 - len(values))))


class Stress:
    """Σ loss(‖side − nearest(side)‖ / sigma) over a graph's edges, lowered by SMACOF.

    A side is the vector from an edge's second end to its first, and `nearest` gives the nearest
    sides that fit what was measured. The first `hubs` points may have edges to very many others.
    """

    def __init__(
        self,
        ends: Indices,
        sigma: Floats,
        nearest: Callable[[Floats], Floats],
        points: int,
        hubs: int,
    ) -> None:
        self._sigma, self._nearest, count = sigma, nearest, len(ends)
        self._difference = sparse.csr_matrix(
            (np.tile([1.0, -1.0], count), ends.ravel(), np.arange(0, 2 * count + 1, 2)),
            (count, points),
        )
        # Eliminate by minimum degree, and the hubs last: they would make that search quadratic.
        others = self._laplacian(self._difference.T)[hubs:, hubs:]
        order = np.argsort(splu(others, "MMD_AT_PLUS_A", diag_pivot_thresh=0).perm_c)
        self._order = np.append(hubs + order, np.arange(hubs))

    def misfits(self, places: Floats) -> Floats:
        """Of each edge, in sigmas."""
        sides = self._difference @ places
        return np.linalg.norm(sides - self._nearest(sides), axis=1) / self._sigma

    def lowered(self, places: Floats, loss: Loss, pressure: float = 0.0) -> Floats:
        """After some sweeps, each of which shrinks any third axis by the share `pressure`."""
        weights = loss(self.misfits(places)).weight / self._sigma**2
        gather = (self._difference.T @ sparse.diags(weights)).tocsr()
        order, before = self._order, places
        factor = splu(self._laplacian(gather)[order][:, order], "NATURAL", diag_pivot_thresh=0)
        for _ in range(SWEEPS):
            ahead = places + MOMENTUM * (places - before)
            wanted = self._nearest(self._difference @ ahead)
            before, places = places, np.empty_like(places)
            places[order] = factor.solve((gather @ wanted + _DAMPING * ahead)[order])
            places[:, 2:] *= 1 - pressure
        return places

    def _laplacian(self, gather: sparse.spmatrix) -> sparse.csc_matrix:
        """`gather` sums the weighted edges at each point."""
        return (gather @ self._difference + _DAMPING * sparse.identity(gather.shape[0])).tocsc()
