import numpy as np
import pytest

from bpmf_localization.evaluation.ellipse import Ellipse


def test_an_ellipse_and_its_height_interval_each_hold_95_percent_of_their_gaussian():
    ellipse = Ellipse.of(1.0, 2.0, 4.0, -1.5, 1.0, z=3.0, var_z=0.25)
    covariance = [[4, -1.5, 0], [-1.5, 1, 0], [0, 0, 0.25]]
    samples = np.random.default_rng(0).multivariate_normal(ellipse.centre, covariance, 20_000)
    assert np.mean(list(map(ellipse.holds, samples))) == pytest.approx(0.95, abs=0.005)
    assert np.mean(abs(samples[:, 2] - 3) < ellipse.z_interval / 2) == pytest.approx(
        0.95, abs=0.005
    )
