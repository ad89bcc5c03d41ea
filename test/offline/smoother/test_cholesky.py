import numpy as np
import pytest
from scipy import sparse

from bpmf_localization.offline.smoother.cholesky import BorderedCholesky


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


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        BorderedCholesky(sparse.csr_matrix(bordered(30, 2, 2) - 2 * np.eye(32)), 30)
