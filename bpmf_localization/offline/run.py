"""A recording through the protocol that the nodes run, with no ROS and as fast as it goes."""

import gc
import math
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from bpmf_localization.core.beliefs import Estimates, Mask, joined
from bpmf_localization.core.shared import Sightings
from bpmf_localization.diagnosis.advice import check_units
from bpmf_localization.diagnosis.episodes import (
    REVIEW_PERIOD,
    Episode,
    Offsets,
    RunFaults,
    SourceFault,
    is_review_due,
)
from bpmf_localization.diagnosis.team import refuse_without_frame
from bpmf_localization.errors import InputError
from bpmf_localization.evaluation.tracks import RelativeTracks, Tracks
from bpmf_localization.files.ids import id_array
from bpmf_localization.offline.playback import StepInput, feed, feed_motion, play
from bpmf_localization.offline.schedule import Schedule, plan, step_times
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.factory import create_team
from bpmf_localization.protocol.forecast import Forecaster, as_estimates
from bpmf_localization.protocol.poses import publishable
from bpmf_localization.protocol.status import faults_of
from bpmf_localization.protocol.team import Team
from bpmf_localization.recordings.recording import Recording

_OBJECTS_PER_COLLECTION = 200_000


@dataclass(frozen=True)
class Run:
    """The outcome of localizing a recording."""

    parameters: Parameters
    tracks: Tracks
    dropped: Counter[str]  # input left out by the reader or by the robots, by reason
    smoothed: bool = False  # made in hindsight, so its report scores between the steps
    episodes: list[Episode] = field(default_factory=list)  # the faults found, by their start
    offsets: dict[str, Offsets] = field(default_factory=dict)  # what each robot has learnt
    unplaced: Counter[str] = field(default_factory=Counter)  # the ids behind RANGE_NO_BELIEF
    relative: RelativeTracks | None = None  # with `reference`
    steps: Tracks | None = None  # with `output_rate`: a row a step, beside the rows in `tracks`
    odometry_drops: Counter[tuple[str, str]] = field(default_factory=Counter)  # by robot and reason

    @property
    def stepwise(self) -> "Run":
        """With a row a step in `tracks`, whatever the `output_rate`."""
        return replace(self, tracks=self.steps, steps=None) if self.steps else self


def localize(recording: Recording, parameters: Parameters, *, progress: bool = False) -> Run:
    """Every robot's estimate at every step, from the input up to that step and never the truth."""
    schedule = plan(recording, parameters)
    refuse_without_frame(parameters, recording.anchors, schedule.robots)
    _refuse_without_valid_range(recording, parameters)
    team = create_team(
        parameters, recording.anchors, recording.calibration, recording.tags, remember=False
    )
    rows, outputs = _Rows(int(schedule.headcount.sum())), _PredictedRows(team, schedule)
    seen: list[tuple[float, Sightings]] = []
    faults, reviewed_at = RunFaults(parameters), -math.inf
    with (
        _seldom_collecting(),
        tqdm(
            total=len(rows.time),
            desc="localizing",
            unit=" estimates",
            unit_scale=True,
            leave=False,
            disable=None if progress else True,  # None: only on a terminal
        ) as bar,
    ):
        for step in play(recording, schedule):
            outputs.add_before(step)
            feed(team, step, recording.anchors)
            team.step(step.time)
            outputs.add_at_step()
            if team.ids:
                rows.add(team.now, team.ids, *team.raw_estimates())
                if parameters.reference and (sightings := team.sightings()):
                    seen.append((team.now, sightings))
                bar.update(len(team.ids))
                if is_review_due(team.now, reviewed_at):
                    faults.review(team.now, {id: faults_of(team, id) for id in team.ids})
                    reviewed_at = team.now
    steps = rows.tracks(team)
    return Run(
        parameters,
        outputs.rows.tracks(team) if parameters.output_rate else steps,
        recording.dropped + team.dropped,
        episodes=faults.episodes(),
        offsets=faults.offsets,
        unplaced=team.unplaced,
        relative=_relative_tracks(seen) if seen else None,
        steps=steps if parameters.output_rate else None,
        odometry_drops=recording.odometry_drops + team.refused_speeds,
    )


