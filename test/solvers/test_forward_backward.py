from itertools import product

import numpy as np
import pytest

from bpmf_localization.solvers.forward_backward import given_the_others


def test_it_agrees_with_a_sum_over_every_sequence_of_labels():
    rng, keeping = np.random.default_rng(0), np.array([0, 0.9, 0, 0, 0.5, 1, 0.2])
    prior, likelihood = np.array([0.6, 0.3, 0.1]), rng.uniform(0.1, 1, (len(keeping), 3))
    rows, expected = np.arange(len(keeping)), np.zeros(likelihood.shape)
    for labels in map(np.array, product(range(3), repeat=len(rows))):
        steps = keeping * (labels == np.roll(labels, 1)) + (1 - keeping) * prior[labels]
        seen = likelihood[rows, labels]
        expected[rows, labels] += steps.prod() * seen.prod() / seen
    found = given_the_others(np.tile(prior, (len(rows), 1)), likelihood, keeping)
    assert found == pytest.approx(expected / expected.sum(axis=1, keepdims=True))


def test_no_rows_give_no_rows():
    assert given_the_others(np.ones((0, 3)), np.ones((0, 3)), np.ones(0)).shape == (0, 3)
