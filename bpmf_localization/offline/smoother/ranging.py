"""A recording's usable ranges as numbered columns, and the radios that measured them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.evaluation.tracks import numbered, sorted_ids
from bpmf_localization.offline.smoother.statistics import group_medians
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.frozen import FEWEST_REPEATS, FrozenRanges
from bpmf_localization.protocol.inputs import measured_at
from bpmf_localization.recordings.recording import Recording

# The time of receipt, the stamp, the variance, the value, the radios, the partner and the length.
_Columns = tuple[Any, ...]


@dataclass(frozen=True)
class Radios:
    """Nodes are the robots and then the anchors. Each radio sits on a node."""

    robots: list[str]
    anchors: list[str]
    names: list[str]
    node: Indices
    lever: Floats  # (radios, 3), m forward, left and up of the node's centre

    @property
    def nodes(self) -> int:
        return len(self.robots) + len(self.anchors)


@dataclass(frozen=True)
class LinkRanges:
    """Ranges by link, and by time within each. A link is a pair of radios, whichever measured.

    A difference (TDoA) is a row from the tag to anchor b, whose `partner` is anchor a. Its link
    is that of all three.
    """

    time: Floats
    distance: Floats  # or the difference
    variance: Floats  # m², by the driver; 0 if unknown
    radio: Indices  # (ranges, 2)
    link: Indices
    partner: Indices  # a radio, or −1 for a range
    length: Floats  # m: the range, or for a difference the distance between its anchors

    @property
    def is_difference(self) -> Mask:
        return self.partner >= 0

    @property
    def links(self) -> int:
        return int(self.link.max(initial=-1)) + 1

    def of(self, rows: Indices | Mask) -> "LinkRanges":
        return LinkRanges(*(column[rows] for column in vars(self).values()))

    def condensed(self, period: float) -> "LinkRanges":
        """With three or more ranges of a link within one `period` replaced by their median.

        They share their multipath, so little is lost.
        """
        starts = np.diff(np.floor(self.time / period), prepend=np.nan) != 0
        starts |= np.diff(self.link, prepend=-1) != 0
        group = np.cumsum(starts) - 1
        group = np.cumsum(starts := starts | (np.bincount(group)[group] < 3)) - 1
        names = "time", "distance", "length"
        medians: dict[str, Any] = {name: group_medians(group, vars(self)[name]) for name in names}
        return replace(self.of(starts), **medians)


def usable_ranges(recording: Recording, parameters: Parameters) -> tuple[Radios, LinkRanges]:
    """The radios, and what a robot would accept of their measurements, between anchors too."""
    radios = _radios(recording, parameters)
    parts = _ranges(recording, radios, parameters), _differences(recording, radios, parameters)
    received, stamp, variance, distance, radio, partner, length = map(
        np.concatenate, zip(*parts, strict=True)
    )
    dated = zip(stamp.tolist(), received.tolist(), strict=True)
    time = np.array([measured_at(*each, parameters) for each in dated])
    count = len(radios.names)
    link = np.unique(radio @ [count, 1] + partner * count**2, return_inverse=True)[1]
    variance = np.where((variance > 0) & (variance < drops.MAX_VARIANCE), variance, 0)
    usable = LinkRanges(time, distance, variance, radio, link, partner, length)
    return radios, usable.of(np.lexsort((time, link)))


def _ranges(recording: Recording, radios: Radios, parameters: Parameters) -> _Columns:
    ranges = recording.ranges
    radio = np.column_stack([numbered(ids, radios.names) for ids in (ranges.from_id, ranges.to_id)])
    node = np.append(radios.node, -1)[radio]
    faults = (drops.range_fault(d, parameters.max_range) for d in ranges.distance.tolist())
    valid = np.array([not fault for fault in faults], bool)
    rows = np.flatnonzero(valid & (node.min(axis=1) >= 0) & (node[:, 0] != node[:, 1]))
    rows = rows[~_frozen(radios, radio[rows], ranges.time[rows], ranges.distance[rows])]
    ranges, radio = ranges.of(rows), np.sort(radio[rows], axis=1)
    measured = ranges.time, ranges.stamp, ranges.variance, ranges.distance
    return *measured, radio, np.full(len(rows), -1), ranges.distance


def _differences(recording: Recording, radios: Radios, parameters: Parameters) -> _Columns:
    given, baseline = recording.differences, recording.baselines()
    tag, a, b = (numbered(ids, radios.names) for ids in (given.id, given.anchor_a, given.anchor_b))
    faults = recording.difference_faults(parameters.range_sigma)
    valid = np.array([not fault for fault in faults], bool)
    valid &= (tag >= 0) & (radios.node[tag] < len(radios.robots))
    for own in np.unique(tag[valid]):
        rows = np.flatnonzero(valid & (tag == own))
        anchors = np.column_stack([a, b])[rows]
        valid[rows] = ~_frozen(radios, anchors, given.time[rows], given.difference[rows])
    value, radio = np.sign(b - a) * given.difference, np.column_stack([tag, np.maximum(a, b)])
    columns = given.time, given.stamp, given.variance, value, radio, np.minimum(a, b), baseline
    return tuple(column[valid] for column in columns)


def components(vertices: int, edges: Indices) -> Indices:
    """For each vertex, the number of the group that these (n, 2) edges tie it to."""
    graph = sparse.coo_matrix((np.ones(len(edges)), tuple(edges.T)), (vertices, vertices))
    return connected_components(graph, directed=False)[1]


def _frozen(radios: Radios, radio: Indices, time: Floats, distance: Floats) -> Mask:
    """The repeats in each run of equal ranges that the robots' own check comes to call frozen."""
    order = np.lexsort(radio.T)
    repeats = np.zeros(len(order), bool)
    repeats[1:] = (np.diff(distance[order]) == 0) & ~np.diff(radio[order], axis=0).any(axis=1)
    run = np.cumsum(~repeats)
    suspects = radio[order[np.bincount(run)[run] > FEWEST_REPEATS], 0]

    caught = np.zeros(len(order), bool)
    is_anchor = dict(zip(radios.names, radios.node >= len(radios.robots), strict=True)).get
    for own in np.unique(suspects).tolist():
        rows, watch = np.flatnonzero(radio[:, 0] == own), FrozenRanges()
        columns = (column[rows].tolist() for column in (radio[:, 1], time, distance))
        caught[rows] = [
            watch.is_frozen((own, radios.names[far]), when, value, is_anchor, None)
            for far, when, value in zip(*columns, strict=True)
        ]
    caught[order] = repeats & (np.bincount(run, caught[order])[run] > 0)
    return caught


def _radios(recording: Recording, parameters: Parameters) -> Radios:
    ranges, anchors = recording.ranges, list(recording.anchors)
    heard = filter(
        drops.is_valid_id,
        {*ranges.from_id, *ranges.to_id, *recording.differences.id} - set(anchors),
    )
    tagged = {tag.robot for tag in recording.tags.values()} - recording.tags.keys()
    carried = sorted_ids(set(heard) - tagged)
    robots = sorted_ids(map(recording.robot_of, carried))
    antenna = (*(parameters.antenna_offset or (0.0, 0.0)), 0.0)
    levers = [recording.tags[id][1:] if id in recording.tags else antenna for id in carried]
    owners = np.array([*map(recording.robot_of, carried), *anchors], object)
    return Radios(
        robots,
        anchors,
        names=carried + anchors,
        node=numbered(owners, robots + anchors),
        lever=np.reshape(levers + [(0.0, 0.0, 0.0)] * len(anchors), (-1, 3)),
    )
