"""A flight hall: drones that fly between random points, among anchors on three levels."""

import math

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.simulation.arena import Arena
from bpmf_localization.simulation.autopilot import Autopilot
from bpmf_localization.simulation.routes import Routes
from bpmf_localization.simulation.scenario import Motion, Scenario

FLOOR_PER_DRONE = 50.0  # m²
SMALLEST_SIDE = 10.0  # m
CLEARANCE = 1.5  # m from the outline
FLIGHT_HEIGHTS = (0.8, 4.2)  # m, from and to
LONGEST_LEG = 10.0  # m along each axis
LONGEST_HOVER = 2.0  # s
# In m, given to the anchors in turn. In this order, no layout ends up in one sloping plane.
ANCHOR_LEVELS = (0.3, 5.0, 5.0, 0.3, 2.6)
MULTIROTOR = Autopilot(top_speeds=(1.0, 2.0), acceleration=2.0, turn_rate=2.0, climb_rate=0.6)


class Drones(Scenario):
    flying = True

    def build_arena(self, rng: np.random.Generator) -> Arena:
        side = max(SMALLEST_SIDE, math.ceil(math.sqrt(self.settings.robots * FLOOR_PER_DRONE)))
        anchors = self.mount_anchors(side, rng)
        return Arena(side, anchors, anchor_heights=self.anchor_heights(len(anchors), rng))

    def anchor_heights(self, anchors: int, rng: np.random.Generator) -> Floats:
        return np.resize(ANCHOR_LEVELS, anchors)

    def move(self, arena: Arena, rng: np.random.Generator) -> Motion:
        if arena.floor:
            heights = np.tile(FLIGHT_HEIGHTS, (self.settings.robots, 1))
            routes = Routes(arena.floor, heights, LONGEST_HOVER, rng)
            return routes.drive(MULTIROTOR, self.tick_period)
        lowest = np.array([CLEARANCE, CLEARANCE, FLIGHT_HEIGHTS[0]])
        highest = np.array([arena.side - CLEARANCE, arena.side - CLEARANCE, FLIGHT_HEIGHTS[1]])
        goals = rng.uniform(lowest, highest, (self.settings.robots, 3))

        def plan(drones: Indices) -> tuple[Floats, Floats]:
            here = goals[drones]
            goals[drones] = rng.uniform(
                np.maximum(here - LONGEST_LEG, lowest), np.minimum(here + LONGEST_LEG, highest)
            )
            return goals[drones], rng.uniform(0, LONGEST_HOVER, len(drones))

        return MULTIROTOR.follow(goals.copy(), plan, self.tick_period, rng)
