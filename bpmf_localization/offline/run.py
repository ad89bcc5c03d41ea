"""A recording through the protocol that the nodes run, with no ROS and as fast as it goes."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from bpmf_localization.core.beliefs import Estimates
from bpmf_localization.diagnosis.advice import check_units
from bpmf_localization.errors import InputError
from bpmf_localization.evaluation.tracks import Tracks
from bpmf_localization.offline.playback import StepInput, play
from bpmf_localization.offline.schedule import plan
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.poses import publishable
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
    team = Team(
        parameters, recording.anchors, recording.calibration, recording.tags, remember=False
    )
    total, filled = int(schedule.headcount.sum()), 0
    time, id, known = np.empty(total), np.empty(total, object), np.empty(total, bool)
    columns: dict[str, NDArray[Any]] = {}
    with tqdm(
        total=total,
        desc="localizing",
        unit=" estimates",
        unit_scale=True,
        leave=False,
        disable=None if progress else True,  # None: only on a terminal
    ) as bar:
        for step in play(recording, schedule):
            _feed(team, step, recording.anchors)
            team.step(step.time)
            if not team.ids:
                continue
            rows = slice(filled, filled := filled + len(team.ids))
            time[rows], id[rows] = step.time, team.ids
            estimates, known[rows] = team.raw_estimates()
            for name, values in vars(estimates).items():
                if values is not None:
                    if name not in columns:
                        blank = np.nan if values.dtype.kind == "f" else 0
                        columns[name] = np.full((total, *values.shape[1:]), blank, values.dtype)
                    columns[name][rows] = values
            bar.update(len(team.ids))
    poses = publishable(Estimates(**columns), known, parameters, team.table.centre_and_reach())
    return Run(
        parameters, Tracks(time=time, id=id, **vars(poses)), recording.dropped + team.dropped
    )


def _refuse_without_valid_range(recording: Recording, parameters: Parameters) -> None:
    distances, faults = recording.ranges.distance, Counter[str]()
    for distance in distances:
        fault = drops.range_fault(distance, parameters.max_range)
        if fault is None:
            return
        faults[fault] += 1
    too_long = distances[np.isfinite(distances) & (distances > 0)].tolist()
    causes = [
        found.text for found in check_units(too_long, recording.anchors, parameters.max_range)
    ]
    raise InputError(" ".join([f"no range is usable ({faults.most_common()[0][0]}).", *causes]))


def _feed(team: Team, step: StepInput, anchors: Collection[str]) -> None:
    for id in step.leaving:
        team.leave(id)
    for id in step.joining:
        team.join(id)
    for id, z in step.heights.items():
        team.set_height(id, z)
    for time, id, speeds in step.speeds:
        team.hear_speeds(time, id, speeds)
    for reading, received in step.ranges:
        if reading.from_id in anchors and reading.to_id in anchors:
            team.dropped[RANGE_BETWEEN_ANCHORS] += 1
        elif not team.hear_range(reading, received):
            team.dropped[drops.RANGE_BAD_IDS] += 1
