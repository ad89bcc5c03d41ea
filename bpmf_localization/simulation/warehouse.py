"""A warehouse: wheeled robots that fetch and carry along the aisles between shelves.

The floor is a grid of bays. Aisles join the centres of neighbouring bays, and a shelf may stand
wherever four bays meet, clear of the aisles round it. Robots do not avoid each other.
"""

import math

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.simulation.arena import Arena
from bpmf_localization.simulation.autopilot import Autopilot
from bpmf_localization.simulation.routes import Routes
from bpmf_localization.simulation.scenario import Motion, Scenario

FLOOR_PER_ROBOT = 200.0  # m²
BAY_SIDE = 10.0  # m
FEWEST_BAYS = 3  # along a side
SHELF_LENGTH = 6.0  # m
SHELF_SHARE = 0.7  # of the places where one may stand
LANE_SPREAD = 1.0  # m to either side of an aisle's middle
LONGEST_ERRAND = 4  # bays along each axis
LONGEST_STOP = 6.0  # s, at a goal
ANCHOR_HEIGHTS = (2.2, 3.0)  # m, from and to
ANTENNA_HEIGHTS = (0.3, 1.0)  # m, from and to
WHEELED = Autopilot(top_speeds=(0.7, 1.3), acceleration=0.8, turn_rate=1.0)


class Warehouse(Scenario):
    known_heights = True

    def build_arena(self, rng: np.random.Generator) -> Arena:
        bays = round(math.sqrt(self.settings.robots * FLOOR_PER_ROBOT) / BAY_SIDE)
        bays = max(bays, FEWEST_BAYS)
        shelves = _shelves(bays, rng)  # first, so that every layout of anchors gets the same
        anchors = self.mount_anchors(bays * BAY_SIDE, rng)
        heights = self.anchor_heights(len(anchors), rng)
        return Arena(bays * BAY_SIDE, anchors, anchor_heights=heights, walls=shelves)

    def anchor_heights(self, anchors: int, rng: np.random.Generator) -> Floats:
        return rng.uniform(*ANCHOR_HEIGHTS, anchors)

    def move(self, arena: Arena, rng: np.random.Generator) -> Motion:
        robots = self.settings.robots
        if arena.floor:
            heights = rng.uniform(*ANTENNA_HEIGHTS, (robots, 1)).repeat(2, axis=1)
            return Routes(arena.floor, heights, LONGEST_STOP, rng).drive(WHEELED, self.tick_period)
        errands = _Errands(robots, round(arena.side / BAY_SIDE), rng)
        starts = errands.places(np.arange(robots))
        return WHEELED.follow(starts, errands.plan, self.tick_period, rng)


def _shelves(bays: int, rng: np.random.Generator) -> Floats:
    """Their ends, (shelves, 2, 2). Each runs along x or along y."""
    centres = (np.indices((bays - 1, bays - 1)).reshape(2, -1).T + 1) * BAY_SIDE
    centres = centres[rng.random(len(centres)) < SHELF_SHARE]
    half = np.eye(2)[rng.integers(2, size=len(centres))] * SHELF_LENGTH / 2
    return np.stack([centres - half, centres + half], axis=1)


class _Errands:
    """Sends each robot bay by bay to a goal, where it stops and gets the next."""

    def __init__(self, robots: int, bays: int, rng: np.random.Generator) -> None:
        self._bays, self._rng = bays, rng
        self._heights = rng.uniform(*ANTENNA_HEIGHTS, robots)
        self._bay = rng.integers(bays, size=(robots, 2))  # where it is, or is driving to
        self._goal = self._bay.copy()

    def places(self, robots: Indices) -> Floats:
        """For each robot, (x, y, z) near the centre of its bay."""
        lane = self._rng.uniform(-LANE_SPREAD, LANE_SPREAD, (len(robots), 2))
        return np.column_stack([(self._bay[robots] + 0.5) * BAY_SIDE + lane, self._heights[robots]])

    def plan(self, robots: Indices) -> tuple[Floats, Floats]:
        rng, here = self._rng, self._bay[robots]
        done = (here == self._goal[robots]).all(axis=1)
        lowest = np.maximum(here[done] - LONGEST_ERRAND, 0)
        highest = np.minimum(here[done] + LONGEST_ERRAND, self._bays - 1)
        self._goal[robots[done]] = rng.integers(lowest, highest, endpoint=True)

        to_go = self._goal[robots] - here
        axis = np.argmax(np.abs(to_go) * rng.random(to_go.shape), axis=1)
        self._bay[robots, axis] += np.sign(to_go[np.arange(len(robots)), axis])
        return self.places(robots), done * rng.uniform(0, LONGEST_STOP, len(robots))
