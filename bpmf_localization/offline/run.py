"""A recording through the protocol that the nodes run, with no ROS and as fast as it goes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from bpmf_localization.diagnosis.advice import check_units
from bpmf_localization.errors import InputError
from bpmf_localization.evaluation.tracks import Tracks
from bpmf_localization.offline.schedule import Schedule, batches, plan
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.team import Team
from bpmf_localization.recordings.recording import Recording

RANGE_BETWEEN_ANCHORS = "range between two anchors"


@dataclass(frozen=True)
class Run:
    """The outcome of localizing a recording."""

    parameters: Parameters
    tracks: Tracks
    dropped: Counter[str]  # input left out by the reader or by the robots, by reason
    smoothed: bool = False  # made in hindsight, so its report scores between the steps


def localize(recording: Recording, parameters: Parameters, *, progress: bool = False) -> Run:
    """Every robot's estimate at every step, from the input up to that step and never the truth."""
    if not recording.anchors:
        raise InputError("there are no anchors: give their positions with --anchors-file")
    schedule = plan(recording, parameters)
    _refuse_without_valid_range(recording, parameters)
    team = Team(parameters, recording.anchors)
    total, filled = int(schedule.headcount.sum()), 0
    columns: dict[str, NDArray[Any]] = {"time": np.empty(total), "id": np.empty(total, object)}
    with tqdm(
        total=total,
        desc="localizing",
        unit=" estimates",
        unit_scale=True,
        leave=False,
        disable=None if progress else True,  # None: only on a terminal
    ) as bar:
        for now in _steps(team, recording, schedule):
            rows = slice(filled, filled := filled + len(team.ids))
            columns["time"][rows], columns["id"][rows] = now, team.ids
            for name, values in vars(team.estimates()).items():
                if values is not None:
                    if name not in columns:
                        columns[name] = np.full((total, *values.shape[1:]), np.nan)
                    columns[name][rows] = values
            bar.update(len(team.ids))
    return Run(parameters, Tracks(**columns), recording.dropped + team.dropped)


def _refuse_without_valid_range(recording: Recording, parameters: Parameters) -> None:
    distances, faults = recording.ranges.distance, Counter[str]()
    for distance in distances:
        fault = drops.range_fault(distance, parameters.max_range, parameters.range_sigma)
        if fault is None:
            return
        faults[fault] += 1
    too_long = distances[np.isfinite(distances) & (distances > 0)].tolist()
    causes = [
        found.text for found in check_units(too_long, recording.anchors, parameters.max_range)
    ]
    raise InputError(" ".join([f"no range is usable ({faults.most_common()[0][0]}).", *causes]))


def _steps(team: Team, recording: Recording, schedule: Schedule) -> Iterator[float]:
    """Run the team's steps, and yield the time after each one that had a robot."""
    # Of a pause with no robot in it, only the first and the last step have anything to do.
    occupied = schedule.headcount > 0
    steps = np.flatnonzero(occupied | np.roll(occupied, 1) | np.roll(occupied, -1))
    times = schedule.times[steps]
    tables = recording.ranges, recording.odometry, recording.heights
    inputs = zip(*(batches(table, times) for table in tables), strict=True)
    present: set[str] = set()
    held_heights: dict[str, float] = {}

    for step, now, (ranges, speeds, heights) in zip(
        steps.tolist(), times.tolist(), inputs, strict=True
    ):
        for id in schedule.leaving.get(step, ()):
            team.leave(id)
            present.remove(id)
        for id in schedule.joining.get(step, ()):
            team.join(id)
            present.add(id)
            if id in held_heights:
                team.set_height(id, held_heights[id])
        for _, id, z in heights:
            held_heights[id] = z
            if id in present:
                team.set_height(id, z)
        for time, id, v, omega in speeds:
            if id in present:
                team.hear_speeds(max(time, times[0]), id, v, omega)
        for time, from_id, to_id, distance in ranges:
            if from_id in present or to_id in present:
                team.hear_range(time, from_id, to_id, distance)
            elif from_id in recording.anchors and to_id in recording.anchors:
                team.dropped[RANGE_BETWEEN_ANCHORS] += 1
            else:
                team.dropped[drops.RANGE_BAD_IDS] += 1
        team.step(now)
        if present:
            yield now
