import numpy as np
import pytest

from bpmf_localization.models.antenna import LAG, Antennas, Mounts, lever_arms, lever_variance
from bpmf_localization.models.odometry import TURN_BIAS
from bpmf_localization.models.ranging import (
    RANGE_OFFSET,
    RANGE_SCALE,
    RangeModel,
    Ranges,
    expected_range,
    horizontal_distance,
    second_order_bias,
)
from bpmf_localization.models.state import (
    CLIMB_RATE,
    DIRECTION,
    HEIGHT,
    POSITION,
    VELOCITY,
    StateLayout,
)


def test_a_known_range():
    assert expected_range(np.array([2.0, 3.0, 6.0]), 0.3, 0.1).value == pytest.approx(8.0)
    assert horizontal_distance(np.array([5.0, 2.0]), np.array(3.0)) == pytest.approx([4, 0])


@pytest.mark.parametrize("axes", [2, 3])
def test_the_derivatives_agree_with_finite_differences(axes):
    rng, h = np.random.default_rng(0), 1e-6
    separation = rng.normal(0, 5, (50, axes))
    offset, scale = rng.normal(0, 0.1, (2, 50))

    def slope(move=0.0, shift=0.0, stretch=0.0):
        ahead = expected_range(separation + move, offset + shift, scale + stretch).value
        behind = expected_range(separation - move, offset - shift, scale - stretch).value
        return (ahead - behind) / (2 * h)

    model = expected_range(separation, offset, scale)
    for axis, move in enumerate(h * np.eye(axes)):
        assert model.gradient[:, axis] == pytest.approx(slope(move), abs=1e-6)
    assert model.distance == pytest.approx(slope(stretch=h), abs=1e-6)
    assert slope(shift=h) == pytest.approx(1, abs=1e-6)


def test_antennas_at_one_spot_have_a_finite_gradient():
    assert np.isfinite(expected_range(np.zeros(3)).gradient).all()


@pytest.mark.parametrize(
    "blocks",
    [
        [POSITION],
        [POSITION, HEIGHT, RANGE_OFFSET, RANGE_SCALE],
        [
            POSITION,
            HEIGHT,
            DIRECTION,
            VELOCITY,
            CLIMB_RATE,
            TURN_BIAS,
            RANGE_OFFSET,
            RANGE_SCALE,
            LAG,
        ],
    ],
    ids=len,
)
def test_every_column_of_the_range_model(blocks, random, differences):
    model = RangeModel(layout := StateLayout(*blocks))
    state, (distance, height, sigma, age) = (
        random.normal(size=(2, layout.size)),
        random.random((4, 5)),
    )
    far, lever, by_lag, by_bias = random.normal(0, 3, (4, 5, 2)) @ [1, 1j]
    ranges = Ranges(distance, far, height, sigma, Mounts(lever, by_lag, by_bias, age))
    numeric = differences(lambda x: -model.linearize(x, ranges).residual, state)
    assert model.linearize(state, ranges).jacobian == pytest.approx(numeric, abs=1e-5)
    assert numeric.any(axis=(0, 1)).all()


def test_every_column_of_a_range_between_two_robots(random, differences):
    layout = StateLayout(POSITION, HEIGHT, DIRECTION, VELOCITY, CLIMB_RATE, TURN_BIAS, LAG)
    own_mounts, far_mounts = (
        Mounts(*random.normal(0, 1, (3, 5, 2)) @ [1, 1j], random.random(5)) for _ in range(2)
    )
    ranges = Ranges(random.random(5), np.array(0j), random.random(5), mounts=own_mounts)

    def between(both):
        own, far = np.split(both, 2, axis=-1)
        return RangeModel(layout).between(own, Antennas(layout, far, far_mounts), ranges)

    both = random.normal(size=(3, 2 * layout.size))
    (_, by_own), by_far = between(both)
    numeric = differences(lambda x: -between(x)[0].residual, both)
    assert np.concatenate([by_own, by_far], axis=-1) == pytest.approx(numeric, abs=1e-5)
    assert numeric.any(axis=(0, 1)).all()


def test_a_lever_at_an_unknown_heading_is_its_mean_and_variance_over_all_headings():
    lever, headings = np.array([0.3, -0.4, 0.2]), np.linspace(0, 2 * np.pi, 60, endpoint=False)
    arms = lever_arms(np.tile(lever, (60, 1)), headings)
    assert arms[15] == pytest.approx([0.4, 0.3, 0.2])
    assert lever_arms(lever, np.nan) == pytest.approx(arms.mean(axis=0))
    variance = lever_variance(np.array(0.3 - 0.4j), np.array([np.nan, 1.0]))
    assert variance == pytest.approx([arms[:, 0].var(), 0])


def test_the_antenna_sits_at_the_end_of_the_turned_lever():
    model = RangeModel(StateLayout(POSITION, DIRECTION))
    ranges = Ranges(np.array([5.0]), np.array([1 + 7j]), np.array([3.0]), mounts=Mounts(1 + 0j))
    assert model.linearize(np.array([1.0, 2, 0, 1]), ranges).residual == pytest.approx([0])


def test_the_second_order_bias_is_the_mean_lengthening():
    covariance, distance = np.diag([0.1, 0.4, 0.2]), np.array([[6.0]])
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 400_000)
    longer = np.linalg.norm(np.add([6, 0, 0], errors), axis=1).mean() - 6
    bias = second_order_bias(distance, np.array([[[1.0, 0, 0]]]), covariance[None])
    assert bias.item() == pytest.approx(longer, abs=0.003)
