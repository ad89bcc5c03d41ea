"""Where a robot's antenna was when it measured, as a function of the robot's state:

    a = p − t v + u (l + τ ∂l/∂τ + β ∂l/∂β)

p is the position, v the velocity, u the direction, τ the lag and β the turn bias. With odometry,
the lever l reaches back along the dead-reckoned path. Without, t is the measurement's age.
"""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.odometry import TURN_BIAS
from bpmf_localization.models.plane import Points, as_places, as_points
from bpmf_localization.models.state import (
    CALIBRATION_TRAVEL,
    CLIMB_RATE,
    DIRECTION,
    HEIGHT,
    POSITION,
    VELOCITY,
    Block,
    StateLayout,
)

# s by which ranges are older than their time says, as when a driver averages or buffers them.
LAG = Block("lag", 1, 0.1, 0.7, 0.05, CALIBRATION_TRAVEL)


class Mounts(NamedTuple):
    """Arrays that broadcast to (..., measurements)."""

    lever: Points | complex = 0j  # l: where the antenna was, in the robot's present frame
    lever_by_lag: Points | complex = 0j  # ∂l/∂τ, in m/s
    lever_by_turn_bias: Points | complex = 0j  # ∂l/∂β, in m s/rad
    age: Floats | float = 0.0  # t


class Antennas:
    """The antennas of robots whose states are (..., n). A block that the layout lacks counts as 0.

    A sensor's model takes `point` and `height`, and has `jacobian` apply the chain rule.
    """

    def __init__(self, layout: StateLayout, state: Floats, mounts: Mounts) -> None:
        self._layout, self._mounts = layout, mounts
        self.point = as_points(state[..., None, layout[POSITION]])
        self.height = layout.value(HEIGHT, state)
        if DIRECTION in layout:
            self._direction = as_points(state[..., None, layout[DIRECTION]])
            self._lever = mounts.lever + mounts.lever_by_lag * layout.value(LAG, state)
            self._lever = self._lever + mounts.lever_by_turn_bias * layout.value(TURN_BIAS, state)
            self.point = self.point + self._direction * self._lever
        if VELOCITY in layout:
            self.point = self.point - mounts.age * as_points(state[..., None, layout[VELOCITY]])
        if CLIMB_RATE in layout:
            self.height = self.height - mounts.age * layout.value(CLIMB_RATE, state)

    def jacobian(self, gradient: Floats) -> Floats:
        """∂h/∂x (..., measurements, n), from ∂h/∂a (..., measurements, 3)."""
        layout, mounts = self._layout, self._mounts
        by_point, by_height = as_points(gradient), gradient[..., 2]
        H = np.zeros((*by_point.shape, layout.size))
        H[..., layout[POSITION]] = as_places(by_point)
        layout.put(HEIGHT, H, by_height)
        if DIRECTION in layout:
            H[..., layout[DIRECTION]] = as_places(by_point * np.conj(self._lever))
            by_lever = by_point.conj() * self._direction
            layout.put(LAG, H, (by_lever * mounts.lever_by_lag).real)
            layout.put(TURN_BIAS, H, (by_lever * mounts.lever_by_turn_bias).real)
        if VELOCITY in layout:
            H[..., layout[VELOCITY]] = as_places(-mounts.age * by_point)
        if CLIMB_RATE in layout:
            layout.put(CLIMB_RATE, H, -mounts.age * by_height)
        return H


def lever_arms(levers: Floats, heading: Floats | float) -> Floats:
    """a − p for levers (..., 3) at known headings. Where one is NaN, u has its mean of 0."""
    direction = np.nan_to_num(np.exp(1j * np.asarray(heading)))
    arms = direction * as_points(levers)
    return np.stack([arms.real, arms.imag, levers[..., 2]], axis=-1)


def lever_variance(lever: Points, heading: Floats | float = np.nan) -> Floats:
    """What an unknown heading, given as NaN, leaves of a − p, in m² on each axis."""
    return np.isnan(heading) * (np.abs(lever) * DIRECTION.sigma) ** 2
