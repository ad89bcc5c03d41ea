import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import hyp1f1

from bpmf_localization.estimators.paper.rician import rician_mean

distances = st.floats(0, 50)
variances = st.floats(0.01, 1000)


def mean_at(distance, variance):
    return rician_mean(np.array(distance**2), np.array(variance))


@given(distances, variances)
def test_equals_the_papers_hypergeometric_form(distance, variance):
    paper = np.sqrt(np.pi * variance / 2) * hyp1f1(-0.5, 1, -(distance**2) / (2 * variance))
    assert mean_at(distance, variance).value == pytest.approx(paper, rel=1e-10)


def test_is_the_mean_distance_of_samples():
    samples = np.random.default_rng(0).normal((3, 0), 2, (200_000, 2))
    assert mean_at(3.0, 4.0).value == pytest.approx(np.hypot(*samples.T).mean(), abs=0.015)


@given(distances, variances)
def test_spreads_like_heat(distance, variance):
    mean = mean_at(distance, variance)
    laplacian = 2 * mean.slope - mean.bend * distance**2
    assert mean.by_variance == pytest.approx(laplacian / 2, rel=1e-9)


@pytest.mark.parametrize(("distance", "variance"), [(0, 1e-12), (1e8, 1e-12), (0, 1e12), (1, 1e12)])
def test_stays_finite_at_the_extremes(distance, variance):
    mean = mean_at(float(distance), variance)
    assert np.isfinite(mean).all()
    assert distance * (1 - 1e-12) <= mean.value <= np.sqrt(distance**2 + 2 * variance) * (1 + 1e-12)
