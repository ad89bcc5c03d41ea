"""Odometry as a measurement between two poses, for a solver that has all poses as unknowns.

It is the motion of `models.odometry`, solved for what the wheels report:

    Δ = (1 + a) exp(−i ψ₀) (p₁ − p₀),    0 = ψ₁ − ψ₀ − (1 + b) θ + β T − d Δ_forward

ψ is the heading, and 1 + a is 1/|u|. It multiplies the estimated step, so that shrinking the map
cannot lower the cost. A filter that has no state for b or d treats it as process noise.
"""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.odometry import TURN_BIAS, TURN_ERROR, WHEEL_SCALE_SIGMA
from bpmf_localization.models.plane import Points, as_matrices, as_places, as_points
from bpmf_localization.models.state import POSITION, Block, MeasurementModel, StateLayout
from bpmf_localization.solvers.gauss_newton import Linearization

HEADING = Block("heading", 1, np.pi)  # ψ
NEXT_POSITION = POSITION._replace(name="next position")
NEXT_HEADING = HEADING._replace(name="next heading")
WHEEL_ERROR = Block("wheel error", 1, WHEEL_SCALE_SIGMA)  # a
VEER = Block("veer", 1, 0.03)  # d, in rad/m: unequal wheels
ODOMETRY_ERRORS = StateLayout(WHEEL_ERROR, TURN_ERROR, TURN_BIAS, VEER)


class Increments(NamedTuple):
    displacement: Points  # Δ, in the body frame at the first pose
    turn: Floats  # θ
    moving: Floats  # T in s, or 0 for a robot that is parked


class IncrementModel(MeasurementModel[Increments]):
    """Three measurements for each state: forward, left and turn."""

    layout = StateLayout(POSITION, HEADING, NEXT_POSITION, NEXT_HEADING, *ODOMETRY_ERRORS.blocks)

    def linearize(self, state: Floats, measured: Increments) -> Linearization:
        layout, (displacement, turn, moving) = self.layout, measured
        scalars = HEADING, NEXT_HEADING, *ODOMETRY_ERRORS.blocks
        before, after, a, b, bias, veer = state[:, layout.indices(*scalars)].T
        back = np.exp(-1j * before)
        step = back * as_points(state[:, layout[NEXT_POSITION]] - state[:, layout[POSITION]])
        misturn = after - before - (1 + b) * turn + bias * moving - veer * displacement.real

        H = np.zeros((len(state), 3, layout.size))
        by_move, by_turn = H[:, :2], H[:, 2]
        by_move[..., layout[NEXT_POSITION]] = as_matrices((1 + a) * back)
        by_move[..., layout[POSITION]] = -by_move[..., layout[NEXT_POSITION]]
        layout.put(HEADING, by_move, as_places(-1j * (1 + a) * step))
        layout.put(WHEEL_ERROR, by_move, as_places(step))
        layout.put(HEADING, by_turn, -1)
        layout.put(NEXT_HEADING, by_turn, 1)
        layout.put(TURN_ERROR, by_turn, -turn)
        layout.put(TURN_BIAS, by_turn, moving)
        layout.put(VEER, by_turn, -displacement.real)
        return Linearization(np.c_[as_places(displacement - (1 + a) * step), -misturn], H)
