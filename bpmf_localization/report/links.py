"""A recording's ranges, set against the tracks that were made of it, link by link.

It also serves for poses that came from running nodes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Floats, Indices, Mask
from bpmf_localization.core.measurements import AnchorCalibration
from bpmf_localization.diagnosis.episodes import Offsets, SourceFault
from bpmf_localization.diagnosis.residuals import Residuals, residuals_of
from bpmf_localization.evaluation.tracks import Timeline, Tracks, numbered, sorted_ids
from bpmf_localization.files.ids import Ids
from bpmf_localization.models.antenna import lever_arms, lever_variance
from bpmf_localization.models.plane import as_points
from bpmf_localization.offline.run import Run
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.drops import MAX_COORDINATE, range_fault
from bpmf_localization.protocol.inputs import measured_at
from bpmf_localization.protocol.poses import only_antenna
from bpmf_localization.protocol.status import PlacedRanges, implied_ranges
from bpmf_localization.recordings.recording import Ranges, Recording


@dataclass(frozen=True)
class Fit(Residuals):
    """A row for each valid range, sorted by link and then by time. A robot's tags count as one.

    A difference (TDoA) has a row for each of its anchors, as the range that it implies to that one.
    """

    names: list[str]  # robots first, then anchors
    robots: int
    ends: Indices  # (links, 2) into names, the lower first: so a robot, and then maybe an anchor
    is_difference: Mask

    @property
    def misfits_read_long(self) -> bool:
        """Whether nearly all do, as ranges without a line of sight would."""
        return bool((self.residual[self.misfit] > 0).sum() > 0.8 * self.misfit.sum())

    def ranged_anchors(self, anchors: Mapping[str, Anchor]) -> dict[str, Anchor]:
        ranged = [self.names[end] for end in np.unique(self.ends) if end >= self.robots]
        return {id: anchors[id] for id in ranged}


def fit_ranges(recording: Recording, run: Run, located: Mask) -> Fit:
    """Compare each range that the robots accepted with the `located` rows around its time."""
    tracks, parameters = run.tracks, run.parameters
    (ranges, partner_ids), anchors = _with_differences(recording, parameters), recording.anchors
    radios = sorted({*ranges.from_id, *ranges.to_id})
    robots = sorted_ids({*map(recording.robot_of, radios), *tracks.id} - anchors.keys())
    names = robots + sorted_ids(anchors)
    antennas = _Antennas(recording, radios, names, tracks, located, parameters)
    source, target = numbered(ranges.from_id, radios), numbered(ranges.to_id, radios)
    partner = numbered(partner_ids, radios)
    valid = _valid(ranges.distance, parameters) | (partner >= 0)
    valid &= ~_frozen(run, radios, source, target, ranges.distance)
    low, high = np.sort(antennas.node[np.stack([source, target])], axis=0)
    rows = np.flatnonzero(valid & (low < high) & (low < len(robots)) & (len(tracks.id) > 0))
    pairs, link = np.unique(low[rows] * len(names) + high[rows], return_inverse=True)
    order = np.lexsort((ranges.time[rows], link))
    rows, link = rows[order], link[order]
    time = ranges.time[rows]
    if parameters.range_latency or parameters.use_range_stamps:
        dated = zip(ranges.stamp[rows].tolist(), time.tolist(), strict=True)
        time = np.array([measured_at(stamp, received, parameters) for stamp, received in dated])

    # The robot that measured a range is the one whose offset and scale apply to it.
    own = np.where(antennas.node[source] < len(robots), source, target)[rows]
    other = (source + target)[rows] - own
    here, there = antennas.at(own, time), antennas.at(other, time)
    distance, partner = ranges.distance[rows] - antennas.range_offset[other], partner[rows]
    if (is_difference := partner >= 0).any():
        to_partner = here.place - antennas.at(partner, time).place
        implied = implied_ranges(
            distance + antennas.range_offset[partner], to_partner, tracks.rows(here.row)
        )
        distance = np.where(is_difference, implied, distance)
    placed = PlacedRanges(
        time,
        link,
        distance,
        here.place - there.place,
        tracks.rows(here.row),
        there.variance + there.doubt + here.doubt,
    )
    ends = np.column_stack(np.divmod(pairs, len(names)))
    learnt = [
        run.offsets.get(names[robot], Offsets()).beyond_common(names[end])
        for robot, end in ends.tolist()
    ]
    residuals = vars(residuals_of(placed, np.array(learnt)[link], parameters))
    return Fit(**residuals, names=names, robots=len(robots), ends=ends, is_difference=is_difference)


def _with_differences(recording: Recording, parameters: Parameters) -> tuple[Ranges, Ids]:
    """The ranges, and each valid difference once for each anchor. Also the other anchors, or ""."""
    ranges, given = recording.ranges, recording.differences
    faults = recording.difference_faults(parameters.range_sigma)
    valid = np.array([not fault for fault in faults], bool)
    time, id, a, b, value, *by_driver = vars(given.of(valid)).values()
    both = (time, id, b, value, *by_driver), (time, id, a, -value, *by_driver)
    columns = map(np.concatenate, zip(vars(ranges).values(), *both, strict=True))
    return Ranges(*columns), np.concatenate([np.full(len(ranges.time), "", object), a, b])


def _valid(distances: Floats, parameters: Parameters) -> Mask:
    longest = parameters.max_range
    return np.array([range_fault(value, longest) is None for value in distances.tolist()], bool)


def _frozen(
    run: Run, radios: list[str], source: Indices, target: Indices, distance: Floats
) -> Mask:
    """The ranges that repeat the one before, where the robots found one of the radios frozen."""
    named = {e.source for e in run.episodes if e.fault is SourceFault.FROZEN}
    frozen = np.array([id in named for id in radios], bool)
    rows = np.flatnonzero(frozen[source] | frozen[target])
    pair = source[rows] * len(radios) + target[rows]
    rows = rows[np.argsort(pair, kind="stable")]
    repeats = np.zeros(len(source), bool)
    repeats[rows[1:]] = distance[rows[1:]] == distance[rows[:-1]]
    return repeats


class _Places(NamedTuple):
    place: Floats  # (n, 3); x and y are NaN where the robot is not located
    variance: Floats  # of x or y of the robot's centre, or of the anchor
    doubt: Floats  # what an unknown heading adds to that
    row: Indices  # of the tracks: the step that took that moment


class _Antennas:
    """Where each radio is thought to be at any time."""

    def __init__(
        self,
        recording: Recording,
        radios: list[str],
        names: list[str],
        tracks: Tracks,
        located: Mask,
        parameters: Parameters,
    ) -> None:
        self.node = numbered(list(map(recording.robot_of, radios)), names)  # of each radio
        calibration = [recording.calibration.get(id, AnchorCalibration()) for id in radios]
        self.range_offset, self._anchor_sigma = np.reshape(calibration, (-1, 2)).T
        self._anchors = np.reshape(
            [recording.anchors.get(id, [np.nan] * 3) for id in radios], (-1, 3)
        )
        tags = [recording.tags.get(id) or only_antenna(id, parameters)[id] for id in radios]
        self._tags = np.reshape([tag[1:] for tag in tags], (-1, 3))

        position = np.where(located[:, None], tracks.position, np.nan)
        variance = np.trace(tracks.covariance, axis1=1, axis2=2) / 2
        height, heading = tracks.or_else("height", np.nan), tracks.or_else("heading", np.nan)
        direction = np.cos(heading), np.sin(heading)
        states = np.column_stack([tracks.time, position, height, variance, *direction])
        # The row added to each table is what the index -1, for "none", picks.
        self._states = np.vstack([states, [np.nan] * 7])
        self._steps = Timeline(numbered(tracks.id, names), tracks.time)
        heights = recording.heights
        sane = np.abs(heights.z) < MAX_COORDINATE  # the protocol drops the others
        self._heights = np.append(heights.z[sane], parameters.height)
        self._height_changes = Timeline(numbered(heights.id[sane], names), heights.time[sane])
        self._period, self._planar = 1 / parameters.rate, tracks.height is None

    def at(self, radio: Indices, time: Floats) -> _Places:
        node = self.node[radio]
        row = self._steps.earliest(node, time)
        before, after = self._states[self._steps.latest(node, time)], self._states[row]
        span = after[:, 0] - before[:, 0]
        state = before + (after - before) * ((time - before[:, 0]) / np.fmax(span, 1e-9))[:, None]
        state[span > 2.5 * self._period] = np.nan
        if self._planar:
            state[:, 3] = self._heights[self._height_changes.latest(node, time)]
        tags, heading = self._tags[radio], np.arctan2(state[:, 6], state[:, 5])
        arms, doubt = lever_arms(tags, heading), lever_variance(as_points(tags), heading)
        fixed = np.isfinite(self._anchors[radio, 0])
        place = np.where(fixed[:, None], self._anchors[radio], state[:, 1:4] + arms)
        variance = np.where(fixed, self._anchor_sigma[radio] ** 2, state[:, 4])
        return _Places(place, variance, np.where(fixed, 0.0, doubt), row)
