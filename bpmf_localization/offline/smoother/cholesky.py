"""The Cholesky factor of a banded matrix with a dense border, and entries of its inverse.

Poses in order of time couple only to their neighbours in time, which gives the band. Calibration
couples to all of them, which gives the border. Time and memory are linear in the band's length.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from bpmf_localization.core.beliefs import Floats, Indices

_SMALLEST_BLOCK = 24  # below this, Python's overhead outweighs the arithmetic


class BorderedCholesky:
    """H = L Lᵀ, where H is block tridiagonal in its first `banded` rows and columns.

    Raises numpy.linalg.LinAlgError if H is not positive definite.
    """

    def __init__(self, matrix: sparse.spmatrix, banded: int) -> None:
        self._banded = banded
        diagonal, below, border, corner = _blocks(matrix.tocoo(), banded)
        for k in range(len(diagonal)):
            if k:
                diagonal[k] -= below[k - 1] @ below[k - 1].T
                border[k] -= below[k - 1] @ border[k - 1]
            diagonal[k] = _inverse_factor(diagonal[k])
            below[k] = below[k] @ diagonal[k].T
            border[k] = diagonal[k] @ border[k]
        # L's diagonal blocks are kept inverted, which turns every solve into a product.
        self._inverse, self._below = diagonal, below
        self._border = border.reshape(diagonal.shape[0] * diagonal.shape[1], len(corner))
        self._corner = _inverse_factor(corner - self._border.T @ self._border)

    def solve(self, right: Floats) -> Floats:
        """H⁻¹ `right`, for a matrix of columns."""
        band = np.zeros((len(self._border), right.shape[1]))
        band[: self._banded] = right[: self._banded]
        blocks = self._in_blocks(band)
        for k in range(len(blocks)):
            if k:
                blocks[k] -= self._below[k - 1] @ blocks[k - 1]
            blocks[k] = self._inverse[k] @ blocks[k]
        tail = self._corner.T @ (self._corner @ (right[self._banded :] - self._border.T @ band))
        head = self._substitute_back(band - self._border @ tail)
        return np.vstack([head[: self._banded], tail])

    def border_covariance(self) -> Floats:
        """The border's corner of H⁻¹."""
        return self._corner.T @ self._corner

    def band_covariances(self, columns: Indices) -> Floats:
        """The (n, k, k) blocks of H⁻¹ for n sets of k adjacent columns of the band.

        This is Takahashi's recursion, which needs no entry outside the factor's own pattern.
        """
        size = self._inverse.shape[1]
        inverse = np.zeros((2, *self._inverse.shape))  # its diagonal blocks, and those below
        later = np.zeros((size, size))
        for k in reversed(range(len(self._inverse))):
            gain = self._below[k] @ self._inverse[k]
            inverse[1, k] = -later @ gain
            later = inverse[0, k] = self._inverse[k].T @ self._inverse[k] - gain.T @ inverse[1, k]
        pairs = columns[:, :, None], columns[:, None, :]
        row, column = np.maximum(*pairs), np.minimum(*pairs)
        own = inverse[row // size - column // size, column // size, row % size, column % size]
        through_border = self._substitute_back(self._border @ self._corner.T)[columns]
        return own + through_border @ through_border.swapaxes(1, 2)

    def _in_blocks(self, band: Floats) -> Floats:
        return band.reshape(*self._inverse.shape[:2], band.shape[1])

    def _substitute_back(self, band: Floats) -> Floats:
        blocks = self._in_blocks(band)
        for k in reversed(range(len(blocks))):
            if k + 1 < len(blocks):
                blocks[k] -= self._below[k].T @ blocks[k + 1]
            blocks[k] = self._inverse[k].T @ blocks[k]
        return band


def _blocks(matrix: sparse.coo_matrix, banded: int) -> tuple[Floats, Floats, Floats, Floats]:
    """The band's diagonal blocks, those below them, the border beside them, and its corner."""
    lower = matrix.row >= matrix.col
    row, column, value = matrix.row[lower], matrix.col[lower], matrix.data[lower]
    in_band, in_corner = row < banded, column >= banded
    size = max(int((row - column)[in_band].max(initial=0)), _SMALLEST_BLOCK)
    count, width = -(-banded // size), matrix.shape[0] - banded

    band = np.zeros((2, count, size, size))
    (block_row, i), (block, j) = np.divmod(row[in_band], size), np.divmod(column[in_band], size)
    band[block_row - block, block, i, j] = value[in_band]
    padding = np.arange(banded, count * size) % size
    band[0, -1:, padding, padding] = 1

    border = np.zeros((count * size + width, width))
    padded = column + in_corner * len(padding)
    border[padded[~in_band], row[~in_band] - banded] = value[~in_band]
    corner = border[count * size :].T
    return band[0], band[1], border[: count * size].reshape(count, size, width), corner


def _inverse_factor(matrix: Floats) -> Floats:
    """L⁻¹ for the symmetric matrix whose lower triangle is given."""
    if not len(matrix):
        return matrix
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the normal equations are not positive definite")
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