def with_signs_corrected(recording: Recording, run: Run) -> Recording:
    """With the sign of the differences changed, for robots that end the run with it reversed."""
    cases = [episode for episode in run.episodes if episode.fault is SourceFault.REVERSED]
    tracks, differences = run.tracks, recording.differences
    slack = 2 * max(REVIEW_PERIOD, 1 / run.parameters.rate)
    robots = {e.robot for e in cases if e.end > tracks.time[tracks.id == e.robot].max() - slack}
    if not robots:
        return recording
    sign = [-1 if recording.robot_of(id) in robots else 1 for id in differences.id]
    return replace(
        recording, differences=replace(differences, difference=sign * differences.difference)
    )


def _relative_tracks(seen: list[tuple[float, Sightings]]) -> RelativeTracks:
    return RelativeTracks(
        time=np.repeat([time for time, _ in seen], [len(each.id) for _, each in seen]),
        id=id_array(id for _, each in seen for id in each.id),
        other=id_array(id for _, each in seen for id in each.other),
        **vars(joined([each.poses for _, each in seen])),
    )


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """A step makes objects for each range, but no cycles. Looking for some takes 15 % of a run."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], _OBJECTS_PER_COLLECTION), *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class _Rows:
    """The team's estimates, step after step, in arrays that are made once."""

    def __init__(self, total: int) -> None:
        self.time, self._id, self._known = (
            np.empty(total),
            np.empty(total, object),
            np.empty(total, bool),
        )
        self._columns: dict[str, NDArray[Any]] = {}
        self._filled = 0

    def add(self, time: float, ids: list[str], estimates: Estimates, known: Mask | bool) -> None:
        rows = slice(self._filled, self._filled + len(ids))
        self.time[rows], self._id[rows], self._known[rows] = time, ids, known
        self._filled = rows.stop
        for name, values in vars(estimates).items():
            if values is not None:
                if name not in self._columns:
                    blank = np.nan if values.dtype.kind == "f" else 0
                    shape = len(self.time), *values.shape[1:]
                    self._columns[name] = np.full(shape, blank, values.dtype)
                self._columns[name][rows] = values

    def tracks(self, team: Team) -> Tracks:
        around = team.table.centre_and_reach()
        poses = publishable(Estimates(**self._columns), self._known, team.parameters, around)
        return Tracks(time=self.time, id=self._id, **vars(poses))


class _PredictedRows:
    """The rows at `output_rate`. Each rests on the step before it, and on the motion up to it."""

    def __init__(self, team: Team, schedule: Schedule) -> None:
        self._team, self._times = team, deque[float]()
        self._forecasters: list[Forecaster] = []
        robots = np.zeros(0, int)
        if rate := team.parameters.output_rate:
            times = step_times(schedule.times[[0, -1]], rate)
            times = times[times <= schedule.times[-1]]
            robots = schedule.headcount[np.searchsorted(schedule.times, times, "right") - 1]
            self._times.extend(times[robots > 0].tolist())
        self.rows = _Rows(int(robots.sum()))

    def add_before(self, step: StepInput) -> None:
        while self._times and self._times[0] < step.time:
            feed_motion(self._team, step, self._times[0])
            self._add()

    def add_at_step(self) -> None:
        self._forecasters = []
        if self._times and self._times[0] == self._team.now:
            self._add()

    def _add(self) -> None:
        team, time = self._team, self._times.popleft()
        if not self._forecasters:
            self._forecasters = [Forecaster(team, row) for row in range(len(team.ids))]
        forecasts = [forecaster.at(time) for forecaster in self._forecasters]
        self.rows.add(time, team.ids, as_estimates(team.estimates(), forecasts), True)


def _refuse_without_valid_range(recording: Recording, parameters: Parameters) -> None:
    distances, faults = recording.ranges.distance, Counter[str]()
    range_faults = (drops.range_fault(distance, parameters.max_range) for distance in distances)
    for fault in chain(recording.difference_faults(parameters.range_sigma), range_faults):
        if fault is None:
            return
        faults[fault] += 1
    too_long = distances[np.isfinite(distances) & (distances > 0)].tolist()
    causes = [
        found.text for found in check_units(too_long, recording.anchors, parameters.max_range)
    ]
    raise InputError(" ".join([f"no range is usable ({faults.most_common()[0][0]}).", *causes]))
