"""Notices that this process has not run for a while, as when it was stopped or starved.

The input that it then finds seems to have just arrived, but is of unknown age.
"""

import math

DRAINING = 0.2  # s that the system may take to hand over such a backlog


class StallWatch:
    """Times are in seconds on a steady clock."""

    def __init__(self, longest_rest: float) -> None:
        self._longest_rest = longest_rest
        self.looked_at = math.nan
        self.resumed_at = -math.inf

    def look(self, now: float) -> bool:
        """Call it before taking input, and while there is none. Returns whether it has stalled."""
        stalled, self.looked_at = now - self.looked_at > self._longest_rest, now
        if stalled:
            self.resumed_at = now
        return stalled

    def is_backlog(self, arrival: float) -> bool:
        return arrival < self.resumed_at + DRAINING
