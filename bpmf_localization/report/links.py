"""How well each link's ranges fit the estimates: what can be judged without truth.

It needs only a recording and tracks, so it also serves for poses that came from running nodes.
"""

from dataclasses import dataclass

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.evaluation.tracks import Timeline, Tracks, numbered, sorted_ids
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.drops import MAX_COORDINATE, range_fault
from bpmf_localization.recordings.recording import Recording

MISFIT_SIGMAS = 3.0
_FEWEST_MISFITS = 6  # that make a suspect
_STRETCH = 50  # ranges in a row: one that is nearly all misfits makes a suspect too


@dataclass(frozen=True)
class Fit:
    """A row for each valid range, sorted by link and then by time."""

    names: list[str]  # robots first, then anchors
    robots: int
    ends: Indices  # (links, 2) into names, the lower first: so a robot, and then maybe an anchor
    link: Indices
    time: Floats
    distance: Floats
    height_difference: Floats
    residual: (
        Floats  # measured less estimated, after offset and scale; NaN if an end is not located
    )
    sigma: Floats  # the size of a healthy residual

    @property
    def misfit(self) -> Mask:
        return np.abs(self.residual) > MISFIT_SIGMAS * self.sigma


@dataclass(frozen=True)
class Verdicts:
    """A row for each group of ranges. NaN stands where no range had both ends located."""

    ranges: Indices
    median: Floats
    spread: Floats  # the standard deviation that the median absolute deviation implies
    misfit_share: Floats
    misfit_median: Floats
    suspect: Mask


def valid_ranges(recording: Recording, parameters: Parameters) -> Mask:
    """The ranges whose values the protocol accepts."""
    limits = parameters.max_range, parameters.range_sigma
    distances = recording.ranges.distance.tolist()
    return np.array([range_fault(distance, *limits) is None for distance in distances], bool)


def fit_ranges(
    recording: Recording, valid: Mask, tracks: Tracks, located: Mask, parameters: Parameters
) -> Fit:
    """Compare each `valid` range with the `located` rows of the tracks around its time."""
    ranges, anchors = recording.ranges, recording.anchors
    robots = sorted_ids({*ranges.from_id, *ranges.to_id, *tracks.id} - anchors.keys())
    names = robots + sorted_ids(anchors)
    source, target = numbered(ranges.from_id, names), numbered(ranges.to_id, names)
    low, high = np.minimum(source, target), np.maximum(source, target)
    rows = np.flatnonzero(valid & (low < high) & (low < len(robots)))
    pairs, link = np.unique(low[rows] * len(names) + high[rows], return_inverse=True)
    order = np.argsort(link, kind="stable")
    rows, link = rows[order], link[order]
    time, distance = ranges.time[rows], ranges.distance[rows]

    # The robot that measured a range is the one whose offset and scale apply to it.
    own = np.where(source < len(robots), source, target)[rows]
    other = (source + target)[rows] - own
    antennas = _Antennas(recording, names, tracks, located, parameters)
    (here, own_variance, row), (there, variance, _) = (
        antennas.at(own, time),
        antennas.at(other, time),
    )

    def estimated(column: Floats | None, default: float) -> Floats | float:
        return default if column is None else np.append(column, np.nan)[row]

    expected = np.linalg.norm(there - here, axis=1) * (1 + estimated(tracks.range_scale, 0))
    residual = distance - expected - estimated(tracks.range_offset, 0)
    noise = estimated(tracks.range_sigma, parameters.range_sigma)
    sigma = np.sqrt(noise**2 + own_variance + variance)
    ends = np.column_stack(np.divmod(pairs, len(names)))
    rise = there[:, 2] - here[:, 2]
    return Fit(names, len(robots), ends, link, time, distance, rise, residual, sigma)


