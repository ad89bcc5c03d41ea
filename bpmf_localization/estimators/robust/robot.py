"""All that one robot keeps beside its filter, and the error model of its ranges."""

from __future__ import annotations

import math
from collections import deque
from enum import Enum
from typing import NamedTuple

from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.dead_reckoning import DeadReckoning, Waypoint
from bpmf_localization.estimators.robust.geometry import Mirror
from bpmf_localization.estimators.robust.links import Link, LinkTable, Observation
from bpmf_localization.estimators.robust.motion import Drive
from bpmf_localization.estimators.robust.noise import RadioNoise
from bpmf_localization.estimators.robust.odometry_check import OdometryCheck
from bpmf_localization.estimators.robust.placement import Placement
from bpmf_localization.estimators.robust.state import Layout
from bpmf_localization.parameters import Parameters


class Phase(Enum):
    LOST = "lost"  # the search alone answers
    COASTING = "coasting"  # the search answers, with the filter's prediction as its prior
    TRACKING = "tracking"  # the filter answers


class Antenna(NamedTuple):
    lever: complex = 0j  # m, forward and left
    up: float = 0.0
    state: int = 0  # of its own offset, on a robot that has several


class Found(NamedTuple):
    """What the latest search says of a robot that is not tracking."""

    placement: Placement | None  # None if all that it hears are guesses
    # Without its vague neighbours, who would otherwise hear their own beliefs back and grow sure
    # of them together. None if it has no other reference.
    firm: Placement | None
    guess: Placement | None  # with its neighbours' guesses taken at their word
    determined: bool
    reliance: float  # the share of neighbours among its firm ranges
    swapped: dict[int, float]  # the probability, for each anchor that may be
    references: list[Observation]  # all that it heard
    since: float  # s, the time of its first search
    searched_at: float
    time: float  # for which it holds


class Robot:
    def __init__(self, now: float, layout: Layout) -> None:
        self.phase = Phase.LOST
        self.found: Found | None = None
        self.antennas = [Antenna()]
        self.links = LinkTable(layout.links)
        self.path = DeadReckoning(now)
        self.history: tuple[deque[tuple[Observation, Waypoint]], ...]  # anchors, neighbours
        self.history = tuple(deque(maxlen=size) for size in c.HISTORY_SIZES)
        self.odometry = OdometryCheck()
        self.driven = False  # whether this step goes by odometry
        self.odometry_doubted_at = -math.inf
        self.odometry_doubts = 0  # reviews in a row at which the filter did without it
        self.noise = RadioNoise()
        # m², what predictions have added to x's or y's variance: in all, and in this step.
        self.process_noise = self.step_noise = 0.0
        self.reliance = 0.0  # the share of its information that came from neighbours
        self.adrift = False  # whether it has neighbours, and too few anchors to see them all move
        self.anchored_at = -math.inf  # when an anchor last fitted
        self.discord = 0.0  # m², like doubt while most neighbours disagree, but not broadcast
        self.floor = 0.0  # m², the least that its variance can be, given how sure its sources were
        self.reach = 0.0  # m, its usual range
        self.lag = 0.0  # s by which the filter runs behind, when ranges come late
        self.doubt = 0.0  # m², added to the reported variances while its anchors disagree with it
        self.mirror: Mirror | None = None  # in three dimensions, where its image fits as well
        self.height: tuple[float, float] | None = None  # time and value of the last one measured

    @property
    def has_idea(self) -> bool:
        return self.phase is not Phase.LOST or self.found is not None

    @property
    def is_determined(self) -> bool:
        return self.phase is Phase.TRACKING or bool(self.found and self.found.determined)

    @property
    def fresh_variance(self) -> float:
        """In m², what a broadcast of a robot like this has gained since neighbours corrected it.

        That is this step's process noise, and about as much left of the step before.
        """
        return 2 * self.step_noise

    @property
    def spacing(self) -> float:
        """The travel, in m, after which a link's range tells the search something new."""
        return c.HISTORY_SPACING * self.reach

    def anchors_heard(self, now: float) -> int:
        return sum([link.latest.is_anchor for link in self.heard(now)])

    def widest(self, now: float, parameters: Parameters) -> float:
        """The largest sigma of its position, in m, over which its ranges can be linearized.

        It is small against the usual range, and the shortest one bends by no more than its noise.
        """
        firm = [link.latest.distance for link in self.heard(now) if not link.latest.is_vague]
        bending = math.sqrt(2 * min(firm, default=math.inf) * parameters.range_sigma)
        return max(min(c.DETERMINED_BELOW * self.reach, bending), c.LARGEST_OFFSET)

    def needs_heading(self, now: float) -> bool:
        """Whether only the search may find its heading.

        With few anchors, a path and its image can fit alike, and a filter would just pick one.
        """
        return self.driven and self.path.under_way and self.anchors_heard(now) < 3

    def measured_height(self, now: float) -> float | None:
        return self.height[1] if self.height and now - self.height[0] < c.RECENT else None

    def mount(self, antennas: list[list[float]]) -> None:
        """Take its antennas, each as forward, left and up."""
        self.antennas = [Antenna(complex(x, y), z) for x, y, z in antennas]
        if len(antennas) > 1:
            self.antennas = [each._replace(state=self.links.new_state()) for each in self.antennas]

    def drive(self, now: float, move: tuple[complex, float, float] | None) -> Drive | None:
        """Take the step's odometry (displacement, turn, climb). Returns it, unless faulty."""
        if move:
            self.odometry.advance(*move[:2])
        else:
            self.odometry.forget()
        if move and not self.odometry.fault:
            self.driven, self.lag = True, 0.0
            return self.path.advance(now, *move)
        self.driven = False
        self.forget_path(now)
        return None

    def forget_path(self, now: float) -> None:
        self.path.rest(now)
        for kept in self.history:
            kept.clear()

    def hear(self, now: float, duration: float, observations: list[Observation]) -> None:
        """Follow the usual length and, without odometry, the usual delay of the ranges."""
        blend = 1.0 if not self.reach else c.READMITTED_BELOW
        usual = sum([seen.distance for seen in observations]) / len(observations)
        self.reach += blend * (usual - self.reach)
        if not self.driven:
            late = now - duration - max([seen.time for seen in observations])
            self.lag += blend * (max(late, 0.0) - self.lag)

    def likely(self, probabilities: dict[int, float]) -> list[Link]:
        """The links, given by key, whose probability is over a half."""
        return [link for key, link in self.links.links.items() if probabilities.get(key, 0) > 0.5]

    def heard(self, now: float) -> list[Link]:
        return self.links.heard_since(now - c.RECENT)

    def remember(self, ranges: list[tuple[Link, Observation]]) -> None:
        """Keep a range now and then for the search, with its place on the path."""
        travel = self.path.now.travel
        for link, seen in ranges:
            due = travel >= link.kept_at + self.spacing
            if due and not (seen.is_vague or link.was_long):
                link.kept_at = travel
                self.history[not seen.is_anchor].append((seen, self.path.at(seen.time)))
