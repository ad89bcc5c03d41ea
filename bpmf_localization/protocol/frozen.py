"""Notices a driver that keeps repeating a link's last range.

Healthy links repeat values too: a radio rounds, a simulator has no noise, a driver publishes
faster than it measures. So a run of repeats counts as frozen only with evidence: either the
radio's own noise makes it all but impossible, or the robot has moved too far for it.
"""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass

FALSE_ALARM = 1e-8  # chance of a run that noise alone is allowed to explain
MEMORY = 100  # changes of value, over which a radio's noise is judged
FEWEST_CHANGES = 20  # before it is judged at all
FAINTEST_NOISE = 0.01  # m; less can be the jitter of a noise-free simulator's timing
FEWEST_REPEATS = 3  # measurements
SHORTEST_TRAVEL = 0.3  # m
STANDING = 0.02  # m of travel by the odometry
REPORTED_AFTER = 2.0  # s; repeats that are dropped for less long get no word
MAX_LINKS = 256

LinkKey = tuple[int, str]  # own antenna, and the far radio's id


@dataclass(slots=True)
class _Link:
    value: float
    since: float  # when it first had this value
    travel: complex | None  # the odometer's reading then
    change: float = 0.0  # m, that led to this value
    rate: float = 0.0  # m/s, of that change
    kink: float = 0.0  # m, by which that change missed the rate before it
    repeats: int = 0
    repeated_at: float = 0.0
    frozen: bool = False
    frozen_at: float = 0.0
    others: dict[LinkKey, float] | None = None  # the ranges to anchors, early in the run


class FrozenRanges:
    """Watches the links of one radio, or of radios that are alike."""

    def __init__(self) -> None:
        self._links: dict[LinkKey, _Link] = {}
        self._changes = 0  # up to MEMORY
        self._quantum = math.inf  # m, the smallest change seen
        self._log_kink = 0.0  # mean logarithm of the kinks' size
        self._zigzag = 0.0  # share of kinks against the one before: 0.73 for noise, 0 for motion
        self._run_length = 1.0  # mean number of messages for each value

    def __contains__(self, key: LinkKey) -> bool:
        return key in self._links

    def is_frozen(
        self,
        key: LinkKey,
        time: float,
        value: float,
        is_anchor: Callable[[str], object],
        travel: complex | None,
    ) -> bool:
        """Take a link's next range. `travel` is the odometer's reading, None while it is silent."""
        link = self._links.get(key)
        if link is None:
            if len(self._links) >= MAX_LINKS:
                del self._links[min(self._links, key=lambda key: self._links[key].since)]
            self._links[key] = _Link(value, time, travel)
            return False
        if value != link.value:
            self._learn(link, time, value)
            link.value, link.since, link.travel = value, time, travel
            link.repeats, link.frozen, link.others = 0, False, None
            return False
        link.repeats, link.repeated_at = link.repeats + 1, time
        if not link.frozen and link.repeats >= FEWEST_REPEATS * self._run_length:
            link.frozen = self._defies_noise(link, travel) or self._defies_motion(
                key, is_anchor, travel
            )
            link.frozen_at = time
        return link.frozen

    def lasting(self, since: float) -> list[LinkKey]:
        """The links that were still frozen at `since` or later, and had been for a while."""
        return [
            key
            for key, link in self._links.items()
            if link.frozen and link.repeated_at >= max(since, link.frozen_at + REPORTED_AFTER)
        ]

    def _learn(self, link: _Link, time: float, value: float) -> None:
        change, elapsed = value - link.value, time - link.since
        kink = change - link.rate * elapsed
        if 1e-9 < abs(change) < self._quantum:
            self._quantum = abs(change)
        if link.change and not link.frozen:
            self._changes += self._changes < MEMORY
            weight = 1 / self._changes
            self._log_kink += weight * (math.log(abs(kink) + 1e-4) - self._log_kink)
            self._zigzag += weight * ((kink * link.kink < 0) - self._zigzag)
            length: float = link.repeats + 1
            if link.repeats:  # one long stop does not make a slow driver
                length = min(length, 4 * self._run_length + MEMORY * weight)
            self._run_length += weight * (length - self._run_length)
        link.change, link.rate, link.kink = change, change / elapsed if elapsed > 0 else 0.0, kink

    def _defies_noise(self, link: _Link, travel: complex | None) -> bool:
        sigma = math.exp(self._log_kink) / 1.3  # for white noise
        noisy = self._zigzag > 0.5 and sigma > max(FAINTEST_NOISE, 1.5 * self._quantum)
        # Some sensors have noise only while they move, and a standing robot's ranges stay true.
        standing = (moved := _distance(link.travel, travel)) is not None and moved < STANDING
        if self._changes < FEWEST_CHANGES or not noisy or standing:
            return False
        chance = max(self._quantum / (2 * sigma), min(1 - 1 / self._run_length, 0.2), 0.01)
        return bool(chance ** (link.repeats / self._run_length) <= FALSE_ALARM)

    def _defies_motion(
        self, own: LinkKey, is_anchor: Callable[[str], object], travel: complex | None
    ) -> bool:
        link = self._links[own]
        if not (is_anchor(own[1]) and link.change and self._changes):  # robots may keep formation
            return False
        needed = max(SHORTEST_TRAVEL, 3 * self._quantum)
        if abs(link.change) < 2.5 * self._quantum:  # it levelled off, as when passing an anchor
            needed += 2 * math.sqrt(8 * abs(link.value) * self._quantum)
        ranges = {key: other.value for key, other in self._links.items() if is_anchor(key[1])}
        link.others = link.others or ranges
        changes = [abs(ranges.get(key, old) - old) for key, old in link.others.items()]
        by_ranges = statistics.median_low(sorted(changes)[1:]) if len(changes) > 2 else 0.0
        return max(by_ranges, _distance(link.travel, travel) or 0.0) > needed


def _distance(before: complex | None, after: complex | None) -> float | None:
    return None if before is None or after is None else abs(after - before)
