"""Motion by odometry, which reports a displacement Δ and a turn θ over a step of T seconds:

    p ← p + u Δ,    v ← u Δ / T,    u ← u exp(i ((1 + b) g θ − β T))

Points are complex numbers. β is the turn bias, which acts only while the robot moves, and g is 1
unless the mode reads the turns as mirrored or as degrees. North-east-down odometry has its left
and its up mirrored too. b is the turn error, where the layout has it. The errors grow with the way
travelled.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.models.free_motion import FreeMotion
from bpmf_localization.models.modes import DRIVEN, MISREAD, Mode, is_among
from bpmf_localization.models.plane import Points, as_matrices, as_places, as_points
from bpmf_localization.models.state import (
    CLIMB_RATE,
    DIRECTION,
    HEIGHT,
    POSITION,
    VELOCITY,
    Block,
    MeasurementModel,
    ProcessModel,
    StateLayout,
    Transition,
)
from bpmf_localization.solvers.gauss_newton import Linearization

TURN_BIAS = Block("turn bias", 1, 0.005, correlation_length=1000.0)  # rad/s: a gyro, unequal wheels
TURN_ERROR = Block("turn error", 1, 0.05, correlation_length=1000.0)  # a wheelbase that is off
WHEEL_SCALE_SIGMA = 0.03  # of |u|: worn or loaded wheels
WHEEL_WEAR = 1e-6  # 1/s, by which the variance of |u| grows while the robot moves
# The noise of good wheel encoders. Coarse odometry has COARSE times these variances.
DRIFT_PER_METRE = 1e-4  # m²/m
TURN_DRIFT_PER_SECOND = 1e-5  # rad²/s, while it moves
TURN_DRIFT_PER_RADIAN = 1e-4  # rad²/rad
COARSE = 50.0
# m/s and rad/s. Below both a robot is parked, and what its yaw reports is drift.
PARKED_SPEED = 0.02
PARKED_TURN_RATE = 0.01

# By mode.
TURN_GAIN, _NOISE_FACTOR = is_among(DRIVEN), is_among(DRIVEN)
TURN_GAIN[MISREAD] = -1, math.pi / 180, -1
_NOISE_FACTOR[[Mode.COARSE_ODOMETRY, Mode.GYRO_ODOMETRY]] = COARSE, math.sqrt(COARSE)
_IDENTITY = np.eye(2)


class Drive(NamedTuple):
    """One step's odometry, a row for each state."""

    mode: Indices
    displacement: Points  # Δ, in the body frame at the step's start
    turn: Floats  # θ
    climb: Floats  # m; NaN where the odometry says nothing of the height
    velocity: Points  # as last reported, which no misread turn has bent
    moving: Mask


def is_parked(speed: Floats, turn_rate: Floats) -> Mask:
    return (np.abs(speed) < PARKED_SPEED) & (np.abs(turn_rate) < PARKED_TURN_RATE)


def encoder_variances(
    displacement: Points, turn: Floats, duration: float, moving: Floats | float
) -> tuple[Floats, Floats]:
    """Of a step's x or y, and of its turn. The robot moves for `moving` of its `duration` in s."""
    drift = DRIFT_PER_METRE * (np.abs(displacement) + PARKED_SPEED * duration)
    return drift, TURN_DRIFT_PER_SECOND * moving + TURN_DRIFT_PER_RADIAN * np.abs(turn)


def turn_noise(u: Points, variance: Floats) -> Floats:
    """What a turn with that variance adds to the covariance of u, whose mean this is."""
    across = as_places(1j * u)[..., None]
    all_round = np.maximum(1 - np.abs(u) ** 2, 0)[:, None, None] / 2 * _IDENTITY
    return variance[:, None, None] * (across * across.swapaxes(1, 2) + all_round)


def drift_variance(travel: Floats, age: Floats, position: Points) -> Floats:
    """Of a past position in the present body frame, in m², for odometry between fine and coarse."""
    turning = TURN_DRIFT_PER_SECOND * np.abs(age * position**2) / 6  # a random walk, integrated
    return math.sqrt(COARSE) * (DRIFT_PER_METRE * travel + turning)


@dataclass(frozen=True)
class OdometryModel(ProcessModel[Drive]):
    """Rows in a mode without odometry move as `free` says."""

    free: FreeMotion

    def predict(self, state: Floats, given: Drive, duration: float) -> Transition:
        layout, gain = self.free.layout, TURN_GAIN[given.mode]
        p, v, u, bias = layout[POSITION], layout[VELOCITY], layout[DIRECTION], layout[TURN_BIAS]
        turn, moving, driven = gain * given.turn, duration * given.moving, gain != 0
        is_ned = given.mode == Mode.NED_ODOMETRY
        misread = given.velocity * duration * np.exp(0.5j * turn)
        misread = np.where(is_ned, given.displacement.conj(), misread)
        step = np.where(gain == 1, given.displacement, misread)
        factor = _NOISE_FACTOR[given.mode]
        drift, wander = (factor * each for each in encoder_variances(step, turn, duration, moving))
        angle = turn - state[:, bias.start] * moving
        if TURN_ERROR in layout:
            angle += turn * state[:, layout.index(TURN_ERROR)]
        rotation = np.exp(1j * angle - wander / 2)  # an uncertain turn shortens the mean of u

        free = self.free.predict(state, given.mode, duration)
        F, Q = free.jacobian.copy(), free.noise.copy()
        F[:, p, v] = F[:, v, v] = Q[:, p, v] = Q[:, v, p] = Q[:, v, v] = 0
        F[:, p, u], F[:, v, u], F[:, u, u] = as_matrices(
            np.array([step, step / duration, rotation])
        )
        mean = (F @ state[..., None])[..., 0]
        turned = as_points(mean[:, u])
        across = as_places(1j * turned)[..., None]
        F[:, u, bias] = -moving[:, None, None] * across
        if TURN_ERROR in layout:
            F[:, u, layout[TURN_ERROR]] = turn[:, None, None] * across
        Q[:, p, p] = drift[:, None, None] * _IDENTITY
        Q[:, u, u] = turn_noise(turned, wander) + WHEEL_WEAR * moving[:, None, None] * _IDENTITY
        if CLIMB_RATE in layout:
            rows = np.flatnonzero(np.isfinite(given.climb))
            z, w = layout.indices(HEIGHT, CLIMB_RATE)
            climb = np.where(is_ned, -given.climb, given.climb)[rows]
            mean[rows, z], mean[rows, w] = state[rows, z] + climb, climb / duration
            F[rows, z, w] = F[rows, w, w] = Q[rows, z, w] = Q[rows, w, z] = Q[rows, w, w] = 0
            Q[rows, z, z] = drift[rows] + factor[rows] * DRIFT_PER_METRE * np.abs(climb)
        for whole, own in zip(free, (mean, F, Q), strict=True):
            np.copyto(whole.T, own.T, where=driven)
        return free


@dataclass(frozen=True)
class WheelScaleModel(MeasurementModel[float]):
    """h(x) = |u|. Measured as 1, it says that the wheels are about their nominal size."""

    layout: StateLayout

    def linearize(self, state: Floats, measured: float) -> Linearization:
        u = state[..., None, self.layout[DIRECTION]]
        size = np.abs(as_points(u))
        H = np.zeros((*size.shape, self.layout.size))
        H[..., self.layout[DIRECTION]] = u / np.maximum(size[..., None], 1e-9)
        return Linearization(measured - size, H)
