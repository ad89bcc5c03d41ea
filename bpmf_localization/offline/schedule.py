"""When the steps of a recording fall, who takes part in each, and how many are too many."""

import math
from dataclasses import dataclass

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.errors import InputError
from bpmf_localization.evaluation.tracks import numbered, sorted_ids
from bpmf_localization.files.ids import id_array
from bpmf_localization.parameters import Parameters, refuse_differences
from bpmf_localization.protocol.drops import is_valid_id
from bpmf_localization.recordings.recording import Recording

MAX_ROBOTS = 100_000
MAX_STEPS = 5_000_000
MAX_ESTIMATES = 50_000_000  # robots times steps


@dataclass(frozen=True)
class Schedule:
    times: Floats  # of the steps
    joining: dict[int, list[str]]  # by the step that is their first
    leaving: dict[int, list[str]]  # by the step after their last
    headcount: Indices  # at each step

    @property
    def robots(self) -> list[str]:
        return sorted_ids(id for ids in self.joining.values() for id in ids)


def step_times(range_times: Floats, rate: float) -> Floats:
    """The first range's time plus k / rate, up to the step that takes the last range."""
    if not len(range_times):
        raise InputError("the recording has no ranges")
    start, end = float(range_times[0]), float(range_times[-1])
    if not (end - start) * rate < MAX_STEPS:
        gap = np.argmax(np.diff(range_times))
        before, after = range_times[gap : gap + 2]
        cause = (
            f"no range lies between the times {before:.15g} and {after:.15g}: is one of them wrong?"
            if after - before > (end - start) / 100
            else "are the times in seconds? If so, lower the rate or split the recording"
        )
        raise InputError(
            f"the ranges span {end - start:.3g} s, which at rate {rate:g} is more than the limit "
            f"of {MAX_STEPS:,} steps; {cause}"
        )
    if math.ulp(end) * rate > 0.01:
        raise InputError(f"the time {end:g} is too large to be in seconds")
    # Rounded, so that a step at 0.1 + 0.7 takes the range of 0.8 and is written as 0.8.
    count = math.ceil((end - start) * rate) + 2
    times = np.array([start, *(round(start + k / rate, 9) for k in range(1, count))])
    return times[: np.searchsorted(times, end) + 1]


def plan(recording: Recording, parameters: Parameters) -> Schedule:
    """A robot joins with its first input, and has left once it had none for `leave_after`."""
    ranges, odometry, heights = recording.ranges, recording.odometry, recording.heights
    differences = recording.differences
    if len(differences.time):
        refuse_differences(parameters)
    times = step_times(recording.radio_times, parameters.rate)
    ids = np.concatenate([ranges.from_id, ranges.to_id, differences.id, odometry.id, heights.id])
    if recording.tags:
        ids = id_array(map(recording.robot_of, ids))
    seen = np.concatenate([ranges.time, ranges.time, differences.time, odometry.time, heights.time])
    robots = set(filter(is_valid_id, set(ids) - recording.anchors.keys()))
    if len(robots) > MAX_ROBOTS:
        raise InputError(
            f"the recording names {len(robots):,} robots, more than the limit of {MAX_ROBOTS:,}; "
            "are the ids read from the right column?"
        )

    names = sorted_ids(robots)
    robot = numbered(ids, names)
    timely = (times[0] <= seen + parameters.leave_after) & (seen <= times[-1])
    rows = np.flatnonzero((robot >= 0) & timely)
    if not len(rows):
        raise InputError("the recording has no robot: every range is between two anchors")
    rows = rows[np.lexsort((seen[rows], robot[rows]))]
    robot, seen = robot[rows], seen[rows]

    # Each input keeps its robot for a span of steps. Spans that touch make one stay.
    start = np.searchsorted(times, seen)
    stop = np.maximum(np.searchsorted(times, seen + parameters.leave_after, "right"), start + 1)
    breaks = np.flatnonzero((robot[1:] != robot[:-1]) | (start[1:] > stop[:-1]))
    first, last = np.append(0, breaks + 1), np.append(breaks, -1)
    robot, start, stop = robot[first], start[first], stop[last]
    estimates = int((stop - start).sum() * max(parameters.output_rate / parameters.rate, 1))
    if estimates > MAX_ESTIMATES:
        raise InputError(
            f"{len(names):,} robots over {len(times):,} steps make {estimates:,} estimates, more "
            f"than the limit of {MAX_ESTIMATES:,}; lower the rate or split the recording"
        )

    joining: dict[int, list[str]] = {}
    leaving: dict[int, list[str]] = {}
    change = np.zeros(len(times) + 1, int)
    for number, joins, leaves in zip(robot.tolist(), start.tolist(), stop.tolist(), strict=True):
        joining.setdefault(joins, []).append(names[number])
        leaving.setdefault(leaves, []).append(names[number])
        change[joins] += 1
        change[leaves] -= 1
    return Schedule(times, joining, leaving, np.cumsum(change[:-1]))
