"""Which robots each joint filter holds: all that are heard, or the nearest of too many."""

import copy
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from bpmf_localization.estimators.joint.constants import JOINED_FOR, MAX_BODIES
from bpmf_localization.estimators.joint.estimator import JointFilter
from bpmf_localization.estimators.robust.constants import REVIEW_PERIOD
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.peers import PeerTable
from bpmf_localization.protocol.team_ranges import Link, Reading

_INCUMBENT = 0.6  # factor on the distance of a robot that is held, so that it seldom has to go


class Circle(NamedTuple):
    filter: JointFilter
    here: list[str]  # the robots that it is run for
    held: list[str]  # those and the others


class Circles:
    """Robots in one place that hear the same messages would compute the same, so they share one."""

    def __init__(self) -> None:
        self.all: list[Circle] = []
        self.of: dict[str, Circle] = {}  # by the robots here
        self._lengths: dict[Link, Reading] = {}
        self._roster: tuple[list[str], list[str]] = [], []
        self._chosen_at = -math.inf

    def update(
        self,
        now: float,
        here: Collection[str],
        peers: PeerTable,
        readings: Mapping[Link, Reading],
        parameters: Parameters,
    ) -> None:
        """Once a step, before the filters take theirs."""
        roster = list(here), list(peers.peers)
        is_crowded = len(peers.peers) > MAX_BODIES
        if is_crowded:
            self._lengths.update(readings)
        if roster == self._roster and not (is_crowded and now >= self._chosen_at + REVIEW_PERIOD):
            return
        self._roster, self._chosen_at = roster, now
        if is_crowded:
            self._lengths = {k: v for k, v in self._lengths.items() if v[0] > now - JOINED_FOR}
            self.all = self._nearest(*roster, peers, parameters)
        else:
            kept = [self.of[id].filter for id in here if id in self.of]
            self.all = [Circle(kept[0] if kept else JointFilter(parameters), *roster)] * bool(here)
        self.of = {id: circle for circle in self.all for id in circle.here}
        for circle in self.all:
            circle.filter.keep(circle.held)

    def _nearest(
        self, here: list[str], ids: list[str], peers: PeerTable, parameters: Parameters
    ) -> list[Circle]:
        """For each robot here, the nearest others along recent ranges."""
        number = {id: k for k, id in enumerate(ids)}
        lengths = np.zeros((len(ids), len(ids)))
        for link, (_, distance, _) in self._lengths.items():
            first, second = map(peers.robot_of, link)
            if first and second:
                lengths[number[first], number[second]] = distance
        ways = dijkstra(lengths, directed=False, indices=[number[id] for id in here])
        circles = []
        for id, way in zip(here, ways, strict=True):
            filter, sharers, held = self.of.get(id) or Circle(JointFilter(parameters), [id], [])
            way[[number[other] for other in held if other in number]] *= _INCUMBENT
            nearest = [ids[k] for k in way.argsort(kind="stable")[:MAX_BODIES] if way[k] < np.inf]
            circles.append(Circle(copy.deepcopy(filter) if sharers[1:] else filter, [id], nearest))
        return circles
