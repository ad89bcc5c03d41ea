"""Adds up one robot's odometry between steps, and knows when it has fallen silent."""

import math

from bpmf_localization.models.moves import Move, Speeds

# Odometry is silent once it is this many of its usual intervals old, but no sooner than after:
PATIENCE = 2.5
SHORTEST_TIMEOUT = 0.5  # s
FIRST_INTERVAL = 0.6  # s, assumed until the messages have shown theirs
INTERVAL_MEMORY = 10.0  # s, over which a long interval is forgotten


class Pace:
    """When a source's messages arrive, and how long a gap between two is still usual."""

    def __init__(self, shortest_timeout: float = SHORTEST_TIMEOUT) -> None:
        self.heard_at, self._shortest_timeout = -math.inf, shortest_timeout
        self.timeout = PATIENCE * FIRST_INTERVAL
        self._interval = FIRST_INTERVAL

    def is_silent(self, now: float) -> bool:
        return now - self.heard_at > self.timeout

    def hear(self, time: float) -> None:
        if (interval := max(time - self.heard_at, 0.0)) < math.inf:
            fading = self._interval * (1 - interval / INTERVAL_MEMORY)
            self._interval = max(fading, min(interval, self.timeout))
            self.timeout = max(PATIENCE * self._interval, self._shortest_timeout)
        self.heard_at = max(time, self.heard_at)


class Odometer:
    """Dead reckoning from the latest message to the step, by that message's speeds.

    So odometry that is slower than the steps moves the robot in each of them, and the next
    measured move makes up for what the speeds got wrong.
    """

    def __init__(self) -> None:
        self.speeds = Speeds()
        self.pace = Pace()
        self.total = Move()  # of all steps so far
        self._measured_at = -math.inf  # the latest message, which may have arrived later
        self._unbroken_since = math.inf
        self._taken_at: float | None = None
        self._pending = Move()  # from the pose of the last step to that of the latest message

    def hear(self, time: float, speeds: Speeds, move: Move | None = None, age: float = 0.0) -> bool:
        """Take the speeds from now on, and the `move` since the last message if it was measured.

        It arrived at `time`, `age` seconds old. Returns whether it carries on from the last.
        """
        measured_at = max(time - age, self._measured_at)
        # A measured move bridges a pause, unless a step has gone on without it.
        unbroken = self._unbroken_since < math.inf and (bool(move) or not self.pace.is_silent(time))
        if unbroken:
            self._pending = self._pending.then(move or self.ahead(measured_at))
        else:
            self._unbroken_since, self._pending = time, Move()
        self.pace.hear(time)
        self.speeds, self._measured_at = speeds, measured_at
        return unbroken

    def ahead(self, now: float) -> Move:
        """From the latest message to `now`."""
        return Move.at(self.speeds, max(now - self._measured_at, -self.pace.timeout))

    def until(self, now: float) -> Move:
        """`total`, and the move from the last step to `now`."""
        return self.total.then(self._pending).then(self.ahead(now))

    def take(self, now: float) -> Move | None:
        """The move since the last call; None unless the odometry covered all of that time."""
        start, self._taken_at = now if self._taken_at is None else self._taken_at, now
        if self.pace.is_silent(now):
            self._unbroken_since = math.inf
            return None
        rest = self.ahead(now)
        move, self._pending = self._pending.then(rest), rest.inverse()
        if math.isnan(rest.climb):
            self._pending = Move(*self._pending[:2])
        if self._unbroken_since > start + 1e-6:
            return None
        self.total = self.total.then(move)
        return move
