"""What a robot keeps of each far radio: its states in the filter, and how well it has fitted."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from bpmf_localization.estimators.robust import constants as c


class Observation(NamedTuple):
    """One link's range in one step, with the far end's belief."""

    key: int
    antenna: int
    time: float  # s, when it was measured
    distance: float  # m
    variance: float  # m², by its driver or else by range_sigma, of the median of the step's ranges
    x: float
    y: float
    z: float  # in the plane, above the robot's own antenna
    far_variance: float  # m²: c_p, or what the anchors file says
    staleness: float  # s over which the far end's position was extrapolated
    is_anchor: bool

    @property
    def is_vague(self) -> bool:
        if self.is_anchor or self.far_variance < 1:
            return False
        # The second term bends the range by no more than its noise.
        widest = (c.VAGUE_ABOVE * self.distance) ** 2 + 2 * self.distance * math.sqrt(self.variance)
        return self.far_variance >= min(widest, c.GUESS_VARIANCE)

    @property
    def is_guess(self) -> bool:
        return not self.is_anchor and self.far_variance >= c.GUESS_VARIANCE


@dataclass(slots=True)
class Path:
    """From one of the robot's antennas to the far radio, as it was when last used."""

    state: int  # of its multipath
    time: float = -math.inf
    separation: complex = 0j
    heading: float = 0.0
    sigma: float = 0.0  # m, of one unit of its state
    length: float = 0.0  # m, as predicted


@dataclass(slots=True)
class Link:
    latest: Observation
    state: int  # of an anchor's offset, or of a neighbour's offset and position error
    heard_at: float = -math.inf
    paths: dict[int, Path] = field(default_factory=dict)
    # The far end's variance and the robot's own process noise so far, when it was last used.
    far_variance: float = 0.0
    process_noise: float = 0.0
    far_sigma: float = 0.0  # m, of one unit of its state
    jumped_at: float = -math.inf  # s; what the neighbour said before then, it has taken back
    kept_at: float = -math.inf  # travel at which the search's history last took a range

    judged_at: float = -math.inf
    misfit: float = 0.0  # recent share of ranges outside the gate
    excluded: bool = False
    barred_until: float = -math.inf  # s; a misplaced anchor is left out even while it fits
    has_fitted: bool = False  # ever, since the robot last found its place
    nlos: float = 0.0  # the probability that the latest range was NLOS
    residual: float = 0.0  # m, the latest
    bias: float = 0.0  # m, recent mean of the residuals
    scatter: float = 0.0  # m², recent variance from one residual to the next

    def judge(self, time: float, residual: float, nlos: float, fits: bool) -> None:
        """Update the residual statistics, and leave the link out or take it back."""
        blend = min((time - self.judged_at) / c.LINK_MEMORY, c.READMITTED_BELOW)
        if self.judged_at == -math.inf:
            self.residual = self.bias = residual
        self.misfit += blend * ((not fits) - self.misfit)
        self.bias += blend * (residual - self.bias)
        self.scatter += blend * ((residual - self.residual) ** 2 / 2 - self.scatter)
        self.judged_at, self.residual = time, residual
        self.nlos, self.has_fitted = nlos, self.has_fitted or fits
        self.excluded = self.misfit > (c.READMITTED_BELOW if self.excluded else c.EXCLUDED_ABOVE)
        if time < self.barred_until:
            if self.misfit > c.EXCLUDED_ABOVE:
                self.bar(time)
            self.excluded = True

    @property
    def was_long(self) -> bool:
        return self.nlos > 0.5

    def is_steady(self, noise_factor: float) -> bool:
        """Whether its residuals scatter no more than noise does. Behind an obstacle they do."""
        return self.scatter < c.GATE**2 * noise_factor * self.latest.variance

    def bar(self, now: float) -> None:
        self.excluded, self.barred_until = True, now + c.PROBATION

    def absolve(self) -> None:
        self.misfit, self.excluded, self.nlos, self.barred_until = 0.0, False, 0.0, -math.inf


class LinkTable:
    """At most MAX_LINKS links, which share out the filter's states from `first_state` on."""

    def __init__(self, first_state: int) -> None:
        self.links: dict[int, Link] = {}
        self.states = first_state  # how many the filter needs
        self.renewed: list[int] = []  # states given to a new owner, for the filter to forget
        self._free: list[int] = []

    def take(self, observation: Observation, now: float) -> Link | None:
        """The observation's link, unless the table is full of better ones."""
        link = self.links.get(observation.key)
        if link is not None and link.latest.is_anchor != observation.is_anchor:
            self._remove(link)
            link = None
        if link is None:
            if len(self.links) >= c.MAX_LINKS and not self._make_room(observation, now):
                return None
            link = self.links[observation.key] = Link(observation, self.new_state())
        if observation.antenna not in link.paths:
            link.paths[observation.antenna] = Path(self.new_state())
        if not observation.is_anchor and _has_jumped(link.latest, observation):
            link.jumped_at = observation.time
        link.latest, link.heard_at = observation, now
        return link

    def heard_since(self, time: float) -> list[Link]:
        return [link for link in self.links.values() if link.heard_at >= time]

    def forget(self, stale: Callable[[Link], bool]) -> None:
        for link in list(filter(stale, self.links.values())):
            self._remove(link)

    def new_state(self) -> int:
        if not self._free:
            self._free.append(self.states)
            self.states += 1
        self.renewed.append(self._free.pop())
        return self.renewed[-1]

    def _make_room(self, newcomer: Observation, now: float) -> bool:
        def demerit(link: Link) -> tuple[bool, float, float]:
            silent, variance = link.heard_at < now - c.RECENT, link.latest.far_variance
            return silent, math.inf if link.excluded else variance, -link.heard_at

        worst = max(self.links.values(), key=demerit)
        silent, variance, _ = demerit(worst)
        # Only for a much better one, or two links would keep taking each other's place.
        if room := silent or (worst.heard_at < now and variance > 4 * newcomer.far_variance):
            self._remove(worst)
        return room

    def _remove(self, link: Link) -> None:
        self._free += [link.state, *(path.state for path in link.paths.values())]
        del self.links[link.latest.key]


def _has_jumped(before: Observation, after: Observation) -> bool:
    """Whether a neighbour's belief has moved farther than its motion and its c_p allow."""
    allowed = c.MODE_SPEEDS[2] * (after.time - before.time)
    allowed += c.WIDE_GATE * math.sqrt(before.far_variance)
    return math.hypot(after.x - before.x, after.y - before.y) > allowed
