import numpy as np
import pytest

from bpmf_localization.sites.accuracy import Fix, Radios, accuracy_map, link_moments
from bpmf_localization.sites.floor import Floor

RADIOS = Radios(sigma=0.1, reach=50, height=0)


def fix_at(place, anchors):
    in_sight = np.zeros((len(anchors), 1), bool)
    moments = link_moments(anchors, np.zeros(len(anchors)), np.array([place]), in_sight, RADIOS)
    return Fix.of(moments.sum(axis=0))


@pytest.mark.parametrize("spread", [1, 10])
def test_the_radius_holds_95_percent_of_least_squares_errors(random, spread):
    anchors = random.uniform(0, spread, (4, 3))
    way = anchors - (5, 5, 0)
    H = (way / np.linalg.norm(way, axis=1, keepdims=True))[:, :2]
    errors = np.linalg.pinv(H) @ random.normal(0, RADIOS.sigma, (4, 50_000))
    expected = np.quantile(np.hypot(*errors), 0.95)
    assert fix_at(5 + 5j, anchors).radius == pytest.approx(expected, rel=0.02)


def test_anchors_near_a_line_leave_a_mirror_image():
    assert fix_at(4 + 3j, np.array([[0, 0, 0], [5, 0.05, 0], [9, 0, 0]])).mirror == pytest.approx(
        6, 0.02
    )
    assert fix_at(4 + 3j, np.array([[0, 0, 0], [5, 2, 0], [9, 0, 0]])).mirror == 0
    assert fix_at(4 + 3j, np.array([[0.0, 0, 0]])).radius == np.inf


def test_the_only_anchor_off_a_wall_is_the_one_that_is_needed():
    anchors = np.array([[0, 0, 0], [3, 0, 0], [7, 0, 0], [10, 0, 0], [5, 8, 0.0]])
    accuracy = accuracy_map(Floor.open((0, 0, 10, 8)), anchors, np.zeros(5), RADIOS)
    *along_wall, opposite = accuracy.needed.mean(axis=1)
    assert opposite > 0.15 > 3 * max(along_wall)
