"""How odometry adds up: steady speeds make an arc, and rigid moves make a path.

Points of the plane are complex numbers, so a move (Δ₁, θ₁) and then (Δ₂, θ₂) is

    Δ = Δ₁ + exp(i θ₁) Δ₂,    θ = θ₁ + θ₂
"""

from __future__ import annotations

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.plane import Points

MAX_SPEED = 1000.0  # m/s or rad/s


class Speeds(NamedTuple):
    """In the body frame, in m/s and rad/s."""

    forward: float = 0.0
    turn_rate: float = 0.0
    left: float = 0.0
    up: float = math.nan  # NaN where the odometry says nothing of the height

    @property
    def valid(self) -> bool:
        level = abs(self.forward) + abs(self.turn_rate) + abs(self.left)
        return level < MAX_SPEED and not abs(self.up) > MAX_SPEED


class Move(NamedTuple):
    """In the body frame at its start, in m and rad. Numbers for one robot, or arrays for many."""

    displacement: Any = 0j  # Δ: forward and left
    turn: Any = 0.0  # θ
    climb: Any = 0.0  # NaN if unknown

    @classmethod
    def at(cls, speeds: Speeds, duration: float) -> Move:
        forward, turn_rate, left, up = speeds
        turn = turn_rate * duration
        return cls(complex(forward, left) * duration * _chord(turn), turn, up * duration)

    def speeds(self, duration: float) -> Speeds:
        """The inverse of `at`."""
        velocity = self.displacement / _chord(self.turn) / duration
        return Speeds(velocity.real, self.turn / duration, velocity.imag, self.climb / duration)

    def then(self, move: Move) -> Move:
        displacement, turn, climb = self
        step = _turned(move.displacement, turn)
        return Move(displacement + step, turn + move.turn, climb + move.climb)

    def inverse(self) -> Move:
        return Move(-_turned(self.displacement, -self.turn), -self.turn, -self.climb)


def path_of(displacements: Points, headings: Floats) -> Points:
    """The positions before and after each of a row of moves, which start at those headings."""
    return np.append(0, np.cumsum(_turned(displacements, headings)))


def _turned(point: Any, angle: Any) -> Any:
    return point * math.e ** (1j * angle)  # serves arrays, and numbers without NumPy's overhead


def _chord(turn: float) -> complex:
    """Of an arc of length 1 that starts forward."""
    half = turn / 2
    return cmath.rect(math.sin(half) / half, half) if half else 1 + 0j
