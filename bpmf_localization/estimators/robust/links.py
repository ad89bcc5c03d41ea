"""Each robot's links. A link has a slot, which holds its latest range and owns two error states."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.interface import Links, Neighbours
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.models.plane import Points
from bpmf_localization.models.ranging import linear_below
from bpmf_localization.parameters import Parameters
from bpmf_localization.solvers.gaussian_sum import ranks

_KEYS = 2.0**32  # an id's key is below this
_LONG_AGO = -1e6  # s


class Readings(NamedTuple):
    """Ranges with the beliefs of their far ends, as arrays (robots, slots). Flags are 0 or 1."""

    link: Floats  # the far radio's key + (2 × the own antenna, + 1 for TDoA) × _KEYS; −1 for none
    lever_x: Floats  # of the own antenna
    lever_y: Floats
    time: Floats  # s, when it was measured
    received: Floats  # s, the step that took it
    travel: Floats  # m, the robot's own by then
    distance: Floats
    variance: Floats  # m², by its driver or else by range_sigma, of the step's median
    x: Floats  # of the far antenna
    y: Floats
    z: Floats  # less the own antenna's height: in the plane as given, in space above the centre
    far_variance: Floats  # m²: c_p, or what the anchors file says
    staleness: Floats  # s over which the far end's position was extrapolated
    is_anchor: Floats
    rate: Floats  # m/s by which the range has changed since the one before
    scatter: Floats  # m, by which its recent changes have exceeded TOP_RANGE_RATE, on average
    outlier_share: Floats  # of the link's recent ranges
    noise_factor: Floats  # on `variance`, as learnt of this link alone
    partner: Floats  # the link whose range a difference subtracts; −1 for a range
    difference: Floats

    @property
    def is_difference(self) -> Mask:
        return self.partner >= 0

    @property
    def far(self) -> Points:
        return self.x + 1j * self.y

    @property
    def lever(self) -> Points:
        return self.lever_x + 1j * self.lever_y

    @property
    def c_p(self) -> Floats:
        """0 for an anchor."""
        return self.far_variance * (1 - self.is_anchor)

    @property
    def measured(self) -> Floats:
        return np.where(self.is_difference, self.difference, self.distance)

    def partner_slots(self) -> tuple[Indices, Mask]:
        """The slot of each difference's partner, and whether it has one. A range has its own."""
        wanted = np.where(self.is_difference, self.partner, self.link)
        match = wanted[..., None] == self.link[:, None]
        return match.argmax(axis=2), match.any(axis=2)

    @property
    def key(self) -> Indices:
        return (self.link % _KEYS).astype(int)


_EMPTY = dict.fromkeys(Readings._fields, 0.0) | {"link": -1, "partner": -1}
_EMPTY |= {"distance": 1, "variance": 1, "x": 1}
EMPTY = np.array([*(_EMPTY | {"time": _LONG_AGO, "received": _LONG_AGO}).values()])[:, None, None]


class NewRanges(NamedTuple):
    """A step's ranges, sorted by robot."""

    now: float
    robot: Indices
    data: Floats  # (fields of Readings, ranges)
    antennas: Indices  # how many each robot has

    def only(self, wanted: Mask) -> NewRanges:
        return self._replace(robot=self.robot[wanted], data=self.data[:, wanted])


def firm_below(distance: Floats, parameters: Parameters) -> Floats:
    """The c_p up to which a robot at that distance is a reference: its range can be linearized."""
    linear = linear_below(distance, parameters.range_sigma)
    return np.minimum(np.maximum(linear, c.FIRM_VARIANCE), c.GUESS_VARIANCE)


def readings_of(
    links: Links,
    neighbours: Neighbours,
    lever: Floats,
    travel: Floats,
    now: float,
    parameters: Parameters,
) -> Floats:
    """A step's ranges as (fields of Readings, links). `lever` and `travel` are by link."""
    spatial, is_anchor = parameters.dimensions == 3, neighbours.variance == 0
    zero, is_difference = np.zeros(len(travel)), links.partner >= 0
    radio = (2 * links.antenna + is_difference) * _KEYS
    readings = Readings(
        link=links.neighbour + radio,
        lever_x=lever[:, 0],
        lever_y=lever[:, 1],
        time=now - links.age,
        received=now + zero,
        travel=travel,
        distance=links.distance,
        variance=links.variance_or(parameters.range_sigma) / links.count,
        x=neighbours.mean[:, 0],
        y=neighbours.mean[:, 1],
        z=neighbours.height - lever[:, 2] if spatial else neighbours.height_difference,
        far_variance=neighbours.variance + neighbours.anchor_variance,
        staleness=neighbours.age,
        is_anchor=is_anchor + zero,
        rate=c.TOP_RANGE_RATE / 2 + zero,
        scatter=zero,
        outlier_share=zero,
        noise_factor=zero + 1,
        partner=is_difference * radio + links.partner + zero,
        difference=links.difference,
    )
    return np.array(readings)


