"""The paper's scenario: an empty floor, white noise, and robots that follow a motion model."""

from collections.abc import Iterator

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.simulation.anchor_layouts import LAYOUTS
from bpmf_localization.simulation.arena import PAPER_ROBOTS, Arena
from bpmf_localization.simulation.routes import confined
from bpmf_localization.simulation.scenario import TICKS_PER_STEP, Motion, Scenario
from bpmf_localization.simulation.trajectories import constant_velocity, random_walk
from bpmf_localization.simulation.wheels import Poses, Speeds


class Paper(Scenario):
    realistic_sensors = False

    def build_arena(self, rng: np.random.Generator) -> Arena:
        side = Arena.for_robots(self.settings.robots).side
        return Arena(side, LAYOUTS[self.settings.anchor_layout](side))

    def move(self, arena: Arena, rng: np.random.Generator) -> Motion:
        """In each step, a robot drives to the model's next position. It reverses if need be."""
        period, level = self.tick_period, np.zeros(self.settings.robots)
        if arena.floor:
            free_moves = self._waypoints(Arena.for_robots(PAPER_ROBOTS), rng)
            waypoints = confined(arena.floor, free_moves, rng)
        else:
            waypoints = self._waypoints(arena, rng)
        poses = Poses(next(waypoints), rng.uniform(-np.pi, np.pi, len(level)), level)
        for goals in waypoints:
            for ticks_left in range(TICKS_PER_STEP, 0, -1):
                ahead, left = poses.towards(goals)
                turn = np.arctan2(left * np.sign(ahead), np.abs(ahead))
                if arena.floor and ticks_left == TICKS_PER_STEP:  # an arc could meet a wall
                    ahead = level
                speeds = Speeds(ahead / (ticks_left * period), turn / period, level)
                yield poses, speeds
                poses = poses.driven(speeds, period)

    def _waypoints(self, arena: Arena, rng: np.random.Generator) -> Iterator[Floats]:
        model, robots = self.parameters, self.settings.robots
        if model.motion_model == "random_walk":
            return random_walk(arena, robots, 1 / model.rate, model.velocity_sigma, rng)
        return constant_velocity(arena, robots, 1 / model.rate, model.acceleration_sigma, rng)
