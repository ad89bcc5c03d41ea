"""A recording as a network of points and distances, which needs no frame and no first guess."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.evaluation.tracks import grouped
from bpmf_localization.models.plane import Points, as_points
from bpmf_localization.models.ranging import horizontal_distance
from bpmf_localization.offline.smoother.build import known_heights
from bpmf_localization.offline.smoother.first_map import tuning
from bpmf_localization.offline.smoother.first_map.given import Given
from bpmf_localization.offline.smoother.knots import Knots
from bpmf_localization.offline.smoother.ranging import LinkRanges, Radios, components
from bpmf_localization.offline.smoother.statistics import group_medians
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.dead_reckoning import integrate
from bpmf_localization.recordings.recording import Recording


class Edges(NamedTuple):
    ends: Indices  # (edges, 2)
    length: Floats  # m, in the plane
    sigma: Floats

    @staticmethod
    def joined(*parts: "Edges") -> "Edges":
        return Edges(*map(np.concatenate, zip(*parts, strict=True)))

    def misfit(self, points: Points) -> Floats:
        return np.abs(points[self.ends[:, 0]] - points[self.ends[:, 1]]) - self.length

    def graph(self, points: int) -> sparse.csr_matrix:
        """The lengths as a sparse matrix, in which none is zero."""
        return sparse.csr_matrix((self.length + 1e-3, tuple(self.ends.T)), (points, points))


class Chords(NamedTuple):
    """Triangles of a robot's own points, as its odometry has them. They turn but never flip."""

    edges: Edges  # three for each triangle
    sides: Points  # (triangles, 3): from the second end of each edge to the first

    def turned_onto(self, sides: Points) -> Points:
        """Each triangle's sides, turned to lie nearest to these; both in the edges' order."""
        turn = np.sum(sides.reshape(-1, 3) * self.sides.conj(), axis=1, keepdims=True)
        return (self.sides * turn / (np.abs(turn) + 1e-12)).ravel()


