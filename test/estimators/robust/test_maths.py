"""Each derivative against finite differences, and each approximation against its integral."""

import cmath

import numpy as np
import pytest

from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust import motion, outliers, search, update
from bpmf_localization.estimators.robust.state import Filters, Layout
from bpmf_localization.parameters import Parameters

SEEDS = pytest.mark.parametrize("seed", range(5))


def differences(function, point, step=1e-6):
    """∂function/∂point, with the point's last axis last."""
    shifts = step * np.eye(point.shape[-1])
    return np.stack([function(point + h) - function(point - h) for h in shifts], -1) / (2 * step)


@SEEDS
@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_filters_jacobian(seed, dimensions):
    random, layout = np.random.default_rng(seed), Layout(dimensions)
    rows = [
        update.Row(1, *random.normal(size=3), *random.normal(0, 5, 3), distance=4) for _ in range(4)
    ]
    table, about = np.array([rows]), random.normal(size=(1, layout.links))

    def linearize(point):
        return update.linearize(point, table, layout, layout.links)

    numeric = differences(lambda point: linearize(point)[0], about)
    assert linearize(about)[1] == pytest.approx(numeric, abs=1e-6)


@SEEDS
@pytest.mark.parametrize("size", [search.HEADING, search.TURN_BIAS + 1])
def test_the_searchs_jacobian(seed, size):
    random = np.random.default_rng(seed)
    names = ["x", "y", "z", "forward", "left", "moment_forward", "moment_left"]
    ranges = [dict(zip(names, random.normal(0, 5, 7), strict=True)) for _ in range(4)]
    evidence = search.Evidence.stacked([[search.Evidence(blur=0.5, **each) for each in ranges]])
    unknowns = random.normal(0, 0.3, (1, 3, size))
    numeric = differences(lambda point: -search.linearize(point, evidence)[0], unknowns)
    jacobian = np.moveaxis(search.linearize(unknowns, evidence)[1], 0, -1)
    assert jacobian == pytest.approx(numeric, abs=1e-5)


@SEEDS
def test_the_prediction_by_odometry_moves_the_covariance_by_its_jacobian(seed):
    random, layout, period = np.random.default_rng(seed), Layout(2), 0.2
    drive = motion.Drive(complex(*random.normal(0, 0.2, 2)), random.normal(0, 0.2), np.nan, True)
    mean = random.normal(size=layout.links) * np.where(np.arange(9) == layout.turn_bias, 0.01, 1)
    kept = [0, 1, 4, 5, layout.turn_bias]  # the velocity is only an output

    def moved(state):
        u = complex(*state[2:4]) * cmath.rect(1, drive.turn - mean[layout.turn_bias] * period)
        position = complex(*state[:2]) + u * drive.displacement
        u *= cmath.rect(1, (mean[layout.turn_bias] - state[4]) * period)
        return np.array([position.real, position.imag, u.real, u.imag, state[4]])

    filters = Filters.blank(1, layout.links)
    filters.mean[:], filters.covariance[:] = mean, 0
    filters.covariance[..., kept, kept] = variances = np.array([1, 1, 0.5, 0.5, 0.01])
    terms = motion.terms_of(drive, period, complex(*mean[4:6]), mean[layout.turn_bias])
    after = motion.predict(filters, np.array([terms]), period, Parameters())
    jacobian = differences(moved, mean[kept])
    assert after.mean[0, 0, kept] == pytest.approx(moved(mean[kept]), abs=1e-4)
    covariance = after.covariance[0, 0][np.ix_(kept, kept)]
    assert covariance == pytest.approx(jacobian * variances @ jacobian.T, abs=4e-4)


@pytest.mark.parametrize("variance", [0.01, 1.0])
def test_the_nlos_density_has_the_moments_of_a_normal_plus_an_exponential(variance):
    errors, step = np.linspace(-10, 40, 50_001, retstep=True)
    density = outliers.mixture(errors, np.array(variance), 2.0).long * step
    assert density.sum() == pytest.approx(1, abs=1e-4)
    assert density @ errors == pytest.approx(2, abs=1e-3)
    assert density @ (errors - 2) ** 2 == pytest.approx(variance + 4, abs=1e-2)


def test_an_outliers_gaussian_pulls_as_the_mixture_does():
    errors, variance, share = np.linspace(-1.5, 4, 56)[:, None], np.array(0.09), np.array(1e-3)

    def log_density(error):
        normal, long = outliers.mixture(error, variance, 1.0)
        return np.log((1 - share) * normal + share * long + c.WILD_DENSITY)[:, 0]

    site = outliers.site(errors, variance, share, np.array(1.0), c.WILD_DENSITY, 1.0)
    pull = (errors - site.bias) / (variance + site.variance)
    assert pull == pytest.approx(-differences(log_density, errors), abs=5e-3)


def test_the_update_is_consistent_by_its_nees():
    random, layout, robots = np.random.default_rng(0), Layout(2), 600
    anchors, sigmas = np.array([(0, 0), (10, 0), (10, 8), (0, 8)]), np.full(layout.links, 1.0)
    sigmas[layout.position] = 0.3
    prior = Filters.blank(robots, layout.links)
    prior.mean[..., :2], prior.covariance[:] = (3, 5), np.diag(sigmas**2)
    truth = prior.mean[:, 0] + sigmas * random.normal(size=(robots, layout.links))
    distances = np.linalg.norm(truth[:, None, :2] - anchors, axis=2)
    distances *= 1 + c.RANGE_SCALE_SIGMA * truth[:, layout.scale, None]
    distances += c.OWN_OFFSET_SIGMA * truth[:, layout.offset, None]
    blocked = random.random(distances.shape) < 0.1
    distances += random.normal(0, 0.1, distances.shape) + blocked * random.exponential(
        1, (robots, 4)
    )
    row = update.Row(variance=0.01, nlos_share=0.1, usable=1)
    table = [
        [row._replace(x=x, y=y, distance=d) for (x, y), d in zip(anchors, own, strict=True)]
        for own in distances
    ]
    posterior = update.update(prior, prior.mean[:, 0], np.array(table), layout, 1.0)[0].moments(2)
    miss = posterior.mean - truth[:, :2]
    nees = (miss * np.linalg.solve(posterior.covariance, miss[..., None])[..., 0]).sum(axis=1)
    assert np.median(nees) == pytest.approx(2 * np.log(2), rel=0.25)
    assert np.mean(nees < 5.991) > 0.88
