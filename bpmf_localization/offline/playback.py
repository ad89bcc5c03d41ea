"""A recording, step by step: what `localize` feeds to a team and `replay` publishes to nodes."""

import bisect
import functools
from collections.abc import Callable, Collection, Iterator
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.core.measurements import Difference, ImuSample, Range
from bpmf_localization.models.moves import Speeds
from bpmf_localization.offline.schedule import Schedule
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.team import Team
from bpmf_localization.recordings.recording import Recording

_BLOCK = 8192  # rows that are turned into Python objects at once
Row = TypeVar("Row", bound=tuple[float, str, Any])


class StepInput(NamedTuple):
    """What came since the step before. Motion and heights are of the robots that are present."""

    number: int
    time: float
    leaving: list[str]
    joining: list[str]
    present: set[str]  # after those two
    ranges: list[tuple[Range, float]]  # with the driver's stamp, or NaN, and its time of arrival
    speeds: list[tuple[float, str, Speeds]]
    heights: dict[str, float]
    differences: list[tuple[Difference, float]]  # as the ranges
    imu: list[tuple[float, str, ImuSample]]


def play(recording: Recording, schedule: Schedule) -> Iterator[StepInput]:
    """The steps in order. Of a pause with no robot in it, only the first and the last."""
    occupied = schedule.headcount > 0
    steps = np.flatnonzero(occupied | np.roll(occupied, 1) | np.roll(occupied, -1))
    times = schedule.times[steps]
    batches = zip(
        _batches(recording.ranges.time, times, functools.partial(_ranges, recording)),
        _batches(recording.odometry.time, times, functools.partial(_speeds, recording)),
        _batches(recording.heights.time, times, functools.partial(_heights, recording)),
        _batches(recording.differences.time, times, functools.partial(_differences, recording)),
        _batches(recording.imu.time, times, functools.partial(_imu, recording)),
        strict=True,
    )
    present: set[str] = set()
    held: dict[str, float] = {}
    for step, now, (ranges, speeds, new, differences, imu) in zip(
        steps.tolist(), times.tolist(), batches, strict=True
    ):
        leaving, joining = schedule.leaving.get(step, []), schedule.joining.get(step, [])
        present.difference_update(leaving)
        present.update(joining)
        held.update(new)
        heights = {id: held[id] for id in joining if id in held}
        heights.update(row for row in new if row[0] in present)
        speeds = [row for row in speeds if row[1] in present]
        imu = [row for row in imu if row[1] in present]
        measured = ranges, speeds, heights, differences, imu
        yield StepInput(step, now, leaving, joining, present, *measured)


def feed(team: Team, step: StepInput, anchors: Collection[str]) -> None:
    """Give a team all that came before this step."""
    for id in step.leaving:
        team.leave(id)
    for id in step.joining:
        team.join(id)
    for id, z in step.heights.items():
        team.set_height(id, z)
    feed_motion(team, step, step.time)
    for difference, received in step.differences:
        if not team.hear_difference(difference, received):
            team.dropped[drops.RANGE_BAD_IDS] += 1
    for reading, received in step.ranges:
        if reading.from_id in anchors and reading.to_id in anchors:
            team.dropped[drops.RANGE_BETWEEN_ANCHORS] += 1
        elif not team.hear_range(reading, received):
            team.dropped[drops.RANGE_BAD_IDS] += 1


def feed_motion(team: Team, step: StepInput, until: float) -> None:
    """Give a team the odometry and IMU samples of its members up to a time, out of `step`."""
    for time, id, speeds in _taken(step.speeds, until, team):
        team.hear_speeds(time, id, speeds)
    for _, id, sample in _taken(step.imu, until, team):
        team.hear_imu(id, sample)


def _taken(rows: list[Row], until: float, team: Team) -> list[Row]:
    due = rows[: bisect.bisect_right(rows, until, key=itemgetter(0))]
    rows[: len(due)] = [row for row in due if row[1] not in team.members]
    return [row for row in due if row[1] in team.members]


def _batches(
    row_times: Floats, step_times: Floats, rows_of: Callable[[slice], list[Any]]
) -> Iterator[list[Any]]:
    """For each step, the rows since the step before."""
    block: list[Any] = []
    first = start = 0  # the row at which the block begins, and the next batch
    for stop in np.searchsorted(row_times, step_times, "right").tolist():
        if stop > first + len(block):
            first, block = start, rows_of(slice(start, max(stop, start + _BLOCK)))
        yield block[start - first : stop - first]
        start = stop


def _ranges(recording: Recording, rows: slice) -> list[tuple[Range, float]]:
    ranges = recording.ranges
    columns = ranges.stamp, ranges.from_id, ranges.to_id, ranges.distance, ranges.variance
    readings = map(Range, *(column[rows].tolist() for column in columns))
    return list(zip(readings, ranges.time[rows].tolist(), strict=True))


def _differences(recording: Recording, rows: slice) -> list[tuple[Difference, float]]:
    time, *measured, stamp = (each[rows].tolist() for each in vars(recording.differences).values())
    return list(zip(map(Difference, stamp, *measured), time, strict=True))


def _imu(recording: Recording, rows: slice) -> list[tuple[float, str, ImuSample]]:
    samples, robots = recording.imu.samples(rows), map(recording.robot_of, recording.imu.id[rows])
    return [(sample.time, id, sample) for sample, id in zip(samples, robots, strict=True)]


def _speeds(recording: Recording, rows: slice) -> list[tuple[float, str, Speeds]]:
    odometry = recording.odometry
    columns = odometry.v, odometry.omega, odometry.v_y, odometry.v_z
    speeds = map(Speeds, *(column[rows].tolist() for column in columns))
    robots = map(recording.robot_of, odometry.id[rows])
    return list(zip(odometry.time[rows].tolist(), robots, speeds, strict=True))


def _heights(recording: Recording, rows: slice) -> list[tuple[str, float]]:
    """A height that is recorded under a tag's own id is that of the tag."""
    heights, tags = recording.heights, recording.tags
    return [
        (tags[id].robot, z - tags[id].z) if id != recording.robot_of(id) else (id, z)
        for id, z in zip(heights.id[rows], heights.z[rows].tolist(), strict=True)
    ]
