"""The Cholesky factor of a banded matrix with a dense border, and entries of its inverse.

Poses in order of time couple only to their neighbours in time, which gives the band. Calibration
couples to all of them, which gives the border. Time and memory are linear in the band's length.
Where the band falls apart, as between teams that never meet, each part keeps only its own border.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from bpmf_localization.core.beliefs import Floats, Indices

# Below these sizes, Python's overhead outweighs the arithmetic.
_SMALLEST_BLOCK = 24
_SMALLEST_PART = 1000


class BorderedCholesky:
    """H = L Lᵀ, where the symmetric H is banded in its first `banded` rows and columns.

    Raises numpy.linalg.LinAlgError if H is not positive definite.
    """

    def __init__(self, matrix: sparse.csr_matrix, banded: int) -> None:
        self._banded = banded
        cuts = pairwise(_cuts(matrix, banded))
        self._parts = [_Part(matrix, slice(*span), banded) for span in cuts]
        corner = matrix[banded:, banded:].toarray()
        for part in self._parts:
            corner[np.ix_(part.coupled, part.coupled)] -= part.border.T @ part.border
        self._corner = _inverse_factor(corner)

    def solve(self, right: Floats) -> Floats:
        """H⁻¹ `right`, for a matrix of columns."""
        heads = [part.substitute_forward(right[part.rows]) for part in self._parts]
        tail = right[self._banded :].copy()
        for part, head in zip(self._parts, heads, strict=True):
            tail[part.coupled] -= part.border.T @ head
        tail = self._corner.T @ (self._corner @ tail)
        heads = [
            part.substitute_back(head - part.border @ tail[part.coupled])
            for part, head in zip(self._parts, heads, strict=True)
        ]
        return np.vstack([*heads, tail])

    def border_covariance(self) -> Floats:
        """The border's corner of H⁻¹."""
        return self._corner.T @ self._corner

    def band_covariances(self, columns: Indices) -> Floats:
        """The (n, k, k) blocks of H⁻¹ for n sets of k adjacent columns of one part of the band."""
        blocks, border = np.empty((*columns.shape, columns.shape[1])), self.border_covariance()
        for part in self._parts:
            inside = (part.rows.start <= columns[:, 0]) & (columns[:, 0] < part.rows.stop)
            own, shared = columns[inside] - part.rows.start, np.ix_(part.coupled, part.coupled)
            gain = part.substitute_back(part.border.copy())[own]
            blocks[inside] = part.covariances(own) + gain @ border[shared] @ gain.swapaxes(1, 2)
        return blocks


class _Part:
    """L of some `rows` of the band, padded to whole blocks, and L⁻¹ times their border."""

    def __init__(self, matrix: sparse.csr_matrix, rows: slice, banded: int) -> None:
        entries = matrix[rows]
        diagonal, below = _blocks(entries[:, rows].tocoo())
        for k in range(len(diagonal)):
            if k:
                diagonal[k] -= below[k - 1] @ below[k - 1].T
            diagonal[k] = _inverse_factor(diagonal[k])
            below[k] = below[k] @ diagonal[k].T
        # L's diagonal blocks are kept inverted, which turns every solve into a product.
        self.rows, self._inverse, self._below = rows, diagonal, below
        border = entries[:, banded:]
        self.coupled = np.flatnonzero(border.getnnz(axis=0))  # the border's columns that it has
        self.border = self.substitute_forward(border[:, self.coupled].toarray())

    def substitute_forward(self, right: Floats) -> Floats:
        """L⁻¹ `right`, padded."""
        count, size, _ = self._inverse.shape
        padded = np.pad(right, ((0, count * size - len(right)), (0, 0)))
        blocks = padded.reshape(count, size, right.shape[1])
        for k in range(count):
            if k:
                blocks[k] -= self._below[k - 1] @ blocks[k - 1]
            blocks[k] = self._inverse[k] @ blocks[k]
        return blocks.reshape(padded.shape)

    def substitute_back(self, padded: Floats) -> Floats:
        """L⁻ᵀ `padded`, without the padding. It overwrites its argument."""
        blocks = padded.reshape(*self._inverse.shape[:2], padded.shape[1])
        for k in reversed(range(len(blocks))):
            if k + 1 < len(blocks):
                blocks[k] -= self._below[k].T @ blocks[k + 1]
            blocks[k] = self._inverse[k].T @ blocks[k]
        return blocks.reshape(padded.shape)[: self.rows.stop - self.rows.start]

    def covariances(self, columns: Indices) -> Floats:
        """Blocks of (L Lᵀ)⁻¹ by Takahashi's recursion, which stays within L's own pattern."""
        size = self._inverse.shape[1]
        inverse = np.zeros((2, *self._inverse.shape))  # its diagonal blocks, and those below
        later = np.zeros((size, size))
        for k in reversed(range(len(self._inverse))):
            gain = self._below[k] @ self._inverse[k]
            inverse[1, k] = -later @ gain
            later = inverse[0, k] = self._inverse[k].T @ self._inverse[k] - gain.T @ inverse[1, k]
        pairs = columns[:, :, None], columns[:, None, :]
        row, column = np.maximum(*pairs), np.minimum(*pairs)
        return inverse[row // size - column // size, column // size, row % size, column % size]


def _cuts(matrix: sparse.csr_matrix, banded: int) -> list[int]:
    """Where the parts of the band begin and end. No entry reaches across one of these."""
    in_band = np.where(matrix.indices < banded, matrix.indices, 0)
    reach = np.maximum.accumulate(np.maximum.reduceat(in_band, matrix.indptr[:-1])[:banded])
    cuts = [0]
    for cut in (np.flatnonzero(reach == np.arange(banded)) + 1).tolist():
        if cut - cuts[-1] >= _SMALLEST_PART or cut == banded:
            cuts.append(cut)
    return cuts


def _blocks(band: sparse.coo_matrix) -> tuple[Floats, Floats]:
    """A band as a block tridiagonal matrix: its diagonal blocks, and those below them."""
    lower = band.row >= band.col
    row, column = band.row[lower], band.col[lower]
    size = max(int((row - column).max()), _SMALLEST_BLOCK)
    count = -(-band.shape[0] // size)
    blocks = np.zeros((2, count, size, size))
    (block_row, i), (block, j) = np.divmod(row, size), np.divmod(column, size)
    blocks[block_row - block, block, i, j] = band.data[lower]
    padding = np.arange(band.shape[0], count * size) % size
    blocks[0, -1, padding, padding] = 1
    return blocks[0], blocks[1]


def _inverse_factor(matrix: Floats) -> Floats:
    """L⁻¹ for the symmetric matrix whose lower triangle is given."""
    if not len(matrix):
        return matrix
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the normal equations are not positive definite")
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
