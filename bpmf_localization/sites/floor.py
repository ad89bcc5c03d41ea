"""A floor as a grid of cells: where robots can be, and which lines the walls block."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.models.plane import Points, as_places, as_points

FINEST_CELL = 0.1  # m
ROBOT_RADIUS = 0.25  # m
ON_WALL = 0.5  # m from free space, within which a radio counts as mounted on the wall's face

# What a wall in the line of sight does to ranges.
WALL_LOSS = 0.35  # share that are lost
WALL_DELAY = 0.2  # m by which the others are too long at least
WALL_DETOUR = 0.7  # m, the mean of an exponential on top

_OPEN_CELLS = 300, 30  # at least, along the longer and the shorter side of a floor with no walls
_MOST_OPEN_CELLS = 30_000
_SMALLEST_SIDE = 4.0  # m, of the box round some points
_MOST_WALL_LINES = 1500  # that RViz is sent with each scene


@dataclass(frozen=True)
class Floor:
    """A cell that is neither free nor occupied is unknown: radio passes it, and robots do not."""

    free: Mask  # (along, across)
    occupied: Mask
    origin: complex  # the outer corner of the first cell
    step: complex  # from one cell to the next along the first axis

    @classmethod
    def open(cls, area: Floats | tuple[float, ...]) -> Floor:
        """With no walls. `area` is x_min, y_min, x_max and y_max."""
        low, high = np.reshape(area, (2, 2))
        shorter, longer = sorted((high - low).tolist())
        cell = max(
            min(longer / _OPEN_CELLS[0], shorter / _OPEN_CELLS[1]), longer / _MOST_OPEN_CELLS
        )
        free = np.ones(np.maximum((high - low) / cell + 1e-6, 1).astype(int), bool)
        return cls(free, ~free, complex(*low), cell)

    @classmethod
    def around(cls, points: Points) -> Floor:
        """The open box round these points, widened where they lie on a line. NaN is ignored."""
        places = as_places(points[np.isfinite(points)])
        low, high = places.min(axis=0), places.max(axis=0)
        spare = np.maximum(max((high - low).max() / 10, _SMALLEST_SIDE) - (high - low), 0) / 2
        return cls.open(np.array([low - spare, high + spare]))

    @cached_property
    def bounds(self) -> Floats:
        """The lowest and the highest corner of a box round the free cells."""
        corners = self.step * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2
        places = as_places((self.edge[:, None] + corners).ravel())
        return np.array([places.min(axis=0), places.max(axis=0)])

    @cached_property
    def edge(self) -> Points:
        """The centres of the free cells that have a neighbour that is not free."""
        return self.centres(np.argwhere(self.free & ~ndimage.binary_erosion(self.free)))

    @cached_property
    def drivable(self) -> Floor:
        """The floor for a robot's centre: all that is too near an edge is a wall."""
        cell = abs(self.step)
        distance = ndimage.distance_transform_edt(np.pad(self.free, 1))[1:-1, 1:-1]
        clear = distance * cell >= ROBOT_RADIUS + cell - 1e-9
        return replace(self, free=clear, occupied=~clear)

    @cached_property
    def wall_lines(self) -> Floats:
        """The faces of the walls, (lines, 2 ends, 2), for drawing. Many are made coarser."""
        floor = self
        while len(lines := floor._faces()) > _MOST_WALL_LINES:
            floor = floor.coarsened(2)
        return lines

    def cropped(self) -> Floor:
        """Without the unknown space round it."""
        known = self.free | self.occupied
        along, across = (np.flatnonzero(known.any(axis=axis)) for axis in (1, 0))
        if not len(along):
            return self
        box = np.s_[along[0] : along[-1] + 1, across[0] : across[-1] + 1]
        origin = self.origin + self.step * complex(along[0], across[0])
        return Floor(self.free[box], self.occupied[box], origin, self.step)

    def coarsened(self, factor: int) -> Floor:
        """With cells `factor` times as wide. No wall is lost."""
        free, occupied = _tiles(self.free, factor), _tiles(self.occupied, factor)
        cells = np.asarray(free.all(axis=(1, 3))), np.asarray(occupied.any(axis=(1, 3)))
        return Floor(*cells, self.origin, self.step * factor)

    def centres(self, cells: Indices) -> Points:
        """Of the cells with these indices, (..., 2)."""
        return self.origin + self.step * as_points(cells + 0.5)

    def is_free(self, points: Points) -> Mask:
        return _look_up(self.free, self._in_cells(points), outside=False)

    def nearest_free(self, points: Points, within: float = math.inf) -> Points:
        """Each point itself if it is free, or if no free cell is `within` so many metres."""
        moved, rows = np.array(points, complex), ~self.is_free(points)
        if rows.any():
            distance, nearest = self._edge_tree.query(as_places(moved[rows]))
            moved[rows] = np.where(distance <= within, self.edge[nearest], moved[rows])
        return moved

    def blocks(self, starts: Points, ends: Points) -> Mask:
        """Whether a wall lies between two points. The arrays are broadcast against each other."""
        shape = np.broadcast_shapes(starts.shape, ends.shape)
        blocked = np.zeros(math.prod(shape), bool)
        if self._clearance is None:
            return blocked.reshape(shape)
        here, goal = (
            np.broadcast_to(self._in_cells(self.nearest_free(points, ON_WALL)), shape).ravel()
            for points in (starts, ends)
        )
        rows, to_go = np.arange(len(here)), np.abs(goal - here)
        direction = (goal - here) / np.maximum(to_go, 1e-9)
        while len(rows):  # each line advances by its distance to the nearest wall
            clearance = _look_up(self._clearance, here, outside=1.0)
            blocked[rows[clearance == 0]] = True
            advance = np.maximum(clearance - math.sqrt(2), 0.5)
            advance = np.maximum(advance, self._beyond_grid(here))
            going = (clearance > 0) & (advance < to_go)
            here, to_go = (here + advance * direction)[going], (to_go - advance)[going]
            rows, direction = rows[going], direction[going]
        return blocked.reshape(shape)

    @cached_property
    def _edge_tree(self) -> cKDTree:
        return cKDTree(as_places(self.edge))

    @cached_property
    def _clearance(self) -> Floats | None:
        """In cells, to the nearest wall; None if there is no wall."""
        if not self.occupied.any():
            return None
        walls = self.occupied.copy()  # a line must not slip between two that touch at a corner
        walls[1:, :-1] |= self.occupied[:-1, :-1] & self.occupied[1:, 1:] & ~walls[:-1, 1:]
        walls[1:, 1:] |= self.occupied[:-1, 1:] & self.occupied[1:, :-1] & ~walls[:-1, :-1]
        return ndimage.distance_transform_edt(~walls)

    def _in_cells(self, points: Points) -> Points:
        return (points - self.origin) / self.step

    def _beyond_grid(self, cells: Points) -> Floats:
        places = as_places(cells)
        return np.maximum(-places, places - self.free.shape).max(axis=-1)

    def _faces(self) -> Floats:
        """Straight runs of cell sides between a wall and what is none."""
        lines = []
        for walls, axes in ((self.occupied, (1, 1j)), (self.occupied.T, (1j, 1))):
            is_face = np.diff(np.pad(walls, 1), axis=0)
            ends = np.argwhere(np.diff(is_face, axis=1))  # each run's start, then its end
            lines.append((ends @ np.array(axes)).reshape(-1, 2))
        return as_places(self.origin + self.step * np.concatenate(lines))


def _look_up(grid: np.ndarray, cells: Points, outside: float) -> np.ndarray:
    along, across = cells.real, cells.imag
    inside = (along >= 0) & (along < grid.shape[0]) & (across >= 0) & (across < grid.shape[1])
    values = grid[np.where(inside, along, 0).astype(int), np.where(inside, across, 0).astype(int)]
    return np.where(inside, values, outside)


def _tiles(grid: Mask, factor: int) -> Mask:
    """(along, factor, across, factor), filled up with False."""
    padded = np.pad(grid, [(0, -size % factor) for size in grid.shape])
    return padded.reshape(len(padded) // factor, factor, -1, factor)
