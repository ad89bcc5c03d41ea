"""Adds up one robot's odometry between steps, and knows when it has fallen silent."""

import cmath
import math
from typing import NamedTuple

from bpmf_localization.core.poses import chord_factor

# Odometry is silent once it is this many of its usual intervals old, but no sooner than after:
PATIENCE = 2.5
SHORTEST_TIMEOUT = 0.5  # s
FIRST_INTERVAL = 0.6  # s, assumed until the messages have shown theirs
INTERVAL_MEMORY = 10.0  # s, over which a long interval is forgotten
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
    """In the body frame at its start, in metres and radians."""

    displacement: complex  # forward and left
    turn: float
    climb: float  # NaN if unknown

    @classmethod
    def at(cls, speeds: Speeds, duration: float) -> "Move":
        forward, turn_rate, left, up = speeds
        turn = turn_rate * duration
        return cls(complex(forward, left) * duration * chord_factor(turn), turn, up * duration)


class Odometer:
    """Dead reckoning from the latest message to the step, by that message's speeds.

    So odometry that is slower than the steps moves the robot in each of them, and the next
    measured move makes up for what the speeds got wrong.
    """

    def __init__(self) -> None:
        self.speeds = Speeds()
        self.heard_at = -math.inf
        self.travel = 0j  # of all steps so far, in a frame of its own
        self._heading = 0.0  # in that frame
        self._interval = FIRST_INTERVAL
        self._timeout = PATIENCE * FIRST_INTERVAL
        self._unbroken_since = math.inf
        self._taken_at: float | None = None
        # From the pose of the last step to that of the latest message.
        self._displacement, self._turn, self._climb = 0j, 0.0, 0.0

    def is_silent(self, now: float) -> bool:
        return now - self.heard_at > self._timeout

    def hear(self, time: float, speeds: Speeds, move: Move | None = None) -> bool:
        """Take the speeds from now on, and the `move` since the last message if it was measured.

        Returns whether this message carries on from the last one.
        """
        interval = max(time - self.heard_at, 0.0)
        # A measured move bridges a pause, unless a step has gone on without it.
        unbroken = self._unbroken_since < math.inf and (bool(move) or interval <= self._timeout)
        if unbroken:
            displacement, turn, climb = move or Move.at(self.speeds, interval)
            self._displacement += displacement * cmath.rect(1, self._turn)
            self._turn += turn
            self._climb += climb
        else:
            self._unbroken_since = time
            self._displacement, self._turn, self._climb = 0j, 0.0, 0.0
        if interval < math.inf:
            fading = self._interval * (1 - interval / INTERVAL_MEMORY)
            self._interval = max(fading, min(interval, self._timeout))
            self._timeout = max(PATIENCE * self._interval, SHORTEST_TIMEOUT)
        self.speeds, self.heard_at = speeds, max(time, self.heard_at)
        return unbroken

    def ahead(self, now: float) -> Move:
        """From the latest message to `now`."""
        return Move.at(self.speeds, max(now - self.heard_at, -self._timeout))

    def take(self, now: float) -> Move | None:
        """The move since the last call; None unless the odometry covered all of that time."""
        start, self._taken_at = now if self._taken_at is None else self._taken_at, now
        if self.is_silent(now):
            self._unbroken_since = math.inf
            return None
        rest, turn, climb = self.ahead(now)
        displacement = self._displacement + rest * cmath.rect(1, self._turn)
        move = Move(displacement, self._turn + turn, self._climb + climb)
        self._displacement, self._turn = -rest * cmath.rect(1, -turn), -turn
        self._climb = 0.0 if math.isnan(climb) else -climb
        if self._unbroken_since > start + 1e-6:
            return None
        self.travel += displacement * cmath.rect(1, self._heading)
        self._heading += move.turn
        return move
