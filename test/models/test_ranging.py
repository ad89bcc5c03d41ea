import numpy as np
import pytest

from bpmf_localization.models.odometry import TURN_BIAS
from bpmf_localization.models.ranging import (
    LAG,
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
    ranges = Ranges(distance, far, height, sigma, lever, by_lag, by_bias, age)
    numeric = differences(lambda x: -model.linearize(x, ranges).residual, state)
    assert model.linearize(state, ranges).jacobian == pytest.approx(numeric, abs=1e-5)
    assert numeric.any(axis=(0, 1)).all()


def test_the_antenna_sits_at_the_end_of_the_turned_lever():
    model = RangeModel(StateLayout(POSITION, DIRECTION))
    ranges = Ranges(np.array([5.0]), np.array([1 + 7j]), np.array([3.0]), lever=1 + 0j)
    assert model.linearize(np.array([1.0, 2, 0, 1]), ranges).residual == pytest.approx([0])


def test_the_second_order_bias_is_the_mean_lengthening():
    covariance, distance = np.diag([0.1, 0.4, 0.2]), np.array([[6.0]])
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 400_000)
    longer = np.linalg.norm(np.add([6, 0, 0], errors), axis=1).mean() - 6
    bias = second_order_bias(distance, np.array([[[1.0, 0, 0]]]), covariance[None])
    assert bias.item() == pytest.approx(longer, abs=0.003)
