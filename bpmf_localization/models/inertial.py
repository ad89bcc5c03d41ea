"""Motion by an IMU, whose increments over a step of T seconds are given in the level frame:

    p ← p + T v + u Δp + ε Δp_z − α T²/2        u ← u exp(i (θ − β_z T))
    v ← v + u Δv + ε Δv_z − α T                 ε ← ε + i β T − u κ

Points are complex numbers. ε is the level frame's tilt error, and α and β are the biases of the
force and of the rate. All three are kept along the map's axes, so α and β turn with the robot. The
model is then linear in them and in u, and an unknown heading is Gaussian, as it is for odometry.
While the body's z axis leans by m, a bias counts as b + u m b_z, and along z as b_z − b · u m.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.levelling import LevelIncrements
from bpmf_localization.models.odometry import turn_noise
from bpmf_localization.models.plane import as_matrices, as_places, as_points
from bpmf_localization.models.preintegration import GRAVITY
from bpmf_localization.models.state import (
    CLIMB_RATE,
    DIRECTION,
    HEIGHT,
    POSITION,
    VELOCITY,
    Block,
    ProcessModel,
    StateLayout,
    Transition,
)

# The priors suit the MEMS sensors of drones and phones, as they leave the factory.
TILT_ERROR = Block("tilt error", 2, 0.1)  # ε, rad: the levelling may begin in a manoeuvre
FORCE_BIAS = Block("force bias", 2, 0.15)  # α, m/s²
VERTICAL_FORCE_BIAS = Block("vertical force bias", 1, 0.3)  # α_z, with the scale error's part of g
RATE_BIAS = Block("rate bias", 2, 0.02)  # β, rad/s
YAW_RATE_BIAS = Block("yaw rate bias", 1, 0.02)  # β_z
IMU_ERRORS = TILT_ERROR, FORCE_BIAS, VERTICAL_FORCE_BIAS, RATE_BIAS, YAW_RATE_BIAS

# Each is the sigma that the noise adds up to in 1 s.
FORCE_NOISE = 0.02  # m/s
RATE_NOISE = 0.001  # rad
FORCE_BIAS_WALK = 0.003  # m/s²
RATE_BIAS_WALK = 1e-4  # rad/s
GAIN_ERROR = 0.01  # share of a turn or an acceleration, by scale errors and misaligned axes
WHITE_SHARE = 0.2  # of the samples' scatter; the rest is vibration, which does not add up
COARSE = 30.0  # times these variances, for an IMU that is worse or badly timed


class InertialStep(NamedTuple):
    """A row for each state."""

    increments: LevelIncrements
    scatter: Floats  # (rows, 2): that of the force and the rate, as `preintegration.scatter` has it
    noise_factor: Floats  # 1, or COARSE


def noise_densities(
    increments: LevelIncrements, scatter: Floats, duration: float
) -> tuple[Floats, Floats]:
    """Of the force in m²/s³ and of the rate in rad²/s, for a fine IMU."""
    acceleration = np.abs(as_points(increments.velocity)) / duration
    rate = increments.turn / duration
    return (
        FORCE_NOISE**2 + (GAIN_ERROR * acceleration) ** 2 + WHITE_SHARE * scatter[:, 0],
        RATE_NOISE**2 + (GAIN_ERROR * rate) ** 2 + WHITE_SHARE * scatter[:, 1],
    )


@dataclass(frozen=True)
class InertialModel(ProcessModel[InertialStep]):
    layout: StateLayout

    def predict(self, state: Floats, given: InertialStep, duration: float) -> Transition:
        layout, increments = self.layout, given.increments
        rate_bias, by_state = self._vertical_bias(RATE_BIAS, YAW_RATE_BIAS, state, increments)
        F = self._linear_part(state, increments, rate_bias, duration)
        mean = (F @ state[..., None])[..., 0]
        for block in DIRECTION, FORCE_BIAS, RATE_BIAS:
            across = as_places(-1j * duration * as_points(mean[:, layout[block]]))
            F[:, layout[block]] += across[..., None] * by_state[:, None]
        leaning = as_points(state[:, layout[DIRECTION]]) * increments.lean
        for block, bias, factor in _leaning_biases(duration):
            F[:, layout[block], layout.index(bias)] += as_places(factor * leaning)
        if CLIMB_RATE in layout:
            self._add_vertical(state, mean, F, increments, duration)
        return Transition(mean, F, self._noise(mean, given, duration))

    def _vertical_bias(
        self, level: Block, upward: Block, state: Floats, increments: LevelIncrements
    ) -> tuple[Floats, Floats]:
        """A bias along the map's z, and its gradient: b_z − b · u m."""
        layout, lean = self.layout, increments.lean
        u, bias = as_points(state[:, layout[DIRECTION]]), as_points(state[:, layout[level]])
        gradient = np.zeros(state.shape)
        gradient[:, layout[level]] = as_places(-u * lean)
        gradient[:, layout[DIRECTION]] = as_places(-bias * lean.conj())
        gradient[:, layout[upward]] = 1
        return state[:, layout.index(upward)] - (bias.conj() * u * lean).real, gradient

    def _linear_part(
        self, state: Floats, increments: LevelIncrements, yaw_rate_bias: Floats, T: float
    ) -> Floats:
        """F, as if the vertical biases were known."""
        layout, (velocity, position, turn, correction, lean) = self.layout, increments
        rotation = np.exp(1j * (turn - T * yaw_rate_bias))
        midway = np.exp(0.5j * turn)  # the biases turn during the step
        factors = {
            (POSITION, DIRECTION): as_points(position),
            (POSITION, VELOCITY): T + 0 * turn,
            (POSITION, TILT_ERROR): position[:, 2],
            (POSITION, FORCE_BIAS): -midway * T * T / 2,
            (VELOCITY, DIRECTION): as_points(velocity),
            (VELOCITY, TILT_ERROR): velocity[:, 2],
            (VELOCITY, FORCE_BIAS): -midway * T,
            (VELOCITY, RATE_BIAS): 0.5j * midway * T * velocity[:, 2],
            (TILT_ERROR, DIRECTION): -correction,
            (TILT_ERROR, RATE_BIAS): 1j * midway * T,
            **{(block, block): rotation for block in (DIRECTION, FORCE_BIAS, RATE_BIAS)},
        }
        for block, bias, factor in _leaning_biases(T):
            factors[block, DIRECTION] = (
                factors[block, DIRECTION] + factor * lean * state[:, layout.index(bias)]
            )
        F = np.tile(np.eye(layout.size), (len(state), 1, 1))
        matrices = as_matrices(np.array([*factors.values()]))
        for (row, column), matrix in zip(factors, matrices, strict=True):
            F[:, layout[row], layout[column]] = matrix
        return F

    def _add_vertical(
        self, state: Floats, mean: Floats, F: Floats, increments: LevelIncrements, T: float
    ) -> None:
        """Along z, an increment is Δ_z (1 − |ε|²/2) − ε · u Δ, less what gravity and α give."""
        layout = self.layout
        z, w = layout.indices(HEIGHT, CLIMB_RATE)
        bias, by_state = self._vertical_bias(FORCE_BIAS, VERTICAL_FORCE_BIAS, state, increments)
        error, u = as_points(state[:, layout[TILT_ERROR]]), as_points(state[:, layout[DIRECTION]])
        F[:, z, w] = T
        mean[:, z] += T * state[:, w]
        for row, change, span in (z, increments.position, T * T / 2), (w, increments.velocity, T):
            along, up = as_points(change), change[:, 2]
            mean[:, row] += up - (error.conj() * (u * along + error * up / 2)).real
            mean[:, row] -= (GRAVITY + bias) * span
            F[:, row, layout[TILT_ERROR]] = as_places(-u * along - error * up)
            F[:, row, layout[DIRECTION]] = as_places(-error * along.conj())
            F[:, row] -= span * by_state

    def _noise(self, mean: Floats, given: InertialStep, T: float) -> Floats:
        layout, factor = self.layout, given.noise_factor
        force, rate = (factor * each for each in noise_densities(*given[:2], T))
        spatial = CLIMB_RATE in layout
        p = layout.indices(POSITION, *[HEIGHT] * spatial)
        v = layout.indices(VELOCITY, *[CLIMB_RATE] * spatial)
        Q = np.zeros((len(mean), layout.size, layout.size))
        Q[:, p, p], Q[:, v, v] = force[:, None] * T**3 / 3, force[:, None] * T
        Q[:, p, v] = Q[:, v, p] = force[:, None] * T**2 / 2
        for blocks, density in (
            ([TILT_ERROR], rate),
            ([FORCE_BIAS, VERTICAL_FORCE_BIAS], factor * FORCE_BIAS_WALK**2),
            ([RATE_BIAS, YAW_RATE_BIAS], factor * RATE_BIAS_WALK**2),
        ):
            states = layout.indices(*blocks)
            Q[:, states, states] = density[:, None] * T
        u = layout[DIRECTION]
        Q[:, u, u] = turn_noise(as_points(mean[:, u]), rate * T)
        return Q


def _leaning_biases(T: float) -> tuple[tuple[Block, Block, complex], ...]:
    """The states that a bias along the body's z moves, each with the factor on u m b_z."""
    return (
        (POSITION, VERTICAL_FORCE_BIAS, -T * T / 2),
        (VELOCITY, VERTICAL_FORCE_BIAS, -T),
        (TILT_ERROR, YAW_RATE_BIAS, 1j * T),
    )
