"""How an IMU's samples add up, before gravity or any state is known (preintegration).

An increment has the rotation ΔR, the velocity Δv and the position Δp that the samples give over T
seconds, in the body frame at its start. One increment and then another are

    ΔR = ΔR₁ ΔR₂,    Δv = Δv₁ + ΔR₁ Δv₂,    Δp = Δp₁ + T₂ Δv₁ + ΔR₁ Δp₂

It is on plain floats, since NumPy takes too long for each sample.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from bpmf_localization.core.poses import Quaternion, Vector, composed, rotated, rotated_axes, scaled

GRAVITY = 9.81  # m/s²


class Increment(NamedTuple):
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)
    velocity: Vector = (0.0, 0.0, 0.0)
    position: Vector = (0.0, 0.0, 0.0)
    duration: float = 0.0

    @classmethod
    def at(cls, force: Vector, rate: Vector, duration: float) -> Increment:
        """For a reading that holds for so long."""
        speed = math.hypot(*rate)
        angle = speed * duration / 4
        x, y, z = scaled(rate, math.sin(angle) / speed if speed else 0.0)
        midway = x, y, z, math.cos(angle)
        gained = scaled(rotated(midway, force), duration)
        return cls(composed(midway, midway), gained, scaled(gained, duration / 2), duration)

    def then(self, later: Increment) -> Increment:
        rotation, (u, v, w), (x, y, z), duration = self
        a, b, c = rotated(rotation, later.velocity)
        p, q, r = rotated(rotation, later.position)
        T = later.duration
        position = x + T * u + p, y + T * v + q, z + T * w + r
        turned = composed(rotation, later.rotation)
        return Increment(turned, (u + a, v + b, w + c), position, duration + T)

    def inverse(self) -> Increment:
        (a, b, c, d), (u, v, w), (x, y, z), T = self
        back = -a, -b, -c, d
        position = rotated(back, (T * u - x, T * v - y, T * w - z))
        return Increment(back, rotated(back, (-u, -v, -w)), position, -T)

    def columns(self) -> list[Vector]:
        """Of the matrix [ΔR Δv Δp]."""
        return [*rotated_axes(self.rotation), self.velocity, self.position]


def scatter(before: Vector, reading: Vector, duration: float) -> float:
    """The variance that a force adds to Δv, or a rate to the turn, on each axis.

    That is if all its change since the reading `before` is white noise.
    """
    return (math.dist(before, reading) * duration) ** 2 / 6
