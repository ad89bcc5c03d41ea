import numpy as np
import pytest

from bpmf_localization.estimators.paper.kernel_density import direct_kernel_sums, kernel_sums


def rings(rng):
    """Three messages that cross at the origin."""
    centres = np.array([[15.0, 0], [0, -8], [3, 4]])[:, :, None]
    angles = rng.uniform(0, 2 * np.pi, (3, 800))
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    radii = np.linalg.norm(centres, axis=1, keepdims=True)
    return np.float32(centres + radii * directions + rng.normal(0, 0.8, (3, 2, 800)))


def test_the_direct_sum_of_two_kernels():
    points, queries = np.array([[[0.0, 3], [0, 4]]]), np.zeros((2, 1))
    assert direct_kernel_sums(points, np.array([5.0]), queries) == pytest.approx(1 + np.exp(-0.5))


@pytest.mark.parametrize("seed", range(3))
def test_the_grid_gives_the_direct_sums_and_the_same_belief(seed):
    rng = np.random.default_rng(seed)
    queries = np.float32(rng.normal(0.5, 1.6, (2, 800)))
    arguments = rings(rng), np.array([0.9, 1.0, 2.0]), queries
    fast, direct = kernel_sums(*arguments), direct_kernel_sums(*arguments)

    assert (np.abs(fast - direct).sum(axis=1) < 0.07 * direct.sum(axis=1)).all()
    assert fast.sum(axis=1) == pytest.approx(direct.sum(axis=1), rel=0.02)
    means = [np.average(queries, axis=1, weights=sums.prod(axis=0)) for sums in (fast, direct)]
    assert np.linalg.norm(means[0] - means[1]) < 0.04


def test_queries_too_far_apart_for_a_grid_are_summed_directly():
    rng = np.random.default_rng(0)
    arguments = rings(rng), np.full(3, 0.05), np.float32(rng.normal(0, 10, (2, 50)))
    assert np.array_equal(kernel_sums(*arguments), direct_kernel_sums(*arguments))
