import numpy as np
import pytest

from bpmf_localization.models.ranging import expected_range, horizontal_distance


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
