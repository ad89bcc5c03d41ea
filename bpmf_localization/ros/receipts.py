"""When the messages that wait for a node arrived, and whether that can be known.

A process that is stopped or starved finds a backlog when it resumes, which DDS dates as just
arrived. That is dropped.
"""

import math
import time
from collections.abc import Callable

from bpmf_localization.ros.ticker import Ticker

_LONGEST_REST = 1.0  # s between two looks of a node, however slow its steps
_STALL = 0.5  # s beyond the usual rest
_CLOCK_LEAP = 1.0  # s beyond a step; the same on simulated time, whose ticks may be coarse
_DRAINING = 0.2  # s that DDS may take to hand over a backlog, and new messages then to come

Dating = Callable[[int, float], float | None]


class Receipts:
    """Times are those of `Ticker.now`. Make a new one when that jumps back."""

    def __init__(self, ticker: Ticker, period: float) -> None:
        self._ticker, self._period = ticker, period
        self._before = self._now = math.nan  # the latest two times at which the node looked
        self._resumed_at = -math.inf

    def look(self) -> bool:
        """Call it before taking any message. Returns whether the node has just stalled."""
        now = self._ticker.now()
        if now == self._now or not now:  # 0 is ROS's "no time yet"
            return False
        self._before, self._now = self._now, now
        if self._ticker.simulated:
            longest = self._period + _CLOCK_LEAP
        else:
            longest = min(self._period, _LONGEST_REST) + _STALL
        if stalled := now - self._before > longest:
            self._resumed_at = now
        return stalled

    @property
    def is_recovering(self) -> bool:
        """Whether the input that follows a stall is yet to come."""
        return not self._ticker.simulated and self._now < self._resumed_at + 2 * _DRAINING

    def dating(self) -> Dating:
        """A function from a message's system time of arrival (ns) and its stamp (s) to its time of
        receipt, or to None if that is unknown.
        """
        now, system_now, period = self._ticker.now(), time.time_ns(), self._period * (1 + 1e-6)
        earliest, has_leapt = min(now - period, self._before), now == self._resumed_at

        def by_stamp(_arrival_ns: int, stamp: float) -> float | None:
            # Simulated time stands still between /clock messages, so a stamp near it knows better.
            if earliest <= stamp <= now + period:
                return stamp
            return None if has_leapt else now

        def by_arrival(arrival_ns: int, _stamp: float) -> float | None:
            waited = (system_now - arrival_ns) / 1e9
            # None waits longer than that without a stall, unless the system clock was set.
            received = now - waited if 0 < waited < _LONGEST_REST + _STALL + _DRAINING else now
            return received if received >= self._resumed_at + _DRAINING else None

        return by_stamp if self._ticker.simulated else by_arrival
