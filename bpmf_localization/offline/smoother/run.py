"""`bpmf localize --smooth`: every robot's estimate at every step, from the whole recording."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit, logit
from tqdm import tqdm

from bpmf_localization.core.beliefs import Estimates, Floats, Indices, Mask
from bpmf_localization.core.health import ImuFault
from bpmf_localization.diagnosis.episodes import SourceFault
from bpmf_localization.diagnosis.located import is_located, position_sigma
from bpmf_localization.evaluation.tracks import Tracks, numbered
from bpmf_localization.files.ids import Ids
from bpmf_localization.models.antenna import LAG
from bpmf_localization.offline.run import Run, localize, with_signs_corrected
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.build import build
from bpmf_localization.offline.smoother.central_start import with_central_start
from bpmf_localization.offline.smoother.frame import with_frame_error
from bpmf_localization.offline.smoother.growth import good_starts, solve_outwards
from bpmf_localization.offline.smoother.knots import between
from bpmf_localization.offline.smoother.problem import HEADING, VELOCITY, Z
from bpmf_localization.offline.smoother.range_noise import by_node, hidden_nlos_sigmas
from bpmf_localization.offline.smoother.ranging import usable_ranges
from bpmf_localization.offline.smoother.sightings import smoothed_sightings
from bpmf_localization.offline.smoother.size import shortest_knot_period
from bpmf_localization.offline.smoother.solver import Marginals, Solution
from bpmf_localization.offline.smoother.statistics import group_medians
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.recording import Recording

_Solved = tuple[Solution, Marginals, Mask]  # the last says which knots are determined


def smooth(recording: Recording, parameters: Parameters, *, progress: bool = False) -> Run:
    """The same rows as `localize` gives, each estimated from all input, before and after.

    It starts from the robust estimator's run, which tells mirror images apart and knows when it
    cannot. Least squares does neither.
    """
    robust = parameters.updated(estimator="robust")
    period = shortest_knot_period(recording, parameters, *usable_ranges(recording, parameters))
    start = localize(recording, robust, progress=progress)
    if (corrected := with_signs_corrected(recording, start)) is not recording:
        reversals = [episode for episode in start.episodes if episode.fault is SourceFault.REVERSED]
        start = localize(corrected, robust, progress=progress)
        start = replace(start, episodes=start.episodes + reversals)
    usable = _with_sound_imus(corrected, start)
    rough, solved = _solve(start.stepwise.tracks, usable, parameters, progress, period)

    def improved(causal: Tracks) -> Tracks:
        tracks = _improved(causal, solved)
        return with_frame_error(tracks, causal, solved[0].problem) if seen and solved else tracks

    seen = start.relative
    tracks, steps = improved(rough), None
    if start.steps:
        determined = is_located(start.tracks, parameters)
        tracks, steps = improved(replace(start.tracks, determined=determined)), tracks
    if seen and solved:
        solution, _, determined = solved
        both = (_locate(solution, ids, seen.time) for ids in (seen.id, seen.other))
        seen = smoothed_sightings(
            seen, solution, determined, *map(np.array, zip(*both, strict=True))
        )
    return replace(start, tracks=tracks, steps=steps, relative=seen, smoothed=True)


def _with_sound_imus(recording: Recording, run: Run) -> Recording:
    """Without those that the run has found at fault, at any time."""
    faulty = {episode.robot for episode in run.episodes if isinstance(episode.fault, ImuFault)}
    if not faulty:
        return recording
    sound = np.array([recording.robot_of(id) not in faulty for id in recording.imu.id], bool)
    return replace(recording, imu=recording.imu.of(sound))


def smooth_from(
    start: Tracks, recording: Recording, parameters: Parameters, *, progress: bool = False
) -> Tracks:
    """Improve rough tracks. Rows that the solution does not improve are kept as they are."""
    return _improved(*_solve(start, recording, parameters, progress))


def _solve(
    start: Tracks,
    recording: Recording,
    parameters: Parameters,
    progress: bool,
    shortest_period: float = 0.0,
) -> tuple[Tracks, _Solved | None]:
    """`start`, in which only good starts are determined, and the solution if there are any."""
    radios, ranges = usable_ranges(recording, parameters)
    rough = start = replace(start, determined=good_starts(start, parameters, radios, ranges))
    with iteration_counter("smoothing", progress) as bar:
        if recording.anchors and rough.is_determined.mean() < tuning.ENOUGH_LOCATED:
            rough = with_central_start(rough, recording, parameters, radios, ranges, bar.update)
        if not rough.is_determined[numbered(start.id, radios.robots) >= 0].any():
            return start, None
        problem, values, determined = build(
            recording, parameters, radios, ranges, rough, shortest_period
        )
        return start, solve_outwards(problem, values, determined, bar.update)


def _locate(solution: Solution, ids: Ids, time: Floats) -> tuple[Indices, Floats]:
    """As `Knots.locate`, with the odometry's part of the lag."""
    knots, lag = solution.problem.knots, solution.values.lag[0]
    knot, fraction = knots.locate(numbered(ids, solution.problem.radios.robots), time)
    found = knot >= 0
    knot[found], fraction[found] = knots.earlier(
        knot[found], fraction[found], _odometry_share(lag) * lag
    )
    return knot, fraction * found


