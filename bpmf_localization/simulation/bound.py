"""The best that any estimator could do: the posterior Cramér–Rao bound of a whole team.

It is the covariance of one Kalman filter of all robots, linearized at the truth, which is told
which ranges are blocked.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.paper.model import motion_model
from bpmf_localization.evaluation.scoring import warm_up
from bpmf_localization.models.ranging import expected_range
from bpmf_localization.simulation.indoor_radio import (
    MULTIPATH_LENGTH,
    MULTIPATH_SHARE,
    NOISE_SHARE,
    OFFSET_SHARE,
)
from bpmf_localization.simulation.ranging import MEAN_DETOUR, Measurements
from bpmf_localization.simulation.wheels import Speeds
from bpmf_localization.simulation.world import Tick, World
from bpmf_localization.sites.floor import WALL_DETOUR

MAX_STATES = 500  # beyond which it would slow a live swarm
_PER_ROBOT = 4  # states: x, y, z and yaw with odometry, or else x, y and the velocity
_LEAST_TRAVEL = 0.05  # m a step, so that a standing robot's ranges still count
_LEAST_DRIFT = 0.001  # keeps the covariance well conditioned
# Points that sample a standard normal distribution of the plane evenly.
_SAMPLES = np.sqrt(-2 * np.log((np.arange(32) + 0.5) / 32)) * np.exp(2.39996j * np.arange(32))


class Limits(NamedTuple):
    """What a run's errors are to be judged against, in metres."""

    range_noise: float
    best_median: float  # after the warm-up; NaN if there is no bound

    @classmethod
    def of(cls, world: World, duration: float) -> Limits:
        errors = []
        if bound := Bound.of(world):
            for tick in world.ticks_until(duration):
                bound.add(tick)
                if tick.all_ranges and tick.time >= warm_up(duration):
                    errors.append(bound.errors())
        return cls(world.range_noise, float(np.median(errors)) if errors else math.nan)

    def describe(self) -> str:
        best = f" The best that any filter could do is a median error of {self.best_median:.2f} m."
        noise = f"This world's ranges have {self.range_noise:.2f} m of noise."
        return noise + best * math.isfinite(self.best_median)


def conditioned(covariance: Floats, information: Floats) -> tuple[Floats, Floats]:
    """The Kalman update, arranged to solve for the states rather than for the many ranges.

    `information` is Hᵀ R⁻¹ H of the leading states. Returns the updated rows of those, and the
    whole covariance.
    """
    size = len(information)
    rows = linalg.solve(np.eye(size) + covariance[:size, :size] @ information, covariance[:size])
    covariance = covariance - covariance[:, :size] @ information @ rows
    return rows, (covariance + covariance.T) / 2


