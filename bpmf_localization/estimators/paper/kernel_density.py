"""Gaussian kernel density estimates in the plane, for particle messages."""

from __future__ import annotations

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices

CELLS_PER_BANDWIDTH = 3
MARGIN = 4 * CELLS_PER_BANDWIDTH  # cells; a kernel further from every query is left out
MAX_CELLS = 320  # along a side; beyond it the direct sum is cheaper

# Rounding a point and a query to their cells widens the kernel by 1/12 cell² each.
_VARIANCE = CELLS_PER_BANDWIDTH**2 - 2 / 12
_SQUARES = np.subtract.outer(np.arange(MAX_CELLS), np.arange(MAX_CELLS)) ** 2
_SMOOTHING = np.where(
    _SQUARES < 60 * _VARIANCE,  # keeps products clear of denormal numbers, which are slow
    np.exp(-_SQUARES / (2 * _VARIANCE)) * CELLS_PER_BANDWIDTH / np.sqrt(_VARIANCE),
    0,
).astype(np.float32)


def direct_kernel_sums(points: Floats, bandwidths: Floats, queries: Floats) -> Floats:
    """Σ_j exp(-‖query - point_j‖² / 2 bandwidth²) for each set of points, at every query.

    `points` is (sets, 2, points), `queries` (2, queries), and the result (sets, queries).
    """
    sums = np.empty((len(points), queries.shape[1]), np.float32)
    for row, ((x, y), bandwidth) in enumerate(zip(points, bandwidths.tolist(), strict=True)):
        squares = (queries[0, :, None] - x) ** 2 + (queries[1, :, None] - y) ** 2
        sums[row] = np.exp(np.maximum(squares / (-2 * bandwidth**2), -60)).sum(axis=1)
    return sums


def kernel_sums(points: Floats, bandwidths: Floats, queries: Floats) -> Floats:
    """The same as `direct_kernel_sums` to a few per cent, by counting points in a grid's cells.

    The kernel is separable, so two small matrix products smooth the counts.
    """
    sets = len(points)
    corner = queries.min(axis=1, keepdims=True)
    per_metre = (CELLS_PER_BANDWIDTH / bandwidths).astype(np.float32)[:, None, None]
    query_cells = (queries - corner) * per_metre
    inner = query_cells.max(axis=(0, 2))
    if inner.max() >= MAX_CELLS - 2 * MARGIN - 3:
        return direct_kernel_sums(points, bandwidths, queries)
    width, height = int(inner[0]) + 1, int(inner[1]) + 1

    # One more cell on every side collects the points that are out of reach.
    border = MARGIN + 1
    full_width, full_height = width + 2 * border, height + 2 * border
    point_cells = np.maximum((points - corner) * per_metre + border, 0)
    last_cell = np.array([[full_width - 1], [full_height - 1]], np.float32)
    np.minimum(point_cells, last_cell, out=point_cells)
    indices = _flat_indices(point_cells, full_width, full_height)
    counts = np.bincount(indices.ravel(), minlength=sets * full_width * full_height)
    grids = counts.astype(np.float32).reshape(sets, full_width, full_height)[:, 1:-1, 1:-1]

    along_x = _SMOOTHING[MARGIN : MARGIN + width, : full_width - 2]
    along_y = _SMOOTHING[: full_height - 2, MARGIN : MARGIN + height]
    return (along_x @ grids @ along_y).take(_flat_indices(query_cells, width, height))


def _flat_indices(cells: Floats, width: int, height: int) -> Indices:
    whole = cells.astype(np.int32)
    first = np.arange(0, len(cells) * width * height, width * height, dtype=np.int32)
    return whole[:, 0] * height + whole[:, 1] + first[:, None]
