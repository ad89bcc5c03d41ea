"""The Kalman equations, the Gaussian sum and the heavy tails, against closed forms."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from bpmf_localization.solvers import kalman
from bpmf_localization.solvers.gaussian_sum import GaussianSum
from bpmf_localization.solvers.heavy_tails import with_other_priors

SEEDS = pytest.mark.parametrize("seed", range(5))


def gaussians(random, rows, size=4):
    root = random.normal(size=(rows, size, size))
    return random.normal(size=(rows, size)), root @ root.swapaxes(1, 2) + 0.1 * np.eye(size)


@SEEDS
def test_the_update_is_the_information_form_and_gives_the_innovations_density(seed):
    random = np.random.default_rng(seed)
    (x, P), H, z, R = (
        gaussians(random, 1),
        random.normal(size=(2, 4)),
        random.normal(size=2),
        np.eye(2) / 4,
    )
    S = H @ P @ H.T + R
    found = kalman.update(x, P, z - x @ H.T, P @ H.T, S)
    covariance = np.linalg.inv(np.linalg.inv(P[0]) + 4 * H.T @ H)
    assert found.covariance[0] == pytest.approx(covariance)
    assert found.mean[0] == pytest.approx(covariance @ (np.linalg.solve(P[0], x[0]) + 4 * H.T @ z))
    density = multivariate_normal(H @ x[0], S[0]).logpdf(z)
    assert found.log_likelihood[0] - np.log(2 * np.pi) == pytest.approx(density)


@SEEDS
def test_propagating_the_leading_states_is_the_whole_product(seed):
    random = np.random.default_rng(seed)
    (_, P), (_, Q), F = gaussians(random, 1), gaussians(random, 1, 2), np.eye(4)
    F[:2, :2] = random.normal(size=(2, 2))
    expected = F @ P[0] @ F.T + np.pad(Q[0], (0, 2))
    kalman.propagate(P, F[None, :2, :2], Q)
    assert P[0] == pytest.approx(expected)


def test_a_gauss_markov_process_settles_at_its_level_and_variance():
    x, P = gaussians(np.random.default_rng(0), 1, 2)
    for _ in range(200):
        x, P = kalman.decay(
            x, P, np.array([[0.9, 0.5]]), np.array([[1.0, 2]]), np.array([[3.0, 4]])
        )
    assert x[0] == pytest.approx([1, 2]) and P[0] == pytest.approx(np.diag([3, 4]))


def random_sum(random, rows=30):
    owner = np.sort(np.arange(rows) % 3)
    mixture = GaussianSum(
        owner, random.random(rows), random.integers(3, size=(rows, 2)), *gaussians(random, rows)
    )
    return mixture._replace(weight=mixture.shares(mixture.weight))


@SEEDS
@pytest.mark.parametrize("rows", [30, 300])
def test_a_switch_keeps_each_owners_moments_and_merges_equal_labels(seed, rows):
    random = np.random.default_rng(seed)
    before, probability = random_sum(random, rows), random.dirichlet(np.ones(3), rows)
    after = before.switched(1, probability, floor=0, most=100)
    for old, new in zip(before.moments(4), after.moments(4), strict=True):
        assert new == pytest.approx(old)
    assert after.average(np.eye(3)[after.labels[:, 1]]) == pytest.approx(
        before.average(probability)
    )
    assert len(np.unique(np.column_stack([after.owner, after.labels]), axis=0)) == len(after.owner)


def test_pruning_keeps_the_heaviest_with_each_value_of_the_switched_label():
    before = random_sum(np.random.default_rng(0))
    after = before.switched(1, np.tile([1 - 2e-6, 1e-6, 1e-6], (30, 1)), floor=1e-3, most=1)
    assert after.owner.tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    assert np.sort(after.labels[:, 1].reshape(3, 3)).tolist() == [[0, 1, 2]] * 3


def test_the_other_prior_gives_what_a_filter_with_that_prior_would_have():
    def filtered(variance):  # the sum of two states is measured as 1.5
        P, H = np.diag([variance, 0.04])[None], np.ones((1, 2))
        return kalman.update(np.zeros((1, 2)), P, np.array([[1.5]]), P @ H.T, H @ P @ H.T + 0.2)

    narrow, wide = filtered(0.01), filtered(1.0)
    one = GaussianSum(np.zeros(1, int), np.ones(1), np.zeros((1, 2), int), *narrow[:2])
    both = with_other_priors(one, np.array([0.01, 0.04]), np.ones(2), np.array([[0.1, 0]]), 1e-3)
    odds = norm.pdf(1.5, 0, 1.24**0.5) / norm.pdf(1.5, 0, 0.5) / 9
    assert both.weight == pytest.approx(np.array([1, odds]) / (1 + odds))
    assert both.labels.tolist() == [[0, 0], [1, 0]]
    assert both.mean[1] == pytest.approx(wide.mean[0])
    assert both.covariance[1] == pytest.approx(wide.covariance[0])