class LinkTable:
    """The latest `Readings` of each robot's links, as they stood at the time `now`."""

    def __init__(self, data: Floats, now: float) -> None:
        self.data, self.now, self.slots = data, now, data.shape[2]
        self.latest = latest = Readings(*data)
        self.is_fresh: Mask = latest.received == now
        self.is_recent: Mask = latest.received > now - c.RECENT
        self.has_differences = bool(latest.is_difference.any())

    @cached_property
    def partner_slots(self) -> tuple[Indices, Mask]:
        """`Readings.partner_slots` of the latest readings."""
        return self.latest.partner_slots()

    @classmethod
    def empty(cls, slots: int) -> LinkTable:
        return cls(np.tile(EMPTY, (1, 0, slots)), 0.0)

    def resized(self, staying: Mask, new: int) -> LinkTable:
        rows = self.data[:, staying], np.tile(EMPTY, (1, new, self.slots))
        return LinkTable(np.concatenate(rows, axis=1), self.now)

    def widened(self, slots: int) -> LinkTable:
        further = np.tile(EMPTY, (1, self.data.shape[1], max(slots - self.slots, 0)))
        return LinkTable(np.concatenate([self.data, further], axis=2), self.now)

    def without(self, robots: Mask | int) -> LinkTable:
        data = self.data.copy()
        data.swapaxes(0, 1)[robots] = EMPTY[..., 0]
        return LinkTable(data, self.now)

    def with_ranges(self, new: NewRanges, neighbours: int) -> LinkTable:
        """`neighbours` is the most links to other robots that an antenna keeps."""
        now, robot = new.now, new.robot
        if not len(robot):
            return LinkTable(self.data, now)
        match = self.latest.link[robot] == Readings(*new.data).link[:, None]
        row, slot = np.nonzero(match)
        data, continued = self.data.copy(), new.data[:, row]
        before, after = Readings(*data[:, robot[row], slot]), Readings(*continued)
        change, elapsed = np.abs(after.distance - before.distance), now - before.received
        top_rate: Floats | float = c.TOP_RANGE_RATE
        if self.has_differences:
            change = np.abs(after.measured - before.measured)
            change = np.where(after.partner == before.partner, change, before.rate * elapsed)
            top_rate *= 1 + after.is_difference
        after.rate[:] = np.minimum(change / elapsed, top_rate)
        jump = change - after.rate * elapsed
        after.scatter[:] = before.scatter + (jump - before.scatter) / c.OUTLIER_MEMORY
        after.outlier_share[:], after.noise_factor[:] = before.outlier_share, before.noise_factor
        data[:, robot[row], slot] = continued
        table = LinkTable(data, now)
        if len(row) == len(robot):
            return table
        return table._with_newcomers(new.only(~match.any(axis=1)), neighbours)

    def _with_newcomers(self, newcomers: NewRanges, neighbours: int) -> LinkTable:
        """The best newcomer takes the worst slot if that is silent or much less sure, and so on."""
        _, robot, new, antennas = newcomers
        order = np.lexsort((Readings(*new).distance, Readings(*new).far_variance, robot))
        robot, new, robots = robot[order], new[:, order], len(antennas)
        anchors = self.latest.is_anchor.sum(axis=1) + np.bincount(
            robot, Readings(*new).is_anchor, robots
        )
        capacity = np.minimum(c.MAX_LINKS * antennas, anchors + neighbours * antennas)
        wanted = (self.latest.link >= 0).sum(axis=1) + np.bincount(robot, minlength=robots)
        table = self.widened(int(np.minimum(capacity, wanted).max()))
        fitting = ranks(robot) < capacity[robot]
        robot, new = robot[fitting], new[:, fitting]

        held, recent = Readings(*table.data[:, robot]), table.is_recent[robot]
        forbidden = np.arange(table.slots) >= capacity[robot, None]
        merit = np.where(recent, -held.far_variance, held.received)
        worst_first = np.lexsort((merit, held.is_anchor, recent, forbidden))
        each = np.arange(len(robot))
        slot = worst_first[each, ranks(robot)]
        surer = held.far_variance[each, slot] > c.EVICTION_RATIO * Readings(*new).far_variance
        taken = surer | ~recent[each, slot]
        table.data[:, robot[taken], slot[taken]] = new[:, taken]
        return LinkTable(table.data, self.now)

    def with_history(self, latest: LinkTable, worth_keeping: Mask) -> LinkTable:
        """These older ranges, with those of `latest` that were measured far enough from them."""
        new, old = latest.latest, self.latest
        same = old.link[:, None] == new.link[:, :, None]
        kept_at = np.where(same, old.travel[:, None], -np.inf).max(axis=2)
        due = worth_keeping & (new.travel - kept_at > c.HISTORY_SPACING * new.distance)
        both = np.concatenate([self.data, np.where(due, latest.data, EMPTY)], axis=2)
        merit = Readings(*both).received + c.ANCHOR_HEAD_START * Readings(*both).is_anchor
        best = np.argsort(-merit, axis=1, kind="stable")[:, : self.slots]
        return LinkTable(np.take_along_axis(both, best[None], axis=2), latest.now)

    @staticmethod
    def mean(values: Floats, where: Mask) -> Floats:
        """Each robot's, over some of its slots; 0 with none."""
        return (values * where).sum(axis=1) / np.maximum(where.sum(axis=1), 1)