def judge(fit: Fit, group: Indices, groups: int) -> Verdicts:
    """Sum up the ranges by the group that each is in, such as its link or its anchor."""
    rows = np.flatnonzero(np.isfinite(fit.residual))
    rows = rows[np.lexsort((fit.time[rows], group[rows]))]
    member, residual, misfit = group[rows], fit.residual[rows], fit.misfit[rows]
    judged = np.bincount(member, minlength=groups)
    misfits = np.bincount(member[misfit], minlength=groups)

    suspect = (misfits >= _FEWEST_MISFITS) & (misfits > judged / 2)
    so_far = np.cumsum(misfit)
    bad_stretch = so_far[_STRETCH:] - so_far[:-_STRETCH] >= 0.9 * _STRETCH
    suspect[member[_STRETCH:][bad_stretch & (member[_STRETCH:] == member[:-_STRETCH])]] = True

    median = group_quantiles(member, residual, groups)
    return Verdicts(
        ranges=np.bincount(group, minlength=groups),
        median=median,
        spread=1.4826 * group_quantiles(member, np.abs(residual - median[member]), groups),
        misfit_share=np.where(judged > 0, misfits / np.maximum(judged, 1), np.nan),
        misfit_median=group_quantiles(member[misfit], residual[misfit], groups),
        suspect=suspect,
    )


def suspect_anchors(fit: Fit) -> dict[str, float]:
    """The anchors that disagree with the robots taken together, and by how much."""
    ends = judge(fit, fit.ends[fit.link, 1], len(fit.names))
    blamed = fit.robots + np.flatnonzero(ends.suspect[fit.robots :])
    return {fit.names[end]: float(ends.misfit_median[end]) for end in blamed}


def group_quantiles(group: Indices, values: Floats, groups: int, share: float = 0.5) -> Floats:
    """The median of each group's values, or another quantile; NaN for a group with none."""
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    counts = np.bincount(group, minlength=groups)
    return ordered[
        np.where(counts > 0, np.cumsum(counts) - counts + counts * share, -1).astype(int)
    ]


class _Antennas:
    """Where each robot's or anchor's antenna is thought to be at any time."""

    def __init__(
        self,
        recording: Recording,
        names: list[str],
        tracks: Tracks,
        located: Mask,
        parameters: Parameters,
    ) -> None:
        position = np.where(located[:, None], tracks.position, np.nan)
        if parameters.antenna_offset and tracks.heading is not None:
            arm = np.nan_to_num(complex(*parameters.antenna_offset) * np.exp(1j * tracks.heading))
            position += np.column_stack([arm.real, arm.imag])
        variance = np.trace(tracks.covariance, axis1=1, axis2=2) / 2
        # The row added to each table is what the index -1, for "none", picks.
        self._states = np.vstack([np.column_stack([tracks.time, position, variance]), [np.nan] * 4])
        self._steps = Timeline(numbered(tracks.id, names), tracks.time)
        heights = recording.heights
        sane = np.abs(heights.z) < MAX_COORDINATE  # the protocol drops the others
        self._heights = np.append(heights.z[sane], parameters.height)
        self._height_changes = Timeline(numbered(heights.id[sane], names), heights.time[sane])
        self._anchors = np.array([recording.anchors.get(name, [np.nan] * 3) for name in names])
        self._period = 1 / parameters.rate

    def at(self, node: Indices, time: Floats) -> tuple[Floats, Floats, Indices]:
        """(x, y, z), the variance of x or y, and the row of the step that took that moment."""
        row = self._steps.earliest(node, time)
        before, after = self._states[self._steps.latest(node, time)], self._states[row]
        span = after[:, 0] - before[:, 0]
        state = before + (after - before) * ((time - before[:, 0]) / np.fmax(span, 1e-9))[:, None]
        state[span > 2.5 * self._period] = np.nan
        z = self._heights[self._height_changes.latest(node, time)]
        place, fixed = np.column_stack([state[:, 1:3], z]), np.isfinite(self._anchors[node, 0])
        place[fixed] = self._anchors[node[fixed]]
        return place, np.where(fixed, 0.0, state[:, 3]), row
