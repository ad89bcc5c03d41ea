"""Three dimensions, and robots with several tags."""

import math

import numpy as np
import pytest

from bpmf_localization.core.measurements import Tag

CEILING = {f"{x}-{y}": (x, y, 3) for x in (0, 10) for y in (0, 8)}
BOX = CEILING | {f"{x}-{y}-low": (x, y, 0) for x in (0, 10) for y in (0, 8)}
TAGS = {"front": Tag("r", 0.4, 0.0), "left": Tag("r", -0.3, 0.3), "right": Tag("r", -0.3, -0.3)}


def height_and_sigma(scene):
    estimates = scene.team.estimates()
    return estimates.height[0], math.sqrt(estimates.height_variance[0])


def test_a_climbing_drone_is_followed_within_its_covariance(room):
    scene, misses = room({"r": (5, 1)}, BOX, dimensions=3), []
    for step in range(150):
        scene.height = 1.5 + math.sin(step / 15)
        scene.run(1, 0.6, 0.2)
        height, sigma = height_and_sigma(scene)
        misses.append((abs(height - scene.height), sigma))
    errors, sigmas = np.transpose(misses[20:])
    assert np.median(errors) < 0.15 and np.median(sigmas) < 0.5
    assert np.mean(errors < 1.96 * sigmas) > 0.9


@pytest.mark.parametrize("height", [0.0, 1.0, 2.0, 2.8])
@pytest.mark.parametrize("place", [(3, 5), (1, 1)])
def test_anchors_in_one_plane_leave_both_heights_covered(room, place, height):
    scene = room({"r": place}, CEILING, dimensions=3)
    scene.height = height
    for steps in (1, 14, 60):
        assert scene.run(steps)[-1] < 0.25
        estimate, sigma = height_and_sigma(scene)
        assert max(abs(estimate - height), abs(estimate - (6 - height))) < 1.96 * sigma


def test_height_range_decides_between_the_images(room):
    scene = room({"r": (2, 2)}, CEILING, dimensions=3, height_range=(0, 2))
    scene.height = 0.5
    scene.run(30)
    estimate, sigma = height_and_sigma(scene)
    assert abs(estimate - 0.5) < 1.96 * sigma < 2


@pytest.mark.parametrize("heading", [0.0, 2.0, -2.8])
def test_several_tags_give_a_standing_robot_its_heading(room, heading):
    scene = room({"r": (3, 5, heading)}, tags=TAGS)
    assert scene.run(40)[-1] < 0.1
    assert scene.heading_error() < 0.15


def test_a_neighbour_that_ranges_to_one_of_the_tags_gets_a_right_answer(room):
    scene = room({"r": (3, 5, 2.0), "s": (7, 3)}, tags=TAGS)
    scene.distort = lambda id, other, d: d if id != "s" or other in ("A", "B", "front") else None
    scene.run(40)
    assert scene.error(1) < 0.15 and scene.covers(row=1)
