"""One step's ranges of all sharing robots, a row for each link, so that none counts twice."""

from collections.abc import Mapping, Sequence

import numpy as np

from bpmf_localization.estimators.joint.inputs import WORLD, TeamRanges
from bpmf_localization.estimators.robust.links import firm_below
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.belief_table import NOT_HEARD, BeliefTable
from bpmf_localization.protocol.peers import DatedRange, PeerTable
from bpmf_localization.protocol.step import link_key

_SAME_DISTANCE = 1e-4  # m, above the rounding of a message
_REMEMBERED_LINKS = 2**16

Link = tuple[str, str]  # the ids of two radios, in order
Reading = tuple[float, float, float]  # a time, a distance and its variance


class LinkMerger:
    """Both ends of a link may report it, with their own ranges or with the very same."""

    def __init__(self) -> None:
        self._last: dict[Link, tuple[str, float]] = {}  # the radio that reported, and the distance

    def merge(
        self, ranges: Sequence[DatedRange], now: float, parameters: Parameters
    ) -> dict[Link, Reading]:
        """The weighted mean of each link's ranges."""
        if len(self._last) > _REMEMBERED_LINKS:
            self._last.clear()
        merged: dict[Link, Reading] = {}
        oldest = now - 2 * drops.MAX_LATENCY - 1 / parameters.rate
        for time, (own, *_), (far, distance, variance, _, _, samples) in ranges:
            link = (own, far) if own < far else (far, own)
            sender, last = self._last.get(link, (own, 0.0))
            is_copy = sender != own and abs(last - distance) < _SAME_DISTANCE
            if is_copy or time < oldest or distance > parameters.max_range:
                continue
            self._last[link] = own, distance
            time, variance = min(time, now), (variance or parameters.range_sigma**2) / samples
            if link in merged:
                then, other, other_variance = merged[link]
                share = variance / (variance + other_variance)
                time, distance = time + share * (then - time), distance + share * (other - distance)
                variance = share * other_variance
            merged[link] = time, distance, variance
        return merged


def team_ranges(
    readings: Mapping[Link, Reading],
    bodies: Mapping[str, int],
    peers: PeerTable,
    beliefs: BeliefTable | None,
    parameters: Parameters,
) -> TeamRanges:
    """Those between the robots that have `bodies`, and from them to anchors and `beliefs`."""
    ends, planar = {}, parameters.dimensions == 2
    for id, body in bodies.items():
        peer = peers.peers[id]
        for radio, x, y, z in peer.latest.antennas:
            ends[radio] = link_key(radio), body, x, y, z + peer.height * planar
    rows = []
    for (own, far), reading in readings.items():
        if own not in ends:
            own, far = far, own
        if far in ends:
            if ends[own][1] != ends[far][1]:
                rows.append((*ends[own], *ends[far], *reading, 0.0, False))
        elif own in ends and beliefs:
            found = beliefs.anchor(far) or beliefs.at(far, reading[0])
            if found is not NOT_HEARD:
                x, y, z, variance, _, surveyed = found
                point = link_key(far), WORLD, x, y, z
                rows.append((*ends[own], *point, *reading, variance + surveyed, variance == 0))
    table = np.array(rows, float).reshape(-1, 15)
    both, columns = table[:, :10].reshape(-1, 2, 5), table[:, 10:].T
    radio, body_of_end = both[..., :2].astype(int).transpose(2, 0, 1)
    ranges = TeamRanges(radio, body_of_end, both[..., 2:], *columns)
    vague = ranges.is_belief & (ranges.far_variance >= firm_below(ranges.distance, parameters))
    return ranges.rows(~vague) if vague.any() else ranges
