from pathlib import Path

import floors
import numpy as np
import pytest

from bpmf_localization.sites.accuracy import FixQuality, RadioModel, accuracy_map, link_moments
from bpmf_localization.sites.floor import Floor
from bpmf_localization.sites.nav2_map import read_nav2_map

RADIOS = RadioModel(sigma=0.1, reach=50, height=0)


def fix_at(place, anchors):
    in_sight = np.zeros((len(anchors), 1), bool)
    moments = link_moments(anchors, np.zeros(len(anchors)), np.array([place]), in_sight, RADIOS)
    return FixQuality.of(moments.sum(axis=0))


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


def test_places_are_shifted_beyond_all_anchors_in_reach_and_not_between_them(tmp_path):
    floor = read_nav2_map(Path(floors.write_map(tmp_path, floors.rooms())))
    anchors = np.array([[0.5, 0.2, 0], [0.5, 11.8, 0], [19.5, 0.2, 0], [19.5, 11.8, 0]])
    for count, reach, is_shifted in ((4, 50, False), (2, 50, True), (4, 11, True)):
        radios = RADIOS._replace(reach=reach)
        accuracy = accuracy_map(floor, anchors[:count], np.zeros(count), radios)
        assert accuracy.nlos_biased[np.abs(accuracy.places - (8.5 + 8j)).argmin()] == is_shifted
        assert not accuracy.nlos_biased[accuracy.places.real < 6].any()


def test_the_only_anchor_off_a_wall_is_the_one_that_is_needed():
    anchors = np.array([[0, 0, 0], [3, 0, 0], [7, 0, 0], [10, 0, 0], [5, 8, 0.0]])
    accuracy = accuracy_map(Floor.open((0, 0, 10, 8)), anchors, np.zeros(5), RADIOS)
    *along_wall, opposite = accuracy.needed.mean(axis=1)
    assert opposite > 0.15 > 3 * max(along_wall)
