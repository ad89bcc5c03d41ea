"""Errors against the truth."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.errors import InputError
from bpmf_localization.evaluation.tracks import Timeline, Tracks, numbered, sorted_ids
from bpmf_localization.files.ids import Ids
from bpmf_localization.recordings.recording import Recording

WARM_UP = 30.0  # s after a robot's first range, or half its time if that is less
MAX_AGE = 2.0  # s; an older estimate is missing
CHI2_95 = 5.991  # squared Mahalanobis radius of the 95 % ellipse
CHI2_95_1D = 3.841  # the same for a 95 % interval
# An estimate misleads if it is this many metres off, and this many times its ellipse.
_MISLEADING_ERROR, _MISLEADING_ELLIPSES = 1.0, 3.0
_TIME_TOLERANCE = 1e-6  # s, for times rounded in a file


class _SixFigures(NamedTuple):
    median: float
    rmse: float
    p95: float
    coverage95: float  # share of true positions inside the reported 95 % ellipse
    missing: float  # share of true positions with no estimate
    radius95: float  # median radius of a circle with the area of that ellipse


class Score(_SixFigures):
    """Horizontal errors in metres. A missing estimate is an infinite error, except in `rmse`.

    Callers unpack the tuple, so it keeps its six fields. Further figures are attributes only,
    and None where the estimates or the truth lack what they need.
    """

    misleading: float | None = None  # share of estimates that are sure and wrong
    vertical: float | None = None  # median error of z, in m
    vertical_coverage95: float | None = None
    heading: float | None = None  # median error of yaw, in degrees

    def figures(self) -> dict[str, float]:
        """Every figure that there is, by name."""
        return self._asdict() | vars(self)


@dataclass(frozen=True)
class Errors:
    """A row for each true position, against that robot's estimate at that time."""

    time: Floats
    id: Ids
    warmed_up: Mask  # only these rows are scored
    error: Floats  # m, horizontal; infinite where the estimate is missing
    distance: Floats  # squared Mahalanobis distance; NaN where the estimate is missing
    radius: Floats  # m, of a circle with the area of the 95 % ellipse; NaN likewise
    vertical: Floats  # m, the size of the error of z; NaN where either side has no z
    vertical_inside: Mask
    heading: Floats  # rad, the size of the error of yaw; NaN where either side has none

    @classmethod
    def of(
        cls, time: Floats, id: Ids, warmed_up: Mask, miss: Floats, tracks: Tracks, rows: Indices
    ) -> "Errors":
        """From the `miss` (4, rows) in x, y, z and yaw of those `rows` of the tracks."""
        dx, dy, dz, turn = miss
        var_x, cov_xy, _, var_y = (at_rows(rows, c) for c in tracks.covariance.reshape(-1, 4).T)
        with np.errstate(all="ignore"):  # another program's estimates may hold anything
            determinant = var_x * var_y - cov_xy**2
            distance = (var_y * dx**2 - 2 * cov_xy * dx * dy + var_x * dy**2) / determinant
            return cls(
                time,
                id,
                warmed_up,
                error=np.fmin(np.hypot(dx, dy), np.inf),
                distance=np.where((determinant > 0) | np.isnan(dx + dy), distance, np.inf),
                radius=math.sqrt(CHI2_95) * np.maximum(determinant, 0) ** 0.25,
                vertical=np.abs(dz),
                vertical_inside=dz**2 <= CHI2_95_1D * at_rows(rows, tracks.height_variance),
                heading=np.abs(np.angle(np.exp(1j * turn))),
            )

    def worst(self) -> int | None:
        """The scored row with the largest error, or None if all their estimates are missing."""
        rows = np.flatnonzero(self.warmed_up & np.isfinite(self.error))
        return int(rows[self.error[rows].argmax()]) if len(rows) else None

    @property
    def largest(self) -> float:
        row = self.worst()
        return math.inf if row is None else float(self.error[row])

    def score(self, rows: Mask | None = None) -> Score:
        """The score of all rows or of the chosen ones, of which one must be warmed up."""
        scored = self.warmed_up if rows is None else self.warmed_up & rows
        errors, distance = np.sort(self.error[scored]), self.distance[scored]
        found = errors[np.isfinite(errors)]
        radii = self.radius[scored & ~np.isnan(self.radius)]
        result = Score(
            median=float(errors[len(errors) // 2]),
            rmse=float(np.hypot.reduce(found)) / math.sqrt(len(found)) if len(found) else math.inf,
            p95=float(errors[int(0.95 * len(errors))]),
            coverage95=float(np.mean(distance <= CHI2_95)),
            missing=1 - len(found) / len(errors),
            radius95=float(np.median(radii)) if len(radii) else math.inf,
        )
        far_outside = distance > _MISLEADING_ELLIPSES**2 * CHI2_95
        result.misleading = float(np.mean(far_outside & (self.error[scored] > _MISLEADING_ERROR)))
        if (with_z := scored & np.isfinite(self.vertical)).any():
            result.vertical = float(np.median(self.vertical[with_z]))
            result.vertical_coverage95 = float(self.vertical_inside[with_z].mean())
        if (with_yaw := scored & np.isfinite(self.heading)).any():
            result.heading = math.degrees(np.median(self.heading[with_yaw]))
        return result


def score(recording: Recording, tracks: Tracks, *, interpolate: bool = False) -> Score:
    """How far the tracks lie from the recording's truth, after each robot's warm-up."""
    refuse_without_truth(recording)
    return scored(compare(recording, tracks, interpolate=interpolate))


def refuse_without_truth(recording: Recording) -> None:
    if not len(recording.truth.time):
        raise InputError("the recording has no truth to compare with")


def scored(errors: Errors) -> Score:
    if not errors.warmed_up.any():
        raise InputError("the truth shares no robot, or no time after the warm-up, with the ranges")
    return errors.score()


def compare(recording: Recording, tracks: Tracks, *, interpolate: bool = False) -> Errors:
    """The error at every true position from a robot's first range to the recording's last.

    The estimate is the robot's latest, which is all that it had. With `interpolate`, for tracks
    made in hindsight, its position is taken between that estimate and the next.
    """
    truth, names = recording.truth, sorted_ids(recording.truth.id)
    robot = numbered(truth.id, names)
    first, end = first_ranges(recording, names)[robot], recording.radio_times.max(initial=-np.inf)
    rows = np.flatnonzero((first <= truth.time) & (truth.time <= end))
    robot, first, time = robot[rows], first[rows], truth.time[rows]

    steps = Timeline(numbered(tracks.id, names), tracks.time)
    latest = current(steps, tracks, robot, time)
    following = steps.earliest(robot, np.nextafter(time + _TIME_TOLERANCE, np.inf))

    def estimated(column: Floats | None) -> Floats:
        now = at_rows(latest, column)
        if not interpolate:
            return now
        then, later = at_rows(latest, tracks.time), at_rows(following, tracks.time)
        change = (at_rows(following, column) - now) * (time - then) / (later - then)
        return np.where(following >= 0, now + change, now)

    with np.errstate(all="ignore"):
        x, y, z = map(estimated, (*tracks.position.T, tracks.height))
        true = [column[rows] for column in (truth.x, truth.y, truth.z, truth.yaw)]
        miss = np.array([x, y, z, at_rows(latest, tracks.heading)]) - true
    warmed_up = time >= first + warm_up(end - first)
    return Errors.of(time, truth.id[rows], warmed_up, miss, tracks, latest)


def warm_up(duration: Floats | float) -> Floats:
    """The seconds at the start of a run that are not scored."""
    return np.minimum(WARM_UP, duration / 2)


def current(steps: Timeline, tracks: Tracks, robot: Indices, time: Floats) -> Indices:
    """Each robot's latest row at its time, or -1 if that is too old."""
    latest = steps.latest(robot, time + _TIME_TOLERANCE)
    return np.where(time - at_rows(latest, tracks.time) > MAX_AGE, -1, latest)


def first_ranges(recording: Recording, names: list[str]) -> Floats:
    """When each robot, or a tag on it, first had a range or a difference; infinite for never."""
    ranges = recording.ranges
    radios = names + list(recording.tags)
    carriers = np.array([recording.robot_of(id) for id in radios], dtype=object)
    robot = np.append(numbered(carriers, names), -1)
    first = np.full(len(names) + 1, np.inf)  # the spare place takes the ids with no truth
    differences = recording.differences
    for ids, time in (
        (ranges.from_id, ranges.time),
        (ranges.to_id, ranges.time),
        (differences.id, differences.time),
    ):
        np.minimum.at(first, robot[numbered(ids, radios)], time)
    return first[:-1]


def at_rows(rows: Indices, column: Floats | None) -> Floats:
    """A column's values: NaN for the row -1, and for a column that the tracks lack."""
    return np.full(len(rows), np.nan) if column is None else np.append(column, np.nan)[rows]