class Bound:
    """Of a simulated world. Give it every tick.

    With realistic sensors it is optimistic: it gets odometry with no systematic error, whether
    the robots have any or not. It must learn the radios' offsets.
    """

    def __init__(self, world: World) -> None:
        self._world, robots = world, world.settings.robots
        realistic, sigma = world.scenario.realistic_sensors, world.parameters.range_sigma
        self._has_odometry = realistic or world.settings.odometry
        self._size = _PER_ROBOT * robots
        third = world.scenario.flying if self._has_odometry else 1
        start = np.tile([world.arena.side**2, world.arena.side**2, third, 1], robots)
        offsets = np.full(len(world.ids) * realistic, (OFFSET_SHARE * sigma) ** 2)
        self._covariance = np.diag(np.append(start, offsets))
        self._transition = np.tile(np.eye(_PER_ROBOT), (robots, 1, 1))  # since the last ranges
        self._noise = np.zeros_like(self._transition)

    @classmethod
    def of(cls, world: World) -> Bound | None:
        """None for a team that has no anchors, or is too large."""
        states = (
            _PER_ROBOT * world.settings.robots + len(world.ids) * world.scenario.realistic_sensors
        )
        return cls(world) if world.anchors and states <= MAX_STATES else None

    def add(self, tick: Tick) -> None:
        if heard := tick.all_ranges:
            self._predict()
            whitened = self._jacobian(tick, heard) / np.sqrt(self._variances(tick, heard))[:, None]
            information = sparse.csr_matrix(whitened.T) @ whitened
            _, self._covariance = conditioned(self._covariance, information)
        if self._has_odometry:
            self._drive(tick.truth.heading, tick.speeds)
        elif tick.all_ranges:
            self._follow_model()

    def errors(self) -> Floats:
        """Lengths that are distributed as the robots' horizontal errors at the latest step."""
        robots = self._world.settings.robots
        blocks = self._covariance[: self._size, : self._size].reshape(
            robots, -1, robots, _PER_ROBOT
        )
        axes = np.sqrt(np.abs(np.linalg.eigvalsh(np.einsum("kikj->kij", blocks)[:, :2, :2])))
        return np.hypot(axes[:, :1] * _SAMPLES.real, axes[:, 1:] * _SAMPLES.imag).ravel()

    def _drive(self, heading: Floats, speeds: Speeds) -> None:
        period, drift = (
            self._world.tick_period,
            max(self._world.settings.odometry_drift, _LEAST_DRIFT),
        )
        move = period * speeds.v * np.array([np.cos(heading), np.sin(heading)])
        F = np.tile(np.eye(_PER_ROBOT), (len(heading), 1, 1))
        F[:, 0, 3], F[:, 1, 3] = -move[1], move[0]
        G = np.zeros((len(heading), _PER_ROBOT, 2))  # of the errors of speed and of turn rate
        G[:, :2, 0], G[:, 2, 0], G[:, 3, 1] = move.T, period * speeds.climb, period * speeds.omega
        self._transition = F @ self._transition
        self._noise = F @ self._noise @ F.swapaxes(1, 2) + drift**2 * G @ G.swapaxes(1, 2)

    def _follow_model(self) -> None:
        model, period = motion_model(self._world.parameters), 1 / self._world.parameters.rate
        gain, size = model.noise_gain(period), 2 * model.rows
        self._transition[:, :size, :size] = np.kron(model.transition(period), np.eye(2))
        self._noise[:, :size, :size] = np.kron(np.outer(gain, gain), np.eye(2))

    def _predict(self) -> None:
        offsets = np.eye(len(self._covariance) - self._size)
        F = linalg.block_diag(*self._transition, offsets)
        self._covariance = F @ self._covariance @ F.T + linalg.block_diag(*self._noise, 0 * offsets)
        self._transition[:], self._noise[:] = np.eye(_PER_ROBOT), 0

    def _variances(self, tick: Tick, heard: Measurements) -> Floats:
        """Of white noise that leaves each range as much information as its own errors do."""
        world, sigma = self._world, self._world.parameters.range_sigma
        variances = np.full(len(heard.ranges), sigma**2)
        if world.scenario.realistic_sensors:  # multipath repeats until the ends have travelled
            speeds = np.append(tick.speeds.v[world.mounts.carrier], np.zeros(len(world.anchors)))
            travel = np.hypot(speeds[heard.sources], speeds[heard.targets]) / world.parameters.rate
            repeats = math.sqrt(math.tau) * MULTIPATH_LENGTH / np.maximum(travel, _LEAST_TRAVEL)
            variances *= NOISE_SHARE**2 + MULTIPATH_SHARE**2 * np.maximum(repeats, 1)
        # An exponential excess of mean μ, under noise σ, has a Fisher information of about 1 / σ μ.
        detour = WALL_DETOUR if len(world.arena.walls) else MEAN_DETOUR
        return np.maximum(variances, heard.blocked * np.sqrt(variances) * detour)

    def _jacobian(self, tick: Tick, heard: Measurements) -> Floats:
        mounts = self._world.mounts
        positions, heights = mounts.place(tick.truth)
        points = self._world.arena.antennas(positions, heights)
        gradient = expected_range(points[heard.sources] - points[heard.targets]).gradient
        jacobian = np.zeros((len(gradient), len(self._covariance)))
        for radios, sign in ((heard.sources, 1), (heard.targets, -1)):
            rows = np.flatnonzero(radios < len(positions))
            robots, (dx, dy, dz) = mounts.carrier[radios[rows]], sign * gradient[rows].T
            east, north = (positions[radios[rows]] - tick.truth.position[robots]).T
            further = (dz, dy * east - dx * north) if self._has_odometry else ()
            for state, slope in enumerate((dx, dy, *further)):
                jacobian[rows, _PER_ROBOT * robots + state] = slope
            if len(self._covariance) > self._size:
                jacobian[np.arange(len(radios)), self._size + radios] = 1
        return jacobian
