"""True positions under the paper's two motion models, one (robots, 2) array a step.

On a torus they follow the models exactly. In a walled arena they stay inside and never jump.
"""

from collections.abc import Iterator

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.paper_motion import RandomWalk
from bpmf_localization.simulation.arena import Arena

START_VELOCITY_VARIANCE = 0.6  # m²/s², the paper's
WALL_CLEARANCE = 1.0  # m

# A bounce would break the constant-velocity model, so near a wall a robot turns instead.
TURN_ACCELERATION = 0.2  # m/s², about the paper's random acceleration
TOP_SPEED = 2.0  # m/s along each axis
TURN_ZONE = TOP_SPEED**2 / (2 * TURN_ACCELERATION)  # m


def random_walk(
    arena: Arena, robots: int, period: float, velocity_sigma: float, rng: np.random.Generator
) -> Iterator[Floats]:
    """MM1: steps of variance T σ_v² along each axis, as the filters assume."""
    positions = _scatter(arena, robots, rng)
    (step_sigma,) = RandomWalk(velocity_sigma).noise_gain(period)
    while True:
        yield positions
        positions = positions + rng.normal(0, step_sigma, positions.shape)
        positions = arena.wrap(positions) if arena.torus else _reflect(arena, positions)


def constant_velocity(
    arena: Arena,
    robots: int,
    period: float,
    acceleration_sigma: float,
    rng: np.random.Generator,
    start_velocity_variance: float = START_VELOCITY_VARIANCE,
) -> Iterator[Floats]:
    """MM2: a new random acceleration at every step."""
    positions = _scatter(arena, robots, rng)
    velocities: Floats = rng.normal(0, np.sqrt(start_velocity_variance), positions.shape)
    if not arena.torus:
        velocities = _limit_speed(arena, positions, velocities, period=0.0)
    while True:
        yield positions
        halfway = positions + velocities * period / 2
        velocities = velocities + period * rng.normal(0, acceleration_sigma, positions.shape)
        if not arena.torus:
            velocities += period * _turn_inwards(arena, positions)
            velocities = _limit_speed(arena, halfway, velocities, period)
        positions = arena.wrap(halfway + velocities * period / 2)


def _scatter(arena: Arena, robots: int, rng: np.random.Generator) -> Floats:
    clearance = 0.0 if arena.torus else WALL_CLEARANCE
    return rng.uniform(clearance, arena.side - clearance, (robots, 2))


def _reflect(arena: Arena, positions: Floats) -> Floats:
    width = arena.side - 2 * WALL_CLEARANCE
    return WALL_CLEARANCE + width - np.abs((positions - WALL_CLEARANCE) % (2 * width) - width)


def _turn_inwards(arena: Arena, positions: Floats) -> Floats:
    to_centre = arena.side / 2 - positions
    near_wall = np.abs(to_centre) > arena.side / 2 - TURN_ZONE
    return TURN_ACCELERATION * np.sign(to_centre) * near_wall


def _limit_speed(arena: Arena, positions: Floats, velocities: Floats, period: float) -> Floats:
    """Slow robots so that, after half a period at this velocity, they can still stop gently."""

    def fastest(to_wall: Floats) -> Floats:
        # Solves  v period / 2 + v² / 2a = room  for v.
        slowing = TURN_ACCELERATION * period / 2
        square = slowing**2 + 2 * TURN_ACCELERATION * (to_wall - WALL_CLEARANCE)
        return np.minimum(np.sqrt(np.maximum(square, 0)) - slowing, TOP_SPEED)

    return np.clip(velocities, -fastest(positions), fastest(arena.side - positions))
