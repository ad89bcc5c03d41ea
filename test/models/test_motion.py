"""Free motion, odometry, the modes' chain and dead reckoning."""

import numpy as np
import pytest

from bpmf_localization.models.dead_reckoning import DeadReckoning
from bpmf_localization.models.free_motion import FreeMotion
from bpmf_localization.models.increments import IncrementModel, Increments
from bpmf_localization.models.modes import (
    DRIVEN,
    INERTIAL,
    SLOW,
    Mode,
    Sensing,
    transition_probabilities,
)
from bpmf_localization.models.moves import Move, Speeds, path_of
from bpmf_localization.models.odometry import TURN_BIAS, Drive, OdometryModel, WheelScaleModel
from bpmf_localization.models.state import (
    CLIMB_RATE,
    DIRECTION,
    HEIGHT,
    POSITION,
    VELOCITY,
    StateLayout,
)

PLANAR = StateLayout(POSITION, HEIGHT, DIRECTION, VELOCITY, TURN_BIAS)
SPATIAL = StateLayout(*PLANAR.blocks, CLIMB_RATE)
MODES = np.arange(len(Mode))


@pytest.mark.parametrize("layout", [PLANAR, SPATIAL], ids=["planar", "spatial"])
@pytest.mark.parametrize("with_odometry", [False, True])
def test_every_column_of_f_in_every_mode(layout, with_odometry, random, differences):
    model, given = FreeMotion(layout, 1.0, 0.4), MODES
    if with_odometry:
        step, velocity = random.normal(0, 0.3, (2, len(MODES), 2)) @ [1, 1j]
        turn, climb = random.normal(0, 0.2, (2, len(MODES)))
        model, given = OdometryModel(model), Drive(MODES, step, turn, climb, velocity, MODES >= 0)
    state = random.normal(size=(len(MODES), layout.size))
    _, F, Q = model.predict(state, given, 0.2)
    assert (
        pytest.approx(differences(lambda x: model.predict(x, given, 0.2).mean, state), abs=1e-6)
        == F
    )
    assert pytest.approx(Q.swapaxes(1, 2)) == Q and np.linalg.eigvalsh(Q).min() > -1e-12


def test_odometry_moves_the_robot_along_its_heading_and_then_turns_it():
    drive = Drive._make(
        map(np.array, ([Mode.FINE_ODOMETRY], [2 + 0j], [np.pi / 2], [np.nan], [0j], [True]))
    )
    north = np.array([[1.0, 1, 0, 0, 1, 0, 0, 0]])
    (after,) = OdometryModel(FreeMotion(PLANAR, 1.0, 0.4)).predict(north, drive, 1.0).mean
    assert after == pytest.approx([1, 3, 0, -1, 0, 0, 2, 0], abs=1e-3)


def test_every_column_of_an_increment(random, differences):
    model = IncrementModel()
    measured = Increments(random.normal(size=(4, 2)) @ [1, 1j], *random.random((2, 4)))
    state = random.normal(size=(4, model.layout.size))
    numeric = differences(lambda x: -model.linearize(x, measured).residual, state)
    assert model.linearize(state, measured).jacobian == pytest.approx(numeric, abs=1e-6)
    assert numeric.any(axis=(0, 1)).all()


def test_an_increment_fits_the_move_that_the_filter_predicts(random):
    step, (turn, heading, bias), scale = np.array([0.7 - 0.2j]), random.normal(0, 0.3, 3), 1.05
    drive = Drive._make(map(np.array, ([Mode.FINE_ODOMETRY], step, [turn], [np.nan], [0j], [True])))
    before = np.array([[1, 2, 0, scale * np.cos(heading), scale * np.sin(heading), 0, 0, bias]])
    (after,) = OdometryModel(FreeMotion(PLANAR, 1.0, 0.4)).predict(before, drive, 0.5).mean
    poses = 1, 2, heading, *after[:2], np.arctan2(after[4], after[3])
    state, measured = np.array([[*poses, 1 / scale - 1, 0, bias, 0]]), Increments(step, turn, 0.5)
    assert IncrementModel().linearize(state, measured).residual == pytest.approx(0, abs=1e-9)


def test_moves_add_up_to_an_arc_and_can_be_undone(random):
    speeds = Speeds(*random.normal(size=4))
    part, whole = Move.at(speeds, 0.3), Move.at(speeds, 0.9)
    assert part.then(part).then(part) == pytest.approx(whole)
    assert path_of(part.displacement, part.turn * np.arange(3))[-1] == pytest.approx(whole[0])
    assert whole.then(whole.inverse()) == pytest.approx(Move())
    assert whole.speeds(0.9) == pytest.approx(speeds)


def test_every_column_of_the_wheel_scale(random, differences):
    model, state = WheelScaleModel(PLANAR), random.normal(size=(3, PLANAR.size))
    numeric = differences(lambda x: -model.linearize(x, 1.0).residual, state)
    assert model.linearize(state, 1.0).jacobian == pytest.approx(numeric, abs=1e-6)


@pytest.mark.parametrize("duration", [0.01, 1.0, 500.0])
def test_the_modes_make_a_markov_chain_that_suits_what_is_sensed(duration):
    table = transition_probabilities(duration, "random_walk")
    assert table.min() >= 0 and table.sum(axis=3) == pytest.approx(1, abs=2e-3)
    assert not table[..., Mode.UNDECIDED].any()
    assert not table[Sensing.ANCHORS, ..., DRIVEN].any()
    assert not table[Sensing.NEIGHBOURS, ..., SLOW].any()
    without_imu = table[:, 0]
    assert not without_imu[..., INERTIAL].any() and not without_imu[..., Mode.GYRO_ODOMETRY].any()


def driven_arc(turn_rate):
    path = DeadReckoning()
    path.resize(np.zeros(0, bool), 1)
    for now in 0.2 * np.arange(1, 51):
        turn = np.array([0.2 * turn_rate])
        path.advance(now, 0.2, 0.2 * np.exp(0.5j * turn), turn, np.array([0.02]))
    return path


def test_past_poses_lie_on_the_arc_behind_the_robot():
    past = driven_arc(0.25).at(np.array([0]), np.array([[10 - 2 * np.pi]]))  # a quarter turn ago
    assert past.position.item() == pytest.approx(-4 + 4j, abs=0.01)
    assert past.heading.item() == pytest.approx(-1j, abs=0.01)
    assert past.height.item() == pytest.approx(-0.2 * np.pi)


def test_the_past_positions_derivatives_by_the_time_and_by_the_turn_bias():
    def at(turn_rate, time):
        return driven_arc(turn_rate).at(np.array([0]), np.array([[time]]))

    past, h = at(0.25, 4.1), 1e-5
    assert past.velocity == pytest.approx(
        (at(0.25, 4.1 + h).position - past.position) / h, abs=1e-4
    )
    by_bias = (at(0.25 - h, 4.1).position - past.position) / h
    assert past.by_turn_bias == pytest.approx(by_bias, abs=0.02)