def _improved(start: Tracks, solved: _Solved | None) -> Tracks:
    if not solved:
        return start
    solution, spread, determined = solved
    knot, fraction = _locate(solution, start.id, start.time)
    smoothed = _estimates(solution, spread, determined, knot, fraction)
    surer = position_sigma(smoothed.covariance) < position_sigma(start.covariance)
    kept = (knot < 0) | ~(determined[knot] | surer)
    columns = {name: column for name, column in vars(smoothed).items() if column is not None}
    if start.velocity is not None:
        columns["velocity"] = _velocities(solution, knot, fraction)
    for name, column in columns.items():
        causal = getattr(start, name)
        column[kept] = np.nan if causal is None else causal[kept]
    return replace(start, **columns)


def _velocities(solution: Solution, knot: Indices, fraction: Floats) -> Floats:
    """Those that are solved for, with an IMU; or else the mean from each knot to the next."""
    problem, values, *_ = solution
    mean = (values.knots[knot + 1] - values.knots[knot])[:, :HEADING] / problem.knots.period
    solved = problem.free.inertial[knot, :1] & problem.free.inertial[knot + 1, :1]
    return np.where(solved, between(values.inertial[:, VELOCITY], knot, fraction), mean)


def iteration_counter(title: str, progress: bool) -> "tqdm[Any]":
    """Shown only on a terminal, and only if `progress`."""
    return tqdm(desc=title, unit=" iterations", leave=False, disable=None if progress else True)


def _odometry_share(lag: float) -> float:
    """The probability that it is the odometry that is misdated, and not the ranges.

    Only the difference shows. One within the core of `LAG`'s prior is usual for odometry, whose
    speeds hold over an interval. One in its tail comes from a driver that buffers ranges.
    """
    variances = np.square([LAG.sigma, LAG.tail_sigma])
    costs = lag**2 / variances + np.log(variances)
    return float(expit((costs[1] - costs[0]) / 2 - logit(LAG.tail_share)))


def _estimates(
    solution: Solution, spread: Marginals, determined: Mask, knot: Indices, fraction: Floats
) -> Estimates:
    """Those at `fraction` of the way from each `knot` to the next."""
    problem, values, noise, _ = solution
    pose = between(values.knots, knot, fraction)
    covariance = between(spread.knots, knot, fraction.clip(0, 1))
    robot, node = problem.knots.robot[knot], problem.radios.node
    hidden = hidden_nlos_sigmas(problem, noise.ranges)[robot, None, None] ** 2
    covariance[:, :HEADING, :HEADING] += hidden * np.eye(HEADING)
    heading_variance = covariance[:, HEADING, HEADING]
    oriented = (heading_variance > 0) & (heading_variance < tuning.MAX_HEADING_SIGMA**2)
    learnt = values.offsets - problem.prior_mean.offsets
    of_anchors = learnt[node >= len(values.odometry)]
    offset = group_medians(node, learnt)[robot] + (np.median(of_anchors) if len(of_anchors) else 0)
    planar = Estimates(
        position=pose[:, :Z],
        covariance=covariance[:, :Z, :Z],
        heading=np.where(oriented, np.angle(np.exp(1j * pose[:, HEADING])), np.nan),
        heading_variance=np.where(oriented, heading_variance, np.nan),
        range_offset=values.common_offset + offset,
        range_scale=values.scale.repeat(len(knot)),
        range_sigma=by_node(problem, noise.ranges.single)[robot],
        determined=determined[knot],
    )
    if not problem.free.knots[:, Z].any():
        return planar
    return replace(
        planar,
        height=pose[:, Z],
        height_variance=covariance[:, Z, Z],
        height_covariance=covariance[:, :Z, Z],
    )
