"""The square that simulated robots move in, and its anchors."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.simulation import anchor_layouts
from bpmf_localization.simulation.anchor_layouts import CELL_SIDE

PAPER_ROBOTS = 41
PAPER_SIDE = 120.0  # m


@dataclass(frozen=True)
class Arena:
    """A square from (0, 0) to (side, side). On a torus, opposite edges meet."""

    side: float
    anchors: Floats  # (anchors, 2)
    torus: bool = False
    anchor_heights: Floats | float = 0.0
    walls: Floats = field(default_factory=lambda: np.empty((0, 2, 2)))  # (walls, 2 ends, 2)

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
        return self.side * np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])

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