@dataclass(frozen=True)
class Network:
    """The points are the anchors, and after them each robot at each of its `epochs`."""

    anchors: int
    epochs: Knots
    heights: Floats  # by epoch
    ranges: Edges
    known: Edges  # between the anchors that have a position
    springs: Edges  # from each epoch to the next, with the length that a robot might cover
    reckoned: Points  # by epoch: the odometry's path
    stretch: Indices  # by epoch: numbers the stretches that odometry covers without a break

    @property
    def points(self) -> int:
        return self.anchors + len(self.epochs)

    @property
    def links(self) -> Indices:
        """How many distances were measured in each epoch."""
        return np.bincount(self.ranges.ends.ravel(), minlength=self.points)[self.anchors :]

    @property
    def has_odometry(self) -> Mask:
        return np.bincount(self.stretch)[self.stretch] > 1

    def _triangles(self, lag: int, stride: int) -> Indices:
        """(n, 3) epochs of one stretch of odometry, each `lag` after the one before."""
        first = np.flatnonzero(self.stretch[2 * lag :] == self.stretch[: -2 * lag])
        return first[::stride, None] + lag * np.arange(3)

    def chords(self, among: slice = slice(None)) -> Chords:
        corners = np.vstack([self._triangles(lag, max(lag // 2, 2)) for lag in tuning.CHORD_LAGS])
        start, end = corners[among, [0, 1, 0]], corners[among, [1, 2, 2]]
        travel = np.append(0, np.cumsum(np.abs(np.diff(self.reckoned))))
        sigma = np.hypot(tuning.CHORD_DRIFT * (travel[end] - travel[start]), tuning.ROUGH_SIGMA / 2)
        sides = self.reckoned[start] - self.reckoned[end]
        ends = self.anchors + np.column_stack([start.ravel(), end.ravel()])
        return Chords(Edges(ends, np.abs(sides).ravel(), sigma.ravel()), sides)


def main_group(radios: Radios, ranges: LinkRanges, given: Given) -> Mask:
    """The nodes of the largest group that ranges and known positions tie together."""
    robots, placed = len(radios.robots), len(radios.robots) + np.flatnonzero(given.placed)
    ends = np.vstack([radios.node[ranges.radio], np.column_stack([placed[1:], placed[:-1]])])
    group = components(radios.nodes, ends)
    return group == (group[placed[0]] if len(placed) > 1 else np.bincount(group[robots:]).argmax())


def network_of(
    recording: Recording, parameters: Parameters, radios: Radios, ranges: LinkRanges, given: Given
) -> Network:
    anchors, robots = len(radios.anchors), len(radios.robots)
    node = radios.node[ranges.radio]
    moving = node < robots
    start = float(ranges.time.min())
    tick = np.broadcast_to(np.rint((ranges.time - start) / tuning.EPOCH)[:, None], node.shape)
    epochs = _epochs(start, node[moving], tick[moving])
    point = node - robots
    keys = epochs.robot + 1j * epochs.tick
    point[moving] = anchors + np.searchsorted(keys, node[moving] + 1j * tick[moving])

    heights = known_heights(recording, parameters, radios, epochs.robot, epochs.time)
    if parameters.dimensions == 3 and not len(recording.heights.time):
        heights[:] = np.mean(parameters.height_range or given.height)
    z = np.append(given.height, heights)[point] + radios.lever[ranges.radio, 2]
    offset = np.append(np.zeros(robots), given.range_offset)[node].sum(axis=1)
    level = horizontal_distance((ranges.distance - offset).clip(min=0), z[:, 0] - z[:, 1])

    pairs, pair = np.unique(np.sort(point) @ np.array([1, 1j]), return_inverse=True)
    ends = np.column_stack([pairs.real, pairs.imag]).astype(int)
    measured = Edges(ends, group_medians(pair, level), np.full(len(ends), tuning.ROUGH_SIGMA))
    first = anchors + np.flatnonzero(epochs.continues)
    springs = Edges(
        np.column_stack([first, first + 1]),
        np.full(len(first), _brisk_step(measured, anchors)),
        np.full(len(first), tuning.SPRING_SIGMA),
    )
    reckoning = _dead_reckoning(recording, radios, epochs)
    return Network(anchors, epochs, heights, measured, _known(given), springs, *reckoning)


def _epochs(start: float, robot: Indices, tick: Floats) -> Knots:
    """Those in which a robot has a range, and those in short gaps between them."""
    heard = np.unique(robot + 1j * tick)
    gap = np.diff(heard, append=np.inf)
    count = np.where((gap.real == 0) & (gap.imag <= tuning.LONGEST_GAP), gap.imag, 1).astype(int)
    keys = heard.repeat(count) + 1j * (
        np.arange(count.sum()) - (count.cumsum() - count).repeat(count)
    )
    return Knots(start, tuning.EPOCH, keys.real.astype(int), keys.imag.astype(int))


def _brisk_step(measured: Edges, anchors: int) -> float:
    """How far a robot goes in an epoch when it is fast, by how its ranges to anchors change."""
    ends, length, _ = measured
    order = np.lexsort(ends.T[::-1])
    successive = (np.diff(ends[order], axis=0) == [0, 1]).all(axis=1) & (
        ends[order[1:], 1] > anchors
    )
    changes = np.abs(np.diff(length[order]))[successive]
    return float(np.quantile(changes, 0.9)) if len(changes) else tuning.SPRING_SIGMA


def _known(given: Given) -> Edges:
    placed = np.flatnonzero(given.placed)
    ends = placed[np.column_stack(np.triu_indices(len(placed), 1))]
    length = np.abs(np.diff(as_points(given.position)[ends]))[:, 0]
    return Edges(ends, length, np.hypot(np.hypot(*given.sigma[ends].T), tuning.ROUGH_SIGMA / 2))


def _dead_reckoning(recording: Recording, radios: Radios, epochs: Knots) -> tuple[Points, Indices]:
    odometry = recording.odometry
    rows_of = grouped(odometry.id, odometry.time)
    path, breaks = np.zeros(len(epochs), complex), np.ones(len(epochs), bool)
    for stay in epochs.stays():
        if (rows := rows_of.get(radios.robots[epochs.robot[stay.start]])) is not None:
            moves = integrate(odometry, rows, epochs.time[stay])
            path[stay] = moves.path(moves.heading)
            breaks[stay.start + 1 : stay.stop] = ~moves.measured
    return path, np.cumsum(breaks)
