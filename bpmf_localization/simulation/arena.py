"""The ground that simulated robots move on, and its anchors."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import cKDTree

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.models.plane import as_points
from bpmf_localization.simulation import anchor_layouts
from bpmf_localization.simulation.anchor_layouts import CELL_SIDE
from bpmf_localization.sites.floor import Floor

PAPER_ROBOTS = 41
PAPER_SIDE = 120.0  # m
_LINKS_AT_ONCE = 4096  # bounds the memory that long links among many walls take


@dataclass(frozen=True)
class Arena:
    """A square from (0, 0) to (side, side). On a torus, opposite edges meet.

    A user's `floor` takes the place of the square, and `side` is then that of one as large.
    """

    side: float
    anchors: Floats  # (anchors, 2)
    torus: bool = False
    anchor_heights: Floats | float = 0.0
    walls: Floats = field(default_factory=lambda: np.empty((0, 2, 2)))  # (walls, 2 ends, 2)
    floor: Floor | None = None

    @classmethod
    def grid(cls, side: float, cells: int, torus: bool = False) -> Arena:
        """Divide the square into `cells` by `cells`. The paper has 120 m and 3."""
        return cls(side, anchor_layouts.grid(side, cells), torus)

    @classmethod
    def for_robots(cls, robots: int, torus: bool = False) -> Arena:
        """The arena that gives this many robots the paper's density of robots and anchors."""
        side = max(CELL_SIDE, PAPER_SIDE * math.sqrt(robots / PAPER_ROBOTS))
        return cls(side, anchor_layouts.grid(side), torus)

    @property
    def outline(self) -> Floats:
        """The four corners, anticlockwise."""
        low, high = self.floor.bounds if self.floor else (0, self.side)
        return low + (high - low) * np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])

    def blocks(self, lines: Floats) -> Mask:
        """Whether a wall crosses each line, (lines, 2 ends, 2)."""
        if self.floor:
            return self.floor.blocks(*as_points(lines).T)
        return crosses_wall(lines, self.walls)

    def antennas(self, positions: Floats, heights: Floats | float = 0.0) -> Floats:
        """(x, y, z) of the robots at these places, and after them of the anchors."""
        points = np.empty((len(positions) + len(self.anchors), 3))
        robots, anchors = np.split(points, [len(positions)])
        robots[:, :2], robots[:, 2] = positions, heights
        anchors[:, :2], anchors[:, 2] = self.anchors, self.anchor_heights
        return points

    def offset(self, start: Floats, end: Floats) -> Floats:
        """The shortest vector from `start` to `end`."""
        offset = end - start
        return offset - self.side * np.round(offset / self.side) if self.torus else offset

    def wrap(self, positions: Floats) -> Floats:
        """The images of `positions` in [0, side)."""
        # A tiny negative number wraps to exactly `side`, hence twice.
        return positions % self.side % self.side


def crosses_wall(lines: Floats, walls: Floats) -> Mask:
    """Whether each line crosses any wall. Both have the shape (count, 2 ends, 2)."""
    crossing = np.zeros(len(lines), bool)
    if not (len(lines) and len(walls)):
        return crossing
    # Two segments can meet only if their middles are within half their lengths of each other.
    reach = sum(np.linalg.norm(s[:, 1] - s[:, 0], axis=1).max() for s in (lines, walls)) / 2
    wall_middles = cKDTree(walls.mean(axis=1))
    for first in range(0, len(lines), _LINKS_AT_ONCE):
        middles = cKDTree(lines[first : first + _LINKS_AT_ONCE].mean(axis=1))
        near = middles.sparse_distance_matrix(wall_middles, reach, output_type="ndarray")
        rows = first + near["i"]
        line, wall = lines[rows], walls[near["j"]]
        crossing[rows[_straddles(line, wall) & _straddles(wall, line)]] = True
    return crossing


def _straddles(segments: Floats, lines: Floats) -> Mask:
    """Whether each segment has one end on either side of the endless line through `lines`."""
    along, ends = lines[:, 1:] - lines[:, :1], segments - lines[:, :1]
    sides = along[..., 0] * ends[..., 1] - along[..., 1] * ends[..., 0]
    return sides[:, 0] * sides[:, 1] < 0
