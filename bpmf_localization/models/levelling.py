"""An IMU's increments in the level frame: z is up, and x lies under the robot's nose.

A complementary filter follows the roll and the pitch: the gyro turns them, and they are drawn
towards the specific force. That needs no heading. Whatever acceleration passes for gravity leaves
a small tilt error, which `models.inertial` estimates.
"""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.plane import Points, as_places, as_points

LEVELLING_TIME = 3.0  # s. Longer lets a gyro's bias tilt the frame, and shorter an acceleration
_ROTATION, _VELOCITY, _POSITION = slice(0, 3), 3, 4  # the columns of [ΔR Δv Δp]


class LevelIncrements(NamedTuple):
    """A row for each step, in the level frame at its start."""

    velocity: Floats  # Δv, (rows, 3)
    position: Floats  # Δp
    turn: Floats  # θ, about the vertical
    correction: Points  # κ: the angle by which the levelling has leant the body, and towards where
    lean: Points  # m: the horizontal part of the body's z axis


def tilt_matrices(tilt: Floats) -> Floats:
    """From the body frame to the level frame, for rows of roll and pitch."""
    (cos_roll, cos_pitch), (sin_roll, sin_pitch) = np.cos(tilt).T, np.sin(tilt).T
    rows = [
        [cos_pitch, sin_pitch * sin_roll, sin_pitch * cos_roll],
        [0 * cos_roll, cos_roll, -sin_roll],
        [-sin_pitch, cos_pitch * sin_roll, cos_pitch * cos_roll],
    ]
    return np.array(rows).transpose(2, 0, 1)


def tilt_of(up: Floats) -> Floats:
    """The roll and pitch of bodies in whose frames these vectors (n, 3) point up."""
    x, y, z = up.T
    return np.array([np.arctan2(y, z), np.arctan2(-x, np.hypot(y, z))]).T


def angles_of(attitude: Floats) -> tuple[Floats, Floats]:
    """The roll and pitch, and the yaw, of rotation matrices (n, 3, 3)."""
    return tilt_of(attitude[:, 2]), np.arctan2(attitude[:, 1, 0], attitude[:, 0, 0])


def leant(attitude: Floats, lean: Points) -> Floats:
    """Rotation matrices, turned so that what was vertical leans by |lean| rad towards `lean`."""
    angle = np.abs(lean)[:, None, None] + 1e-30
    turn = np.zeros(attitude.shape)  # the cross product with the unit axis, for Rodrigues's formula
    turn[:, :2, 2], turn[:, 2, :2] = as_places(lean), as_places(-lean)
    turn /= angle
    return (np.eye(3) + np.sin(angle) * turn + (1 - np.cos(angle)) * (turn @ turn)) @ attitude


def level(tilt: Floats, increments: Floats, duration: float) -> tuple[LevelIncrements, Floats]:
    """One step for each row, from its roll and pitch at the start. Returns those at its end too.

    `increments` are (rows, 3, 5), with the columns of `Increment.columns`.
    """
    attitude = tilt_matrices(tilt)
    moved = attitude @ increments
    velocity = moved[..., _VELOCITY]
    size = np.sqrt(np.einsum("ni,ni->n", velocity, velocity)) + 1e-12
    correction = -min(duration / LEVELLING_TIME, 1) * as_points(velocity) / size
    tilt, turn = angles_of(leant(moved[..., _ROTATION], correction))
    lean = as_points(attitude[..., 2] + moved[..., 2]) / 2
    return LevelIncrements(velocity, moved[..., _POSITION], turn, correction, lean), tilt
