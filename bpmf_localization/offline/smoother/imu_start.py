"""The IMU's part of the smoother's problem: its steps, and what the filter's run starts it with."""

from dataclasses import replace

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.core.measurements import ImuSample
from bpmf_localization.evaluation.tracks import Timeline, Tracks, grouped, numbered
from bpmf_localization.files.ids import id_array
from bpmf_localization.models.levelling import LevelIncrements, level, tilt_of
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.knots import Knots, bridged
from bpmf_localization.offline.smoother.problem import (
    HEADING,
    VELOCITY,
    ImuSteps,
    OdometrySteps,
    Unknowns,
)
from bpmf_localization.offline.smoother.ranging import Radios
from bpmf_localization.protocol.drops import is_valid_imu_reading
from bpmf_localization.protocol.imu_integrator import ImuIntegrator
from bpmf_localization.recordings.recording import Recording


def fill_inertial(
    values: Unknowns,
    recording: Recording,
    radios: Radios,
    knots: Knots,
    start: Tracks,
    rough: Floats,
    odometry: OdometrySteps,
) -> ImuSteps:
    """The IMU's steps, where `start` used it. The gyro bridges the gaps in the heading."""
    imu, time, parts = recording.imu, knots.time, list[ImuSteps]()
    if start.tilt is None:
        return _joined_steps(parts)
    used = np.isfinite(start.tilt[_rows_at_knots(start, radios, knots), 0])
    rows_of = grouped(id_array(map(recording.robot_of, imu.id)), imu.time)
    for stay in knots.stays():
        rows = rows_of.get(radios.robots[knots.robot[stay.start]])
        if rows is None or not (given := np.isfinite(rough[stay, HEADING])).any():
            continue
        own = _steps(imu.samples(rows), time[stay], used[stay])
        parts.append(replace(own, knot=own.knot + stay.start))
        poses = values.knots[stay]
        values.inertial[stay, VELOCITY] = np.gradient(poses[:, :HEADING], knots.period, axis=0)
        if not np.isin(odometry.knot, np.arange(stay.start, stay.stop)).any():
            turned = np.bincount(own.knot + 1, own.increments.turn, len(poses)).cumsum()
            miss = rough[stay, HEADING] - turned
            miss[given] = np.unwrap(miss[given])
            poses[:, HEADING] = turned + bridged(miss)
    return _joined_steps(parts)


def add_heading_priors(
    start: Tracks,
    radios: Radios,
    knots: Knots,
    imu: ImuSteps,
    values: Unknowns,
    mean: Unknowns,
    sigma: Unknowns,
) -> None:
    """With an IMU, the headings of `start` are a weak prior.

    A gently moved IMU shows its heading in centimetres of sway. The filter sees those, but here
    all ranges that share their multipath count as one.
    """
    if not len(knot := imu.knot) or start.heading is None or start.heading_variance is None:
        return
    row = _rows_at_knots(start, radios, knots)[knot]
    known = np.isfinite(start.heading[row]) & np.isinf(sigma.knots[knot, HEADING])
    knot, row = knot[known], row[known]
    miss = np.angle(np.exp(1j * (start.heading[row] - values.knots[knot, HEADING])))
    mean.knots[knot, HEADING] = values.knots[knot, HEADING] + miss
    correlated_knots = tuning.HEADING_MEMORY / knots.period
    sigma.knots[knot, HEADING] = np.sqrt(start.heading_variance[row] * correlated_knots)


def _rows_at_knots(start: Tracks, radios: Radios, knots: Knots) -> Indices:
    steps = Timeline(numbered(start.id, radios.robots), start.time)
    return steps.latest(knots.robot, knots.time + knots.period / 2)


def _steps(samples: list[ImuSample], knot_times: Floats, wanted: Mask) -> ImuSteps:
    """One robot's samples, from each knot of a stay to the next, where that is `wanted`."""
    integrator, period = ImuIntegrator(), knot_times[1] - knot_times[0]
    times = [sample.time for sample in samples]
    stops = np.searchsorted(times, knot_times, "right").tolist()
    starts = [int(np.searchsorted(times, knot_times[0] - period)), *stops]
    tilt, knots, steps, scatters = None, [], [], []
    for knot, (now, start, stop) in enumerate(zip(knot_times, starts, stops, strict=False)):
        for sample in samples[start:stop]:
            if is_valid_imu_reading((*sample.force, *sample.rate)):
                integrator.hear(sample.time, sample)
        if not (taken := integrator.take(now)) or not wanted[knot]:
            tilt = None
            continue
        increment, mean = np.transpose(taken[0].columns())[None], np.array(taken[1])
        step, tilt = level(tilt_of(mean[None, :3]) if tilt is None else tilt, increment, period)
        knots.append(knot - 1)
        steps.append(step)
        scatters.append(mean[6:])
    return ImuSteps(np.array(knots, int), _joined(steps), np.reshape(scatters, (-1, 2)))


def _joined_steps(parts: list[ImuSteps]) -> ImuSteps:
    knot = np.concatenate([np.zeros(0, int), *(part.knot for part in parts)])
    scatter = np.concatenate([np.zeros((0, 2)), *(part.scatter for part in parts)])
    return ImuSteps(knot, _joined([part.increments for part in parts]), scatter)


def _joined(parts: list[LevelIncrements]) -> LevelIncrements:
    none, _ = level(np.zeros((0, 2)), np.zeros((0, 3, 5)), 1.0)
    return LevelIncrements._make(map(np.concatenate, zip(none, *parts, strict=True)))
