"""Which robot drove which track, told from its ranges to anchors.

Wherever a track's frame lies, the range r from its point p to a fixed radio a at height h obeys
r² − |p|² = −2 a·p + |a|² + h², which is linear in the unknowns. So the right track explains a
stretch of ranges to within their noise, with no need of the anchors' positions.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.recordings.dead_reckoning import integrate
from bpmf_localization.recordings.recording import Odometry, Ranges, Truth

Track = tuple[Floats, NDArray[Any]]  # times, and points as x + iy

_STRETCH = 40.0  # s: long enough to turn, and too short for odometry to drift
_FEWEST_RANGES = 10  # in a stretch, for three unknowns
_MOST_STRETCHES = 40  # of a robot
_MARGIN = 2.0  # how many times better than any rival a pairing has to fit


def odometry_tracks(odometry: Odometry) -> dict[str, Track]:
    """Dead reckoning from the origin, by id."""
    tracks = {}
    for id in set(odometry.id):
        rows = np.flatnonzero(odometry.id == id)
        moves = integrate(odometry, rows, odometry.time[rows])
        tracks[id] = odometry.time[rows], moves.path(moves.heading)
    return tracks


def truth_tracks(truth: Truth) -> dict[str, Track]:
    known = np.isfinite(truth.x) & np.isfinite(truth.y)
    rows = {id: known & (truth.id == id) for id in set(truth.id[known])}
    return {id: (truth.time[own], truth.x[own] + 1j * truth.y[own]) for id, own in rows.items()}


def match_tracks(
    tracks: Mapping[str, Track],
    robots: Collection[str],
    ranges: Ranges,
    fixed: Collection[str],
    robot_of: Callable[[str], str],
) -> dict[str, str]:
    """The robot of each track that fits it clearly better than any other or a standstill."""
    stretches = _stretches(ranges, fixed, robot_of)
    names, robots = sorted(tracks), sorted(robot for robot in robots if stretches[robot])
    standing: Track = np.array([-1e12, 1e12]), np.zeros(2, complex)
    candidates = [*(tracks[name] for name in names), standing]
    misfits = np.array([[_misfit(track, stretches[id]) for id in robots] for track in candidates])
    pairs = {}
    for row, name in enumerate(names if robots else ()):
        column = int(np.argmin(misfits[row]))
        rivals = np.append(np.delete(misfits[row], column), np.delete(misfits[:, column], row))
        if misfits[row, column] * _MARGIN < rivals.min():
            pairs[name] = robots[column]
    return pairs


def _stretches(
    ranges: Ranges, fixed: Collection[str], robot_of: Callable[[str], str]
) -> dict[str, list[tuple[Floats, Floats]]]:
    """By robot, the times and values of ranges on one link within one stretch of time."""
    groups = defaultdict(list)
    valid = np.flatnonzero((ranges.distance > 0) & (ranges.distance < 1e6)).tolist()
    for row in valid:
        ends = ranges.from_id[row], ranges.to_id[row]
        radio, anchor = ends[::-1] if ends[0] in fixed else ends
        if anchor in fixed:
            groups[radio, anchor, (ranges.time[row] - ranges.time[0]) // _STRETCH].append(row)
    stretches = defaultdict(list)
    for (radio, _, _), rows in groups.items():
        if len(rows) >= _FEWEST_RANGES:
            stretches[robot_of(radio)].append((ranges.time[rows], ranges.distance[rows]))
    for robot, own in stretches.items():  # those in which it moved most tell most
        stretches[robot] = sorted(own, key=lambda s: -_spread(s[1] - np.median(s[1])))[
            :_MOST_STRETCHES
        ]
    return stretches


def _misfit(track: Track, stretches: list[tuple[Floats, Floats]]) -> float:
    """The typical residual in m of the ranges that the track spans; infinite if it spans none."""
    residuals = list(_residuals(track, stretches))
    return _spread(np.concatenate(residuals)) if residuals else np.inf


def _residuals(track: Track, stretches: list[tuple[Floats, Floats]]) -> Iterator[Floats]:
    for time, distance in stretches:
        inside = (track[0][0] <= time) & (time <= track[0][-1])
        with np.errstate(all="ignore"):
            points, r = np.interp(time[inside], *track), distance[inside]
            points -= points[:1]
        if len(r) >= _FEWEST_RANGES and np.all(np.abs(points) < 1e6):
            design = np.column_stack([points.real, points.imag, np.ones(len(r))])
            observed = r**2 - np.abs(points) ** 2
            fitted = design @ np.linalg.lstsq(design, observed, rcond=None)[0]
            yield (observed - fitted) / (2 * r)


def _spread(residuals: Floats) -> float:
    return float(np.median(np.abs(residuals)))
