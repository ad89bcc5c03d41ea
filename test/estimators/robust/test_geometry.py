"""What goes wrong with the layout in the field."""

import math

import numpy as np
import pytest

from bpmf_localization.core.beliefs import Prior

CORNERS = {"A": (0, 0), "B": (10, 0), "C": (10, 8), "D": (0, 8)}
TWO = {"A": (0, 0), "B": (10, 3)}
LINE = {"A": (0, 0), "B": (5, 1.5), "C": (10, 3)}


def mirrored(pose):
    axis = complex(10, 3) / abs(complex(10, 3))
    image = (complex(*pose[:2]) / axis).conjugate() * axis
    return np.array([image.real, image.imag])


@pytest.mark.parametrize("anchors", [TWO, LINE])
@pytest.mark.parametrize("speed", [0.0, 0.3])
def test_anchors_on_a_line_leave_both_mirror_images_covered(room, anchors, speed):
    scene = room(anchors=anchors)
    for _ in range(10):
        scene.run(30, speed, speed)
        assert scene.covers() and scene.covers(mirrored(scene.poses["r"]))


def test_crossing_the_line_of_two_anchors_brings_the_mirror_image_back(room):
    scene = room({"r": (4, 5, -math.pi / 2)}, TWO)
    scene.team.seed("r", Prior((4, 5), 0.1))
    assert scene.run(10).max() < 0.3
    scene.run(90, 0.5)
    assert scene.covers()


@pytest.mark.parametrize("odometry", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_drive_along_a_wall_of_anchors_is_never_sure_of_the_wrong_side(room, seed, odometry):
    off_line = np.random.default_rng(seed).uniform(-0.15, 0.15, 6)
    anchors = {f"a{k}": (12 * k, y) for k, y in enumerate(off_line)}
    scene = room({"r": (3, 1.5)}, anchors, seed=seed)
    scene.odometry = odometry
    scene.distort = lambda _, __, d: d + 0.1 * math.sin(3 * d) if d < 30 else None
    covered = [scene.run(5, 1.0).size and scene.covers() for _ in range(50)]
    assert np.mean(covered) > 0.9


def test_the_area_decides_between_mirror_images(room):
    scene = room(anchors={"A": (0, 0), "B": (10, 0)}, area=(-1, 0, 11, 9))
    scene.run(5)
    assert scene.error() < 0.3 and scene.sigma() < 0.7


def test_a_turn_decides_between_mirror_images(room):
    scene = room(anchors=TWO)
    scene.odometry = True
    scene.run(150, 0.5, 0.4)
    assert scene.error() < 0.3 and scene.sigma() < 0.7


def test_a_neighbour_decides_between_mirror_images(room):
    scene = room({"r": (3, 5), "s": (7, 7)})
    scene.distort = lambda robot, other, d: None if robot == "r" and other in "CD" else d
    scene.run(10)
    assert scene.error() < 0.3 and scene.sigma() < 1.5  # a wall before B would fit too, 2 m away
    assert not scene.covers((3, -5))


def test_utm_coordinates_are_as_accurate_as_small_ones(room):
    east, north = 690_000.0, 5_335_000.0
    near = room()
    far = room(
        {"r": (3 + east, 5 + north)}, {id: (x + east, y + north) for id, (x, y) in CORNERS.items()}
    )
    near.odometry = far.odometry = True
    assert far.run(60, 0.3, 0.2) == pytest.approx(near.run(60, 0.3, 0.2), abs=1e-3)


@pytest.mark.parametrize("place", [(3, 5), (0, 0)])
def test_anchors_on_the_ceiling_also_right_under_one(room, place):
    scene = room({"r": place}, {id: (x, y, 4) for id, (x, y) in CORNERS.items()}, height=0.3)
    assert scene.run(30)[10:].max() < 0.25


def test_an_antenna_off_the_centre_is_allowed_for_once_the_heading_is_known(room):
    scene = room({"r": (5, 2)}, antenna_offset=(0.5, 0.2))
    scene.odometry = True
    scene.run(10)
    assert scene.error() > 0.4 and scene.covers()
    assert scene.run(100, 0.5, 0.25)[-20:].max() < 0.15


@pytest.mark.parametrize("heading", [0.0, 2.0, -2.8])
def test_the_starting_heading_is_learnt_from_motion_and_not_before(room, heading):
    scene = room({"r": (5, 4, heading)})
    scene.odometry = True
    scene.run(50, 0.0, 0.2)
    assert np.isnan(scene.team.estimates().heading[0])
    scene.run(30, 0.5)
    estimates = scene.team.estimates()
    miss = math.remainder(estimates.heading[0] - scene.poses["r"][2], math.tau)
    assert abs(miss) < min(0.15, 3 * math.sqrt(estimates.heading_variance[0]))
