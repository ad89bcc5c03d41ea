"""Anchors that are not where the file says, or that read long or short."""

from itertools import combinations

import numpy as np
import pytest

from bpmf_localization.core.measurements import AnchorCalibration

SIX = {"A": (0, 0), "B": (10, 0), "C": (10, 8), "D": (0, 8), "E": (5, -1), "F": (5, 9)}
OFFSETS = {"A": -0.2, "B": -0.7, "C": -0.5, "D": -0.3}


@pytest.mark.parametrize("speed", [0.0, 0.4])
@pytest.mark.parametrize(
    "in_file",
    [
        {"C": (12.5, 10)},
        {"A": (2, 2.5)},
        {"B": SIX["E"], "E": SIX["B"]},
        {"B": SIX["D"], "D": SIX["B"]},
        {"D": SIX["E"], "E": SIX["D"]},
    ],
)
def test_a_moved_anchor_or_two_swapped_are_outvoted_and_named(room, in_file, speed):
    scene = room({"r": (2, 5)}, SIX, in_file=in_file)
    errors = scene.run(100, speed, speed)
    assert np.median(errors[30:]) < 0.3
    suspects = set(scene.diagnosis(25, speed, speed).suspects)
    assert suspects and suspects <= set(in_file)


@pytest.mark.long
@pytest.mark.parametrize(("start", "speed"), [((7, 3), 0.0), ((5, 1), 0.6)])
def test_at_least_14_of_15_swaps_leave_a_covariance_that_holds(room, start, speed):
    held = 0
    for one, other in combinations(SIX, 2):
        scene = room({"r": start}, SIX, in_file={one: SIX[other], other: SIX[one]})
        inside = [scene.run(2, speed, speed / 3).size and scene.covers() for _ in range(75)]
        held += np.mean(inside) > 0.8
    assert held >= 14


def test_a_swap_that_the_mirror_image_of_another_explains_names_all_four(room):
    scene = room({"r": (2, 5)}, SIX, in_file={"A": SIX["B"], "B": SIX["A"]})
    scene.run(20)
    assert scene.covers() and scene.covers((8, 5))
    assert len(scene.team.health("r").undecided) == 4


def test_an_anchor_that_is_put_back_is_taken_back(room):
    scene = room({"r": (2, 5)}, SIX)
    scene.run(20)
    scene.distort = lambda _, other, d: d - 2 * (other == "C")
    assert scene.run(50).max() < 0.2
    assert len(scene.team.health("r").faulty) == 1
    scene.distort = lambda _, __, d: d
    scene.run(100)
    assert not scene.team.health("r").faulty


def test_each_anchors_offset_is_learnt_on_the_move(room):
    scene = room({"r": (5, 1)})
    scene.odometry, scene.distort = True, lambda _, other, d: d + OFFSETS[other]
    assert np.median(scene.run(600, 1.0, 1 / 3)[-200:]) < 0.1
    learnt = scene.team.health("r").anchor_offsets
    assert sorted(learnt.values()) == pytest.approx(sorted(OFFSETS.values()), abs=0.1)


def test_the_anchors_files_offsets_hold_from_the_start(room):
    scene = room(calibration={id: AnchorCalibration(value) for id, value in OFFSETS.items()})
    scene.distort = lambda _, other, d: d + OFFSETS[other]
    assert scene.run(10)[-1] < 0.08


def test_anchors_that_are_only_roughly_known_widen_the_covariance(room):
    shifted = {id: (x + 0.5, y) for id, (x, y) in list(SIX.items())[:4]}
    scene = room(in_file=shifted, calibration=dict.fromkeys(shifted, AnchorCalibration(sigma=0.5)))
    assert scene.run(200)[-1] > 0.4
    assert scene.covers()
