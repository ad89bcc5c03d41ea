"""A robot's recent path by its odometry alone. Points of the plane are complex numbers."""

from __future__ import annotations

import cmath
import math
from collections import deque
from typing import NamedTuple

from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.motion import Drive


class Waypoint(NamedTuple):
    """A pose in the odometry's own frame."""

    time: float
    position: complex = 0j
    heading: float = 0.0
    height: float = 0.0
    travel: float = 0.0  # m since the start
    moment: complex = 0j  # ∫ t dp, from which the effect of a turn bias follows


class DeadReckoning:
    MEMORY = c.RECENT + 1  # s, a little more than the oldest range that is used

    def __init__(self, time: float) -> None:
        self._path = deque([Waypoint(time)])
        self.duration, self.velocity = 0.0, 0j  # of the latest step
        self.under_way = False
        self._velocity, self._turn_rate = 0j, 0.0  # smoothed, so that jitter is no motion

    @property
    def now(self) -> Waypoint:
        return self._path[-1]

    def rest(self, time: float) -> None:
        """Let time pass with no odometry."""
        last = self._path[-1]
        self._path.clear()
        self._path.append(Waypoint(time, *last[1:]))

    def advance(self, time: float, displacement: complex, turn: float, climb: float) -> Drive:
        """Take a move, given in the body frame at its start."""
        last = self._path[-1]
        duration = time - last.time
        blend = min(duration / c.LINK_MEMORY, 1.0)
        self._velocity += blend * (displacement / duration - self._velocity)
        self._turn_rate += blend * (turn / duration - self._turn_rate)
        self.under_way = abs(self._velocity) > c.PARKED_SPEED
        moving = self.under_way or abs(self._turn_rate) > c.PARKED_TURN_RATE
        if not moving:  # a zero-velocity update
            turn = 0.0
        step = displacement * cmath.rect(1, last.heading)
        self.duration, self.velocity = duration, step / duration
        self._path.append(
            Waypoint(
                time,
                last.position + step,
                last.heading + turn,
                last.height + (0.0 if math.isnan(climb) else climb),
                last.travel + abs(step) * moving,
                last.moment + step * (time - duration / 2),
            )
        )
        while self._path[1].time < time - self.MEMORY:
            self._path.popleft()
        return Drive(displacement * cmath.rect(1, -turn), turn, climb, moving)

    def at(self, time: float) -> Waypoint:
        """Interpolated at a recent time."""
        after = self._path[-1]
        for before in reversed(self._path):
            if before.time <= time:
                if before is after:
                    return before
                share = (time - before.time) / (after.time - before.time)
                pairs = zip(before, after, strict=True)
                return Waypoint._make([a + share * (b - a) for a, b in pairs])
            after = before
        return after
