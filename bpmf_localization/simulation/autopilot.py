"""Robots that travel nose first from waypoint to waypoint, within limits of speed and turn."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.simulation.scenario import Motion
from bpmf_localization.simulation.wheels import Poses, Speeds

APPROACH_TIME = 1.5  # s; the speed is at most the distance to go divided by this
TURN_TIME = 0.5  # s; likewise for the turn rate and the angle to go

# For the robots that have arrived: their next waypoints (x, y, z), and the seconds to wait first.
Planner = Callable[[Indices], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Autopilot:
    top_speeds: tuple[float, float]  # m/s, between which each robot's own lies
    acceleration: float  # m/s²
    turn_rate: float  # rad/s
    climb_rate: float = 0.0  # m/s
    arrival_radius: float = 0.6  # m
    facing_power: int = 4  # the higher, the more of a turn is made on the spot

    def follow(
        self, starts: Floats, plan: Planner, period: float, rng: np.random.Generator
    ) -> Motion:
        """Start at rest at `starts`, (robots, 3), and move on every `period` seconds."""
        robots, most_change = len(starts), self.acceleration * period
        top_speed = rng.uniform(*self.top_speeds, robots)
        poses = Poses(starts[:, :2], rng.uniform(-np.pi, np.pi, robots), starts[:, 2])
        waypoints, waiting, speeds = starts.copy(), np.zeros(robots), Speeds(*np.zeros((3, robots)))
        while True:
            to_go = np.hypot(*poses.towards(waypoints[:, :2]))
            if len(arrived := np.flatnonzero((to_go < self.arrival_radius) & (waiting <= 0))):
                waypoints[arrived], waiting[arrived] = plan(arrived)
            v, omega, climb = self._steer(poses, waypoints, top_speed, period) * (waiting <= 0)
            v = np.clip(v, speeds.v - most_change, speeds.v + most_change)
            climb = np.clip(climb, speeds.climb - most_change, speeds.climb + most_change)
            speeds = Speeds(v, omega, climb)
            yield poses, speeds
            poses = poses.driven(speeds, period)
            waiting -= period

    def _steer(self, poses: Poses, waypoints: Floats, top_speed: Floats, period: float) -> Floats:
        """The wanted v, omega and climb, (3, robots). No tick overshoots, however long it is."""
        ahead, left = poses.towards(waypoints[:, :2])
        bearing, approach_time = np.arctan2(left, ahead), max(APPROACH_TIME, period)
        facing = np.maximum(np.cos(bearing), 0) ** self.facing_power
        v = facing * np.minimum(np.hypot(ahead, left) / approach_time, top_speed)
        omega = np.clip(bearing / max(TURN_TIME, period), -self.turn_rate, self.turn_rate)
        climb = (waypoints[:, 2] - poses.height) / approach_time
        return np.array([v, omega, np.clip(climb, -self.climb_rate, self.climb_rate)])
