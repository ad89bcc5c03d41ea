"""The poses from which the search sets out."""

from itertools import combinations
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
        shapes = np.tile([shape, shape.conj()], ((c.SHAKEN_STARTS + count + 1) // 2, 1))
        shake = np.linspace(0, c.SHAKE * graph.max(), len(shapes))[:, None]
        shapes += shake * (rng.normal(size=shapes.shape) + 1j * rng.normal(size=shapes.shape))
        if len(self._fixed):
            centre = self._fixed.mean()
            shapes -= shapes[:, count:].mean(axis=1, keepdims=True)
            fit = shapes[:, count:].conj() @ (self._fixed - centre)
            fit += 1e-6 * self._turns(len(shapes))  # one fixed node leaves the rotation open
            shapes = centre + shapes * np.exp(1j * np.angle(fit))[:, None]
        position, direction = shapes[:, :count], np.zeros((len(shapes), count), complex)
        if (kept := np.isfinite(earlier.position)).any():
            position[-1, kept], direction[-1, kept] = (column[kept] for column in earlier)
        return Poses(position, direction)

    def rivals(self, best: Poses) -> Poses:
        """The best with one thing changed: one body's place, or the side that many are on."""
        return Poses(*map(np.vstack, zip(self._displaced(best), self._folded(best), strict=True)))

    def _displaced(self, best: Poses) -> Poses:
        """One body is swung round a neighbour, or mirrored across two."""
        count, rng, nodes = self._count, self._rng, np.append(best.position, self._fixed)
        starts = max(c.RIVAL_STARTS, 2 * count)
        position, direction = (np.tile(column, (starts, 1)) for column in best)
        for start, turn in enumerate(self._turns(starts)):
            body, round = start % count, start // count
            neighbours = rng.permutation(nodes[self._distance[body] > 0])
            if round % 2 and len(neighbours) > 1:
                position[start, body] = _mirrored(nodes[body], *neighbours[:2])
            else:
                position[start, body] = neighbours[0] + (nodes[body] - neighbours[0]) * turn
            direction[start, body] = turn * (round > 1)
        return Poses(position, direction)

    def _folded(self, best: Poses) -> Poses:
        """All are mirrored across two of the best linked fixed nodes, or some across any two."""
        nodes, links = np.append(best.position, self._fixed), (self._distance > 0).sum(axis=1)
        main = self._fixed[np.argsort(-links[self._count :], kind="stable")[:3]]
        mirrors = list(combinations(main, 2)) or [(nodes[-1], nodes[0])]
        folds = [self._rng.permutation(nodes)[:2] for _ in range(self._count - 1)]
        first, second = np.array([*mirrors, *folds]).T[..., None]
        is_moved = ((best.position - first) * np.conj(second - first)).imag > 0
        is_moved[: len(mirrors)] = True
        position = np.where(is_moved, _mirrored(best.position, first, second), best.position)
        direction = np.where(
            is_moved, _mirrored(best.direction, 0j, second - first), best.direction
        )
        return Poses(position, direction)

    def _turns(self, count: int) -> Points:
        return np.exp(2j * np.pi * self._rng.random(count))


def _mirrored(point: Points, first: Points | complex, second: Points | complex) -> Points:
    """Across the line through two points."""
    return first + np.conj(point - first) * np.exp(2j * np.angle(second - first))
