"""A formation: wheeled robots with no anchors, which cross a yard together and change shape.

Robots that all moved alike could not tell each other's bearings. These swap places on each leg.
"""

import math

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.models.plane import Points, as_places
from bpmf_localization.simulation.arena import Arena
from bpmf_localization.simulation.autopilot import Autopilot
from bpmf_localization.simulation.scenario import Motion, Scenario

SPACING = 3.0  # m between neighbours
CIRCUIT_RADIUS = 7.0  # m, of the circle that the formation's centre follows
LEGS = 9  # of one round
SWERVE = 0.25  # share of a leg by which each robot keeps to the right, half way
PATIENCE = 0.5  # s, after which a robot that waits for the others looks again
WHEELED = Autopilot(top_speeds=(0.7, 1.0), acceleration=0.8, turn_rate=1.0)
_ARRIVED = 2  # waypoints of a leg


class Formation(Scenario):
    def build_arena(self, rng: np.random.Generator) -> Arena:
        reach = np.abs(_shapes(self.settings.robots)).max()
        return Arena(2 * math.ceil(CIRCUIT_RADIUS + reach + 1), np.empty((0, 2)))

    def move(self, arena: Arena, rng: np.random.Generator) -> Motion:
        drill = _Drill(self.settings.robots, arena.side, rng)
        return WHEELED.follow(drill.places.copy(), drill.plan, self.tick_period, rng)


def _shapes(robots: int) -> Points:
    """A ring, a wedge and a block, (3, robots), each round 0 and facing along x."""
    number, columns = np.arange(robots), math.ceil(math.sqrt(robots))
    ring = SPACING * max(robots / math.tau, 1) * np.exp(1j * math.tau * number / robots)
    rank = np.floor(np.sqrt(2 * number + 0.25) - 0.5)  # of rows that grow by one
    wedge = SPACING * (1j * (number - rank * (rank + 2) / 2) - rank)
    block = SPACING * (1j * (number % columns) - number // columns)
    shapes = np.array([ring, wedge, block])
    return shapes - shapes.mean(axis=1, keepdims=True)


class _Drill:
    """Sends the team on its next leg once all of its robots have arrived."""

    def __init__(self, robots: int, side: float, rng: np.random.Generator) -> None:
        self._shapes, self._centre, self._rng = _shapes(robots), side / 2 * (1 + 1j), rng
        self._leg, self._stage = 0, np.full(robots, _ARRIVED)
        self.places = self._detours = self._places()

    def plan(self, robots: Indices) -> tuple[Floats, Floats]:
        has_arrived = self._stage > _ARRIVED
        has_arrived[robots] = self._stage[robots] >= _ARRIVED
        if has_arrived.all():
            self._leg, self._stage[:], before = self._leg + 1, 0, self.places
            self.places = self._places()
            ahead = self.places - before
            self._detours = before + ahead / 2 + SWERVE * ahead[:, [1, 0, 2]] * (1, -1, 0)
        halfway, self._stage[robots] = self._stage[robots] == 0, self._stage[robots] + 1
        goals = np.where(halfway[:, None], self._detours[robots], self.places[robots])
        return goals, PATIENCE * (self._stage[robots] > _ARRIVED)

    def _places(self) -> Floats:
        outwards = np.exp(1j * math.tau * self._leg / LEGS)
        shape = self._rng.permutation(self._shapes[self._leg % len(self._shapes)])
        points = self._centre + outwards * (CIRCUIT_RADIUS + 1j * shape)
        return np.pad(as_places(points), [(0, 0), (0, 1)])
