"""Where anchors stand in a square of a given side: each layout returns (anchors, 2), in metres."""

import math
from collections.abc import Callable

import numpy as np

from bpmf_localization.core.beliefs import Floats

CELL_SIDE = 40.0  # m, of the paper's grid
DENSE_SPACING = 18.0  # m at most, a little less than the radios' default reach
SPARSE_CELL_SIDE = 50.0  # m


def grid(side: float, cells: int | None = None) -> Floats:
    """The paper's: two on the diagonal of each cell.

    A small square gets four cells all the same: the two anchors of a single one would leave
    every position with a mirror image.
    """
    cells = cells or max(2, round(side / CELL_SIDE))
    return _repeated([(0.25, 0.25), (0.75, 0.75)], side, cells)


def dense(side: float) -> Floats:
    """A lattice out to the edges, in which a robot nearly always hears three or more."""
    return _lattice(side, max(2, math.ceil(side / DENSE_SPACING)))


def sparse(side: float) -> Floats:
    """In each cell, a group of three that fixes the frame, and a single one far from it."""
    pattern = [(0.06, 0.12), (0.46, 0.06), (0.14, 0.46), (0.88, 0.86)]
    return _repeated(pattern, side, max(1, round(side / SPARSE_CELL_SIDE)))


def four_corners(side: float) -> Floats:
    """Of which a robot in a large square hardly ever hears two."""
    return _lattice(side, 1)


def one_corner(side: float) -> Floats:
    """Four within 14 m of the origin, so that most robots depend on their neighbours."""
    return min(side, 14.0) * np.array([(0, 0), (0, 1), (1, 0), (0.6, 0.85)])


LAYOUTS: dict[str, Callable[[float], Floats]] = {
    "grid": grid,
    "dense": dense,
    "sparse": sparse,
    "four_corners": four_corners,
    "one_corner": one_corner,
}


def _lattice(side: float, cells: int) -> Floats:
    return np.indices((cells + 1, cells + 1)).reshape(2, -1).T * (side / cells)


def _repeated(pattern: list[tuple[float, float]], side: float, cells: int) -> Floats:
    """The pattern, in shares of a cell's side, in each of `cells` by `cells`."""
    corners = np.indices((cells, cells)).reshape(2, -1).T
    return np.concatenate([corners + place for place in pattern]) * (side / cells)
