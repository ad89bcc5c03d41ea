"""How robots move between two ticks, and what their odometry makes of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats


class Speeds(NamedTuple):
    """Of each robot, in its own frame."""

    v: Floats  # m/s, forward
    omega: Floats  # rad/s
    climb: Floats  # m/s


@dataclass(frozen=True)
class Poses:
    position: Floats  # (robots, 2)
    heading: Floats
    height: Floats  # of the antenna

    def driven(self, speeds: Speeds, duration: float) -> "Poses":
        """The poses at the end of an arc at these speeds."""
        turn = speeds.omega * duration
        chord = speeds.v * duration * np.sinc(turn / (2 * np.pi))
        direction = self.heading + turn / 2
        move = chord[:, None] * np.column_stack([np.cos(direction), np.sin(direction)])
        heading = (self.heading + turn + np.pi) % (2 * np.pi) - np.pi
        return Poses(self.position + move, heading, self.height + speeds.climb * duration)

    def towards(self, goals: Floats) -> tuple[Floats, Floats]:
        """How far each robot's goal, (robots, 2), lies ahead of it and to its left."""
        east, north = (goals - self.position).T
        cos, sin = np.cos(self.heading), np.sin(self.heading)
        return east * cos + north * sin, north * cos - east * sin


class Encoders:
    """Measures speeds wrongly, the way wheels do, so that their sum drifts away from the truth.

    With a `gyro`, the turn rate also has a bias, which lasts while the robot stands.
    """

    def __init__(self, robots: int, drift: float, gyro: bool, rng: np.random.Generator) -> None:
        self._drift, self._rng = drift, rng
        self._scales = rng.normal(1, drift / 2, (2, robots))  # wrong wheel size and wheel base
        self._veer = rng.normal(0, drift / 4, robots)  # rad/m, from unequal wheels
        self._turn_bias = rng.normal(0, drift / 10, robots) if gyro else 0.0  # rad/s

    def measure(self, speeds: Speeds) -> Speeds:
        v_factor, omega_factor = self._rng.normal(self._scales, self._drift)
        omega = speeds.omega * omega_factor + speeds.v * self._veer + self._turn_bias
        return Speeds(speeds.v * v_factor, omega, speeds.climb * v_factor)
