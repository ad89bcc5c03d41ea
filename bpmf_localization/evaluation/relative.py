"""Errors of a team with no anchors: of what its robots see of each other, and in their frame."""

import dataclasses
import itertools
import math

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.errors import InputError
from bpmf_localization.evaluation import scoring
from bpmf_localization.evaluation.scoring import Errors, Score
from bpmf_localization.evaluation.tracks import RelativeTracks, Timeline, grouped, numbered
from bpmf_localization.models.relative_pose import YAW, seen_from
from bpmf_localization.recordings.recording import Recording, Truth


def score_relative(recording: Recording, tracks: RelativeTracks) -> Score:
    """How far each robot's view of each other lies from the truth, after the warm-up."""
    if not np.isfinite(recording.truth.yaw).any():
        raise InputError("the recording has no truth with a yaw, which a robot's body frame needs")
    errors = compare_relative(recording, tracks)
    if not errors.warmed_up.any():
        raise InputError("the truth shares no two robots, or no time, with the ranges")
    return errors.score()


def compare_relative(recording: Recording, tracks: RelativeTracks) -> Errors:
    """Once a second, each robot's latest view of each other, against the truth at the view's time.

    A row's id is that of the robot that sees. One whose truth has no yaw is left out.
    """
    truth, end = recording.truth, recording.radio_times.max(initial=-np.inf)
    rows_of = grouped(truth.id, truth.time)
    names = list(rows_of)
    firsts, blocks = scoring.first_ranges(recording, names), [np.empty((4, 0))]
    for id, other in itertools.permutations(range(len(names)), 2):
        first = max(firsts[id], firsts[other])
        if first < end and np.isfinite(truth.yaw[rows_of[names[id]]]).any():
            seconds = np.arange(math.ceil(first), math.floor(end))
            blocks.append(np.array(np.broadcast_arrays(id, other, first, seconds)))
    *ends, first, time = np.hstack(blocks)
    observer, observed = np.array(ends, int)

    given = np.array([numbered(tracks.id, names), numbered(tracks.other, names)])
    pair = np.where(given.min(axis=0) >= 0, given[0] * len(names) + given[1], -1)
    latest = scoring.current(
        Timeline(pair, tracks.time), tracks, observer * len(names) + observed, time
    )
    then, poses = scoring.at_rows(latest, tracks.time), np.empty((2, len(time), YAW + 1))
    for number, rows in enumerate(rows_of.values()):
        for pose, robot in zip(poses, (observer, observed), strict=True):
            pose[robot == number] = _true_poses(truth, rows, then[robot == number])
    columns = *tracks.position.T, tracks.height, tracks.heading
    miss = (
        np.array([scoring.at_rows(latest, column) for column in columns]) - seen_from(*poses)[0].T
    )

    warmed_up = time >= first + scoring.WARM_UP
    warmed_up = warmed_up if warmed_up.any() else time >= (first + end) / 2
    ids = np.array(names, dtype=object)[observer]
    return Errors.of(time, ids, warmed_up, miss, tracks, latest)


def in_first_pose(recording: Recording, reference: str) -> Recording:
    """With its truth in the frame of that robot's first pose. If that is unknown, it has none."""
    if not reference:
        return recording
    truth, start = recording.truth, scoring.first_ranges(recording, [reference])
    rows = grouped(truth.id, truth.time).get(reference, np.empty(0, int))
    origin = np.full((1, YAW + 1), np.nan)
    if len(rows) and truth.time[rows[0]] <= start[0] + scoring.MAX_AGE:
        origin = _true_poses(truth, rows, start)
    if np.isnan(origin[0, [0, 1, YAW]]).any():
        return dataclasses.replace(recording, truth=Truth())
    poses = np.column_stack([truth.x, truth.y, truth.z, truth.yaw])
    x, y, z, yaw = seen_from(origin.repeat(len(poses), axis=0), poses)[0].T
    moved = dataclasses.replace(truth, x=x, y=y, z=z, yaw=np.angle(np.exp(1j * yaw)))
    return dataclasses.replace(recording, truth=moved)


def _true_poses(truth: Truth, rows: Indices, times: Floats) -> Floats:
    """Between one robot's `rows`, which are in order of time. What they never give is NaN."""
    poses = np.full((len(times), YAW + 1), np.nan)
    for axis, column in enumerate((truth.x, truth.y, truth.z, truth.yaw)):
        if len(given := rows[np.isfinite(column[rows])]):
            values = np.unwrap(column[given]) if axis == YAW else column[given]
            poses[:, axis] = np.interp(times, truth.time[given], values)
    return poses
