"""Odometry, good and bad, and ranges that come late."""

import numpy as np
import pytest

from bpmf_localization.core.health import OdometryFault
from bpmf_localization.models.moves import Speeds


@pytest.mark.parametrize(
    "wheels",
    [
        lambda v, omega: Speeds(v, -omega),
        lambda v, omega: Speeds(v, np.degrees(omega)),
        lambda v, omega: Speeds(v / 4, omega),
        lambda v, omega: Speeds(0, 0),
    ],
    ids=["sign", "unit", "scale", "stuck"],
)
def test_bad_odometry_is_no_worse_than_none(room, wheels):
    without, misled = room({"r": (5, 1)}), room({"r": (5, 1)})
    misled.odometry, misled.wheels = True, wheels
    plain, errors = without.run(200, 0.6, 0.2), misled.run(200, 0.6, 0.2)
    assert np.median(errors[50:]) < 1.2 * np.median(plain[50:])
    assert misled.team.health("r").odometry


def test_slipping_wheels_are_left_out_and_taken_back(room):
    scene = room({"r": (5, 1)})
    scene.odometry = True
    scene.run(100, 0.6, 0.2)
    scene.wheels = lambda *_: Speeds(0.6)
    assert np.median(scene.run(60)) < 0.15
    assert scene.team.health("r").odometry is OdometryFault.SLIP
    scene.wheels = Speeds
    scene.run(150, 0.6, 0.2)
    assert scene.team.health("r").odometry is None
    assert scene.heading_error() < 0.1


def test_a_parked_robot_keeps_its_heading_while_its_gyro_creeps(room):
    scene = room({"r": (5, 1)}, rate=2)
    scene.odometry, scene.wheels = True, lambda v, omega: Speeds(v, omega + 0.001)
    scene.run(60, 0.6, 0.2)
    scene.run(600)
    assert scene.heading_error() < np.radians(3)


@pytest.mark.parametrize("values", [{"range_latency": 2.0}, {"use_range_stamps": True}])
def test_late_ranges_count_at_the_time_they_were_measured(room, values):
    scene = room({"r": (5, 1)}, **values)
    scene.odometry, scene.delay = True, 2.0
    assert np.median(scene.run(200, 0.6, 0.2)[100:]) < 0.12
    assert scene.covers()


def test_a_path_is_not_given_a_heading_while_its_image_fits_as_well(room):
    scene = room({"r": (3, 0.6, 1.3)}, {"A": (0, 0), "B": (10, 0)})
    scene.odometry = True
    for _ in range(20):
        scene.run(3, 0.6)
        x, y, _ = scene.poses["r"]
        assert scene.covers() and scene.covers((x, -y))
