"""Robots on a user's floor: errands between random places, on routes that clear the walls."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import breadth_first_order

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.models.plane import as_places, as_points
from bpmf_localization.simulation.autopilot import Autopilot
from bpmf_localization.simulation.scenario import Motion
from bpmf_localization.sites.floor import Floor

_LOOK_AHEAD = 60  # points of a route that are tried as the next waypoint


def confined(floor: Floor, path: Iterator[Floats], rng: np.random.Generator) -> Iterator[Floats]:
    """The moves of `path`, made on the floor. A robot stops short of a wall, and reverses."""
    before = as_points(next(path))
    places = floor.centres(rng.choice(np.argwhere(floor.drivable.free), len(before)))
    sign = np.ones(len(before))
    for after in map(as_points, path):
        yield as_places(places)
        goals = places + sign * (after - before)
        stopped = ~floor.drivable.is_free(goals) | floor.drivable.blocks(places, goals)
        places, sign, before = (
            np.where(stopped, places, goals),
            np.where(stopped, -sign, sign),
            after,
        )


class Routes:
    """Sends each robot to a goal, where it stops and gets the next.

    A tree spans each connected part of the floor. A robot follows it, and cuts what it can see.
    """

    def __init__(
        self, floor: Floor, heights: Floats, longest_stop: float, rng: np.random.Generator
    ) -> None:
        """`heights` has the lowest and the highest for each robot, (robots, 2)."""
        self._floor, self._heights = floor.drivable, heights
        self._longest_stop, self._rng = longest_stop, rng
        free = self._floor.free
        self._points, self._part = floor.centres(np.argwhere(free)), ndimage.label(free)[0][free]
        self._parent = _spanning_trees(free, self._part)
        self._routes = [deque([cell]) for cell in rng.integers(free.sum(), size=len(heights))]
        self._height: Floats = rng.uniform(heights[:, 0], heights[:, 1], len(heights))

    def drive(self, autopilot: Autopilot, period: float) -> Motion:
        """The robots keep so close to their straight legs that they pass a door."""
        exact = replace(autopilot, arrival_radius=0.1, facing_power=32)
        starts = self._places(np.arange(len(self._routes)))
        return exact.follow(starts, self._plan, period, self._rng)

    def _places(self, robots: Indices) -> Floats:
        """For each robot, the (x, y, z) that it is going to."""
        points = self._points[[self._routes[robot][0] for robot in robots]]
        return np.column_stack([as_places(points), self._height[robots]])

    def _plan(self, robots: Indices) -> tuple[Floats, Floats]:
        done = np.array([len(self._routes[robot]) == 1 for robot in robots])
        for robot in robots[done]:
            here = self._routes[robot][0]
            goal = self._rng.choice(np.flatnonzero(self._part == self._part[here]))
            self._routes[robot] = self._waypoints(self._path(here, goal))
            self._height[robot] = self._rng.uniform(*self._heights[robot])
        for robot in robots:
            self._routes[robot].popleft()
        return self._places(robots), done * self._rng.uniform(0, self._longest_stop, len(robots))

    def _path(self, start: int, goal: int) -> list[int]:
        """From cell to cell: up the tree, and down again."""
        up, down = [start], [goal]
        for cells in (up, down):
            while (parent := self._parent[cells[-1]]) >= 0:
                cells.append(parent)
        while len(up) > 1 and len(down) > 1 and up[-2] == down[-2]:
            del up[-1], down[-1]
        return up + down[::-1]

    def _waypoints(self, path: list[int]) -> deque[int]:
        points, kept = self._points[path], [0]
        while (left := len(path) - 1 - kept[-1]) > 0:
            ahead = kept[-1] + np.unique(np.geomspace(1, left, _LOOK_AHEAD).round().astype(int))
            in_sight = ~self._floor.blocks(points[kept[-1:]], points[ahead])
            kept.append(ahead[in_sight].max(initial=ahead[0]))
        return deque(path[place] for place in kept)


def _spanning_trees(free: np.ndarray, part: Indices) -> Indices:
    """Each free cell's parent, in the order of `np.argwhere`. A root's is negative."""
    number = np.cumsum(free).reshape(free.shape) - 1
    along, across = free[1:] & free[:-1], free[:, 1:] & free[:, :-1]
    starts = np.concatenate([number[1:][along], number[:, 1:][across]])
    ends = np.concatenate([number[:-1][along], number[:, :-1][across]])
    # One more node joins a cell of each part, so that one search reaches them all.
    roots, top = np.unique(part, return_index=True)[1], len(part)
    edges = np.append(starts, roots), np.append(ends, np.full(len(roots), top))
    graph = sparse.csr_matrix((np.ones(len(edges[0])), edges), shape=(top + 1, top + 1))
    parent = breadth_first_order(graph, top, directed=False)[1][:top]
    return np.where(parent == top, -1, parent)
