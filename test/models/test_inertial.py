"""Preintegration, levelling and the inertial model."""

from functools import reduce

import flight_world as world
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bpmf_localization.core.poses import SpatialPose
from bpmf_localization.estimators.robust.state import body_layout
from bpmf_localization.models import inertial
from bpmf_localization.models.inertial import InertialModel, InertialStep
from bpmf_localization.models.levelling import level, tilt_matrices
from bpmf_localization.models.preintegration import Increment
from bpmf_localization.models.state import CLIMB_RATE, DIRECTION, HEIGHT, POSITION, VELOCITY


def flat(increment):
    return np.hstack(increment)


def as_array(*increments):
    return np.array([each.columns() for each in increments]).swapaxes(1, 2)


def flown(start, duration, bias=0):
    readings = world.imu(np.arange(start + 0.001, start + duration, 0.002)) + bias
    return reduce(Increment.then, (Increment.at(r[:3], r[3:], 0.002) for r in readings.tolist()))


def test_increments_are_a_group(random):
    a, b, c = (Increment.at(*random.normal(size=(2, 3)), random.random()) for _ in range(3))
    assert flat(a.then(b).then(c)) == pytest.approx(flat(a.then(b.then(c))))
    assert flat(a.then(b).then(b.inverse())) == pytest.approx(flat(a))


def test_an_increment_is_the_flight_without_gravity_and_its_first_velocity():
    times, fall = np.array([3.0, 4.0]), np.array([0, 0, 9.81])
    (before, after), (v, w), (p, q) = (
        world.attitude(times),
        world.velocity(times),
        world.position(times),
    )
    increment = flown(3, 1)
    assert (before * Rotation.from_quat(increment.rotation) * after.inv()).magnitude() < 1e-5
    assert before.apply(increment.velocity) == pytest.approx(w - v + fall, abs=1e-4)
    assert before.apply(increment.position) == pytest.approx(q - p - v + fall / 2, abs=1e-4)


def test_angles_are_those_of_ros(random):
    yaw, pitch, roll = random.uniform(-1.5, 1.5, 3)
    expected, pose = (
        Rotation.from_euler("ZYX", [yaw, pitch, roll]),
        SpatialPose.from_angles(roll, pitch, yaw),
    )
    assert (Rotation.from_quat(pose.rotation) * expected.inv()).magnitude() < 1e-9
    assert (*pose.tilt, pose.planar.yaw) == pytest.approx((roll, pitch, yaw))
    level_only = Rotation.from_euler("ZYX", [0, pitch, roll]).as_matrix()
    assert tilt_matrices(np.array([[roll, pitch]]))[0] == pytest.approx(level_only)


def test_the_levelling_settles_on_gravity_from_a_wrong_start():
    force = Rotation.from_euler("ZYX", [1.0, 0.3, -0.2]).inv().apply([0, 0, 9.81])
    tilt, resting = np.array([[0.4, -0.1]]), as_array(Increment.at(tuple(force), (0, 0, 0), 0.2))
    for _ in range(150):
        _, tilt = level(tilt, resting, 0.2)
    assert tilt[0] == pytest.approx([-0.2, 0.3], abs=1e-3)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_every_column_of_f(dimensions, random, differences):
    layout = body_layout(dimensions, imu=True)
    increments, _ = level(
        random.normal(0, 0.3, (2, 2)), as_array(flown(0, 0.2), flown(2, 0.2)), 0.2
    )
    given, model = (
        InertialStep(increments, random.random((2, 2)), np.ones(2)),
        InertialModel(layout),
    )
    state = random.normal(0, 0.5, (2, layout.size))
    _, F, Q = model.predict(state, given, 0.2)
    assert differences(lambda x: model.predict(x, given, 0.2).mean, state) == pytest.approx(
        F, abs=1e-6
    )
    assert pytest.approx(Q.swapaxes(1, 2)) == Q and np.linalg.eigvalsh(Q).min() > -1e-12


def test_from_the_true_state_and_biases_it_follows_the_flight():
    layout, start, end = body_layout(3, imu=True), np.array(2.0), np.array(4.0)
    (yaw, pitch, roll), bias = world.angles(start), world.IMU_BIAS
    x, u, tilt = np.zeros((1, layout.size)), np.exp(1j * yaw), np.array([[roll, pitch]])
    place, speed = layout.indices(POSITION, HEIGHT), layout.indices(VELOCITY, CLIMB_RATE)
    x[0, place], x[0, speed] = world.position(start), world.velocity(start)
    level_parts = {
        DIRECTION: 1,
        inertial.FORCE_BIAS: bias[:2] @ [1, 1j],
        inertial.RATE_BIAS: bias[3:5] @ [1, 1j],
    }
    for block, value in level_parts.items():
        x[0, layout[block]] = (u * value).real, (u * value).imag
    x[0, layout.indices(inertial.VERTICAL_FORCE_BIAS, inertial.YAW_RATE_BIAS)] = bias[[2, 5]]
    for time in np.arange(start, end - 0.1, 0.2):
        increments, tilt = level(tilt, as_array(flown(time, 0.2, bias)), 0.2)
        given = InertialStep(increments, np.zeros((1, 2)), np.ones(1))
        x = InertialModel(layout).predict(x, given, 0.2).mean
    assert x[0, place] == pytest.approx(world.position(end), abs=0.03)
    assert x[0, speed] == pytest.approx(world.velocity(end), abs=0.04)
    assert x[0, layout[DIRECTION]] @ [1, 1j] == pytest.approx(
        np.exp(1j * world.angles(end)[0]), abs=0.02
    )
