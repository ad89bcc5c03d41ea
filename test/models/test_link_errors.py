import numpy as np
import pytest

from bpmf_localization.models.link_errors import (
    WILD_SHARE,
    WILD_SPAN,
    Condition,
    LinkLoss,
    link_error_model,
)


def model_of(links, white=0.01):
    return link_error_model(
        np.full(links, 8.0), np.ones(links, bool), np.array(white), np.array(0.01)
    )


@pytest.mark.parametrize("white", [0.0025, 1.0])
def test_the_loss_is_a_density_whose_slope_is_its_derivative(white):
    errors, step = np.linspace(-25, 25, 20_001, retstep=True)
    penalty = LinkLoss(model_of(len(errors), white), np.array(white), np.array(1.0))(errors)
    assert np.exp(-penalty.cost).sum() * step == pytest.approx(1, abs=0.02)
    assert penalty.slope[1:-1] == pytest.approx(np.gradient(penalty.cost, step)[1:-1], abs=0.02)
    assert penalty.weight.min() >= 0


def test_a_long_range_is_put_down_to_a_wall_and_a_short_one_to_a_fault():
    densities = LinkLoss(model_of(3), np.array(0.01), np.array(1.0)).densities(
        np.array([0, 1.2, -1.2])
    )
    assert densities.argmax(axis=0).tolist() == [
        Condition.CLEAR,
        Condition.BLOCKED,
        Condition.MOVED,
    ]


def test_outliers_have_the_shares_that_the_model_names():
    errors, step = np.linspace(-WILD_SPAN / 2, WILD_SPAN / 2, 20_000, retstep=True)
    model = model_of(len(errors))
    mass = model.outlier_density(errors, np.array(0.01)).sum() * step
    assert mass == pytest.approx(WILD_SHARE + model.spike_share[0], rel=0.01)


def test_two_ranges_that_fit_each_others_anchor_are_likely_swapped():
    expected, measured = np.array([3.0, 7, 5, 9]), np.array([7.0, 3, 5, 9])
    loss = LinkLoss(model_of(4), np.array(0.01), np.array(1.0))
    odds = loss.swap_odds(measured - expected, measured, np.ones(4, bool))
    assert np.argwhere(odds > 1).tolist() == [[0, 1], [1, 0]]
