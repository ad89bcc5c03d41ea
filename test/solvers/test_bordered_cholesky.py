import numpy as np
import pytest
from scipy import sparse

from bpmf_localization.solvers.bordered_cholesky import BorderedCholesky


def bordered(banded, width, border):
    """A random positive definite matrix of that shape."""
    rng, size = np.random.default_rng(0), banded + border
    row, column = np.indices((size, size))
    factor = rng.normal(size=(size, size)) * ((row - column <= width) | (row >= banded))
    factor = np.tril(factor, -1) / np.sqrt(size) + np.eye(size)
    return factor @ factor.T


@pytest.mark.parametrize(
    ("banded", "width", "border"), [(100, 5, 4), (96, 3, 0), (130, 40, 7), (6, 2, 3), (0, 0, 5)]
)
def test_solutions_and_covariances_are_those_of_the_dense_inverse(banded, width, border):
    matrix = bordered(banded, width, border)
    factor, inverse = BorderedCholesky(sparse.csr_matrix(matrix), banded), np.linalg.inv(matrix)

    right = np.random.default_rng(1).normal(size=(len(matrix), 2))
    assert factor.solve(right) == pytest.approx(inverse @ right)
    assert factor.border_covariance() == pytest.approx(inverse[banded:, banded:])
    triples = np.arange(max(banded - 2, 0))[:, None] + np.arange(3)
    blocks = inverse[triples[:, :, None], triples[:, None, :]]
    assert factor.band_covariances(triples) == pytest.approx(blocks)


def test_a_band_that_falls_apart_is_solved_in_parts():
    rng, length = np.random.default_rng(0), 1010
    band = sparse.block_diag([sparse.diags([-1.0, 3.0, -1.0], [-1, 0, 1], (length, length))] * 2)
    border = rng.normal(0, 0.01, (2 * length, 3))
    border[:length, 0] = border[length:, 2] = 0
    matrix = sparse.bmat([[band, border], [border.T, np.eye(3)]], "csr")
    factor, columns = BorderedCholesky(matrix, 2 * length), np.array([[5, 6], [1500, 1501]])

    units = np.zeros((matrix.shape[0], 4))
    units[columns.ravel(), np.arange(4)] = 1
    inverse = factor.solve(units)
    assert matrix @ inverse == pytest.approx(units)
    first, second = factor.band_covariances(columns)
    assert first == pytest.approx(inverse[5:7, :2])
    assert second == pytest.approx(inverse[1500:1502, 2:])


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        BorderedCholesky(sparse.csr_matrix(bordered(30, 2, 2) - 2 * np.eye(32)), 30)
