"""Motion without odometry. Each axis moves by itself, over a step of T seconds:

    constant velocity   p ← p + T v + T² a / 2,   v ← ρ v + T a,   a ~ N(0, σ_a²)
    random walk         p ← p + w,                v ← 0,           w ~ N(0, T σ_v²)

ρ is Singer's damping, which keeps a speed within the mode's usual one. Standing is a very slow
random walk. With nothing to measure its turns, the direction u reverts to N(0, I/2).
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.models.modes import Mode
from bpmf_localization.models.paper_motion import ConstantVelocity, RandomWalk
from bpmf_localization.models.state import (
    CLIMB_RATE,
    DIRECTION,
    HEIGHT,
    POSITION,
    VELOCITY,
    ProcessModel,
    StateLayout,
    Transition,
)


class _Agility(NamedTuple):
    acceleration: float  # σ_a over acceleration_sigma; 0 for a random walk
    speed: float  # m/s along each axis, to which the velocity reverts
    turning: float  # rad²/s by which the heading wanders


_AGILITY = {
    Mode.STANDING: _Agility(0.0, 0.0, 1e-3),
    Mode.CREEPING: _Agility(0.1, 0.15, 0.02),
    Mode.CRUISING: _Agility(1.0, 1.5, 0.2),
    Mode.AGILE: _Agility(5.0, 3.0, 1.0),
    Mode.RANDOM_WALK: _Agility(0.0, 0.0, 0.2),
}
STANDING_SIGMA = 0.0015  # m/√s, σ_v of a standing robot


@dataclass(frozen=True)
class FreeMotion(ProcessModel[Indices]):
    """Its input is each row's mode. One with odometry cruises, on any axis that odometry lacks."""

    layout: StateLayout
    acceleration_sigma: float
    velocity_sigma: float

    def predict(self, state: Floats, given: Indices, duration: float) -> Transition:
        F, Q = _matrices_by_mode(self, duration)
        F = F[given]
        return Transition((F @ state[..., None])[..., 0], F, Q[given])


@lru_cache(maxsize=16)
def _matrices_by_mode(model: FreeMotion, duration: float) -> tuple[Floats, Floats]:
    layout = model.layout
    spatial = CLIMB_RATE in layout
    p = layout.indices(POSITION, *[HEIGHT] * spatial)
    v, u = layout.indices(VELOCITY, *[CLIMB_RATE] * spatial), layout.indices(DIRECTION)
    transitions = np.tile(np.eye(layout.size), (len(Mode), 1, 1))
    noises = np.zeros_like(transitions)
    for mode, F, Q in zip(Mode, transitions, noises, strict=True):
        acceleration, speed, turning = _AGILITY.get(mode, _AGILITY[Mode.CRUISING])
        if acceleration:
            G = ConstantVelocity(acceleration * model.acceleration_sigma).noise_gain(duration)
            F[p, v], F[v, v] = duration, math.exp(-((G[1] / speed) ** 2) / 2)
            Q[p, p], Q[p, v], Q[v, p], Q[v, v] = np.outer(G, G).ravel()
        else:
            sigma = model.velocity_sigma if mode is Mode.RANDOM_WALK else STANDING_SIGMA
            F[v, v], Q[p, p] = 0, RandomWalk(sigma).noise_gain(duration) ** 2
        F[u, u] = math.exp(-turning * duration)
        Q[u, u] = (1 - F[u, u] ** 2) * DIRECTION.sigma**2
    return transitions, noises
