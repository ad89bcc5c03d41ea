"""The poses from which the search sets out."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bpmf_localization.core.beliefs import Indices
from bpmf_localization.estimators.joint import constants as c
from bpmf_localization.estimators.joint.inputs import WORLD, TeamRanges
from bpmf_localization.estimators.joint.ranging import Ends
from bpmf_localization.estimators.joint.state import TeamState
from bpmf_localization.models.plane import Points, as_points
from bpmf_localization.solvers.stress_majorization import landmark_scaling


class Poses(NamedTuple):
    """As arrays (..., sought bodies). A position is NaN where there is none."""

    position: Points
    direction: Points  # 0 lets the ranges find it


class Starts:
    """The *nodes* are the sought bodies, and then the fixed bodies and points they range to."""

    def __init__(
        self,
        team: TeamState,
        sought: Indices,
        ranges: TeamRanges,
        where: Ends,
        rng: np.random.Generator,
    ) -> None:
        self._rng, self._count = rng, len(sought)
        place = np.where(ranges.body == WORLD, as_points(ranges.point), team.position[ranges.body])
        number = np.full(team.body_slots.size, -1)
        number[sought] = np.arange(len(sought))
        node = number[ranges.body]
        name = np.where(ranges.body == WORLD, -1 - ranges.radio, ranges.body)[node < 0]
        _, first, fixed = np.unique(name, return_index=True, return_inverse=True)
        self._fixed = place[node < 0][first]
        node[node < 0] = len(sought) + fixed

        # Each pair's distance is from the range that was measured nearest to where both are now.
        arms = np.abs(where.mounts.lever).sum(axis=1)
        order = np.argsort(-arms, kind="stable")
        self._distance = np.zeros([len(sought) + len(first)] * 2)
        self._distance[tuple(np.sort(node[order]).T)] = (ranges.distance + arms / 2)[order]
        self._distance += self._distance.T

    def first(self, earlier: Poses) -> Poses:
        """Multidimensional scaling, either way round, shaken, and laid on the fixed nodes."""
        count, graph, rng = self._count, self._distance.copy(), self._rng
        graph[count:, count:] = np.abs(self._fixed[:, None] - self._fixed)
        shape = as_points(landmark_scaling(sparse.csr_matrix(graph), np.arange(len(graph))))
        shapes = np.tile([shape, shape.conj()], (c.SHAKEN_STARTS // 2, 1))
        shake = np.linspace(0, c.SHAKE * graph.max(), len(shapes))[:, None]
        shapes += shake * (rng.normal(size=shapes.shape) + 1j * rng.normal(size=shapes.shape))
        if len(self._fixed):
            centre = self._fixed.mean()
            shapes -= shapes[:, count:].mean(axis=1, keepdims=True)
            fit = shapes[:, count:].conj() @ (self._fixed - centre) + 1e-6 * self._turns(
                len(shapes)
            )
            shapes = centre + shapes * np.exp(1j * np.angle(fit))[:, None]
        position, direction = shapes[:, :count], np.zeros((len(shapes), count), complex)
        if (kept := np.isfinite(earlier.position)).any():
            position[-1, kept], direction[-1, kept] = (column[kept] for column in earlier)
        return Poses(position, direction)

    def rivals(self, best: Poses) -> Poses:
        """The best with one body swung round a neighbour or mirrored, and its own mirror image."""
        count, rng, nodes = self._count, self._rng, np.append(best.position, self._fixed)
        starts = max(c.RIVAL_STARTS, 2 * count)
        position, direction = (np.tile(column, (starts + 1, 1)) for column in best)
        for start, turn in enumerate(self._turns(starts)):
            body, round = start % count, start // count
            neighbours = rng.permutation(nodes[self._distance[body] > 0])
            if round % 2 and len(neighbours) > 1:
                position[start, body] = _mirrored(nodes[body], *neighbours[:2])
            else:
                position[start, body] = neighbours[0] + (nodes[body] - neighbours[0]) * turn
            direction[start, body] = turn * (round > 1)
        ends = rng.permutation(self._fixed)[:2] if len(self._fixed) > 1 else nodes[[-1, 0]]
        position[-1] = _mirrored(best.position, *ends)
        direction[-1] = _mirrored(best.direction, 0j, ends[1] - ends[0])
        return Poses(position, direction)

    def _turns(self, count: int) -> Points:
        return np.exp(2j * np.pi * self._rng.random(count))


def _mirrored(point: Points, first: complex, second: complex) -> Points:
    """Across the line through two points."""
    return first + np.conj(point - first) * np.exp(2j * np.angle(second - first))
