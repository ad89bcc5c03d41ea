"""An IMU as a measurement from one knot to the next, by the filter's own `InertialModel`.

Such a knot has a velocity and a tilt error beside its pose. A robot's biases are constant.
"""

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.models import inertial
from bpmf_localization.models.inertial import IMU_ERRORS, InertialModel, InertialStep
from bpmf_localization.models.plane import as_matrices, as_places, as_points
from bpmf_localization.models.state import (
    CLIMB_RATE,
    DIRECTION,
    HEIGHT,
    POSITION,
    VELOCITY,
    StateLayout,
)
from bpmf_localization.offline.smoother.problem import HEADING, Problem, Unknowns, Z
from bpmf_localization.solvers.sparse_gauss_newton import Factor

BIASES = StateLayout(*IMU_ERRORS[1:])
_LAYOUT = StateLayout(POSITION, HEIGHT, VELOCITY, CLIMB_RATE, *IMU_ERRORS, DIRECTION)
# A knot's unknowns in the model's order, then its heading. A step has a row for each.
_PLACE, _SPEED, _TURN = slice(0, 3), slice(3, 6), 8
_ROWS = _TURN + 1
KIND_OF_ROW = np.array([0] * 6 + [1] * 3)  # whether the force's noise or the rate's bears on it


def inertial_factor(problem: Problem, values: Unknowns, slots: Unknowns) -> Factor:
    """The next knot less the prediction. The position's rows leave out what the velocity's noise
    moves, so that the errors of all rows are independent."""
    knot, period = problem.imu.knot, problem.knots.period
    entries = np.hstack([_of_knots(slots, knot), slots.imu[problem.knots.robot[knot]]])
    later = _of_knots(slots, knot + 1)
    state, by_unknowns = _state(values.flat[entries])
    given = InertialStep(problem.imu.increments, problem.imu.scatter, np.ones(len(knot)))
    moved, F, _ = InertialModel(_LAYOUT).predict(state, given, period)
    F = F @ by_unknowns

    after, u = values.flat[later], as_points(moved[:, _LAYOUT[DIRECTION]])
    turn = np.angle(u * np.exp(-1j * after[:, _TURN]))
    residual = np.column_stack([moved[:, :_TURN] - after[:, :_TURN], turn])
    by_turn = as_places(1j * u)[:, None] @ F[:, _LAYOUT[DIRECTION]]
    H = np.concatenate(
        [-np.hstack([F[:, :_TURN], by_turn]), np.tile(np.eye(_ROWS), (len(knot), 1, 1))], axis=2
    )
    for column in residual, H:
        column[:, _PLACE] -= period / 2 * column[:, _SPEED]
    rows = used_rows(problem)
    entries = np.hstack([entries, later]).repeat(len(rows), axis=0)
    return Factor(residual[:, rows].ravel(), entries, H[:, rows].reshape(entries.shape))


def used_rows(problem: Problem) -> Indices:
    """In the plane, those along z are left out."""
    rows = np.arange(_ROWS)
    is_spatial = problem.free.knots[:, Z].any()
    return rows if is_spatial else np.delete(rows, _LAYOUT.indices(HEIGHT, CLIMB_RATE))


def fine_variances(problem: Problem) -> Floats:
    """(steps, all rows), for a fine IMU."""
    period, steps = problem.knots.period, problem.imu
    densities = np.column_stack(inertial.noise_densities(steps.increments, steps.scatter, period))
    variances = period * densities[:, KIND_OF_ROW]
    variances[:, _PLACE] *= period**2 / 12
    return variances


def _of_knots(slots: Unknowns, knot: Indices) -> Indices:
    poses = slots.knots[knot]
    return np.hstack([poses[:, :HEADING], slots.inertial[knot], poses[:, HEADING:]])


def _state(unknowns: Floats) -> tuple[Floats, Floats]:
    """The model's state from a knot's unknowns and the body's biases, with its Jacobian."""
    u = np.exp(1j * unknowns[:, _TURN])
    J = np.zeros((len(u), _LAYOUT.size, unknowns.shape[1]))
    J[:, :_TURN, :_TURN] = np.eye(_TURN)
    for block in BIASES.blocks:
        columns = _ROWS + BIASES.indices(block)
        J[:, _LAYOUT[block], columns] = as_matrices(u) if block.size == 2 else 1
    state = (J @ unknowns[..., None])[..., 0]
    state[:, _LAYOUT[DIRECTION]] = as_places(u)
    for block in DIRECTION, inertial.FORCE_BIAS, inertial.RATE_BIAS:
        J[:, _LAYOUT[block], _TURN] = as_places(1j * as_points(state[:, _LAYOUT[block]]))
    return state, J
