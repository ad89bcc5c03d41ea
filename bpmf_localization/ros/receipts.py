"""When the messages that wait for a node arrived, and whether that can be known."""

import math
import time
from collections.abc import Callable

from bpmf_localization.live.stall_watch import DRAINING, StallWatch
from bpmf_localization.ros.ticker import Ticker

_LONGEST_REST = 1.0  # s between two looks of a node, however slow its steps
_STALL = 0.5  # s beyond the usual rest
_CLOCK_LEAP = 1.0  # s beyond a step; the same on simulated time, whose ticks may be coarse

Dating = Callable[[int, float], float | None]


class Receipts:
    """Times are those of `Ticker.now`. Make a new one when that jumps back or changes its clock."""

    def __init__(self, ticker: Ticker, period: float) -> None:
        self._ticker, self._period = ticker, period
        rest = period + _CLOCK_LEAP if ticker.simulated else min(period, _LONGEST_REST) + _STALL
        self._watch = StallWatch(rest)
        self._before = math.inf  # the look before the latest

    def look(self) -> bool:
        """Call it before taking any message. Returns whether the node has just stalled."""
        now = self._ticker.now()
        if now == self._watch.looked_at or not now:  # 0 is ROS's "no time yet"
            return False
        self._before = self._watch.looked_at
        return self._watch.look(now)

    @property
    def is_recovering(self) -> bool:
        """Whether the input that follows a stall's backlog is yet to come."""
        return not self._ticker.simulated and self._watch.is_backlog(
            self._watch.looked_at - DRAINING
        )

    def dating(self) -> Dating:
        """From a message's system time of arrival (ns) and its stamp (s) to its time of receipt.

        That is None for the backlog of a stall.
        """
        now, system_now, period = self._ticker.now(), time.time_ns(), self._period * (1 + 1e-6)
        earliest = self._before if self._before < now - period else now - period
        has_leapt, is_backlog = now == self._watch.resumed_at, self._watch.is_backlog

        def by_stamp(_arrival_ns: int, stamp: float) -> float | None:
            # Simulated time stands still between /clock messages, so a stamp near it knows better.
            if earliest <= stamp <= now + period:
                return stamp
            return None if has_leapt else now

        def by_arrival(arrival_ns: int, _stamp: float) -> float | None:
            waited = (system_now - arrival_ns) / 1e9
            # A longer wait means a stall, or that the system clock was set.
            received = now - waited if 0 < waited < _LONGEST_REST + _STALL else now
            return None if is_backlog(received) else received

        return by_stamp if self._ticker.simulated else by_arrival
