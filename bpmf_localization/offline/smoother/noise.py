"""How much each residual counts: noise levels, learnt from the recording, and robust weights."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.models import inertial
from bpmf_localization.models import odometry as wheels
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.factors import Factors, motion_rows
from bpmf_localization.offline.smoother.inertial import KIND_OF_ROW, fine_variances, used_rows
from bpmf_localization.offline.smoother.problem import Problem, Unknowns, X, Y, Z
from bpmf_localization.offline.smoother.range_noise import Levels, RangeNoise, by_node
from bpmf_localization.solvers.gauss_newton import GaussianLoss, Loss, StudentLoss

_KIND_OF_AXIS = np.array([0, 0, 1, 2])  # x and y share one speed


class Losses(NamedTuple):
    """One for each of the `Factors`."""

    ranges: Loss
    odometry: Loss
    inertial: Loss
    motion: Loss
    priors: Loss
    bounds: Loss


@dataclass(frozen=True)
class Noise:
    ranges: RangeNoise
    odometry: Floats  # (robots, 3): forward, left and turn, over the sigmas of good wheel encoders
    imu: Floats  # (robots, 2): the force and the rate, over the sigmas of a fine IMU
    speed: Floats  # (robots, 3), sigmas: in the plane, in height, and of the heading
    updates: int = 0  # how often they have been learnt


def first_guess(
    problem: Problem, values: Unknowns, factors: Factors, earlier: Noise | None
) -> Noise:
    """As `earlier` or by default, with the links' conditions as these residuals show them."""
    levels = earlier.ranges.levels if earlier else Levels()
    ranges = RangeNoise.of(problem, values, factors.ranges.residual, levels)
    if earlier:
        return replace(earlier, ranges=ranges)
    robots = len(problem.radios.robots)
    odometry = np.full((robots, 3), np.sqrt(wheels.COARSE))
    return Noise(
        ranges,
        odometry,
        np.full((robots, 2), np.sqrt(inertial.COARSE)),
        np.full((robots, 3), tuning.SPEED),
    )


def losses(noise: Noise, problem: Problem, factors: Factors, least_slack: float = 1.0) -> Losses:
    """The motion's variances are widened as the ranges' are for sharing their multipath.

    Multipath changes slowly, so it hides no quick turn. Without this slack, tracks would cut
    corners, and the calibration would drift to whatever makes them shorter.
    """
    widening = np.fmax(by_node(problem, 1 / noise.ranges.weight), least_slack)
    knot = motion_rows(problem)[0]
    slack = np.where(problem.standing[knot] > 0, 1, widening[problem.knots.robot[knot]])
    prior_sigma = problem.prior_sigma.flat[factors.priors.slots[:, 0]]
    return Losses(
        noise.ranges.loss(problem.clear_degrees),
        GaussianLoss(_odometry_variances(noise, problem, factors.odometry.residual)),
        StudentLoss(_imu_variances(noise, problem), tuning.PRIOR_DEGREES),
        StudentLoss(_motion_variances(noise, problem), tuning.PRIOR_DEGREES, 1 / slack),
        StudentLoss(prior_sigma**2, tuning.PRIOR_DEGREES),
        GaussianLoss(tuning.BOUNDS_SIGMA**2),
    )


def learn(
    noise: Noise, problem: Problem, values: Unknowns, factors: Factors, redundancies: list[Floats]
) -> Noise:
    """Variance component estimation: scale each level by √(Σ squared residuals / Σ redundancy)."""
    robot, redundancy = problem.knots.robot, dict(zip(Factors._fields, redundancies, strict=True))
    without_slack = StudentLoss(_motion_variances(noise, problem), tuning.PRIOR_DEGREES)
    loss = losses(noise, problem, factors)._replace(motion=without_slack)

    def ratios(name: str, group: Indices, counted: Mask, shape: tuple[int, ...]) -> Floats:
        residual = getattr(factors, name).residual
        found, expected = (
            np.bincount(group, counted * column, np.prod(shape)) + tuning.PRIOR_REDUNDANCY
            for column in (residual * getattr(loss, name)(residual).slope, redundancy[name])
        )
        return np.sqrt(found / expected).reshape(shape)

    group = 3 * robot[problem.odometry.knot, None] + np.arange(3)
    driving = np.repeat(problem.odometry.increments.moving > 0, 3)
    odometry = noise.odometry * ratios("odometry", group.ravel(), driving, noise.odometry.shape)
    group = (2 * robot[problem.imu.knot, None] + KIND_OF_ROW[used_rows(problem)]).ravel()
    imu = noise.imu * ratios("inertial", group, group >= 0, noise.imu.shape)
    knot, axis, _ = motion_rows(problem)
    unaided = ~_is_aided(problem, knot, axis) & (problem.standing[knot] == 0)
    group = 3 * robot[knot] + _KIND_OF_AXIS[axis]
    speed = noise.speed * ratios("motion", group, unaided, noise.speed.shape)

    residual = factors.ranges.residual
    levels = noise.ranges.learnt(problem, residual, float(np.sum(1 - redundancy["ranges"])))
    if noise.updates < tuning.LABELLING_ITERATIONS:
        # Learnt sooner, the multipath would grow until it explained the walls.
        levels = levels._replace(multipath=Levels().multipath)
    return Noise(
        RangeNoise.of(problem, values, residual, levels),
        odometry.clip(*tuning.ODOMETRY_LIMITS),
        imu.clip(*tuning.IMU_LIMITS),
        speed.clip(*tuning.SPEED_LIMITS),
        noise.updates + 1,
    )


def _odometry_variances(noise: Noise, problem: Problem, residual: Floats) -> Floats:
    """They grow with the travel, and with the misfit while wheels slip."""
    measured, period = problem.odometry, problem.knots.period
    if not len(residual):
        return residual
    drift, wander = wheels.encoder_variances(*measured.increments[:2], period, period)
    variance = np.column_stack([drift, drift, wander])
    variance *= noise.odometry[problem.knots.robot[measured.knot]] ** 2
    residual = residual.reshape(-1, 3)
    window = 2 * int(np.ceil(tuning.SLIP_DURATION / period)) + 1
    variance *= np.maximum(median_filter((residual**2 / variance).max(axis=1), window), 1)[:, None]
    brief_slips = StudentLoss(variance[:, :Z], tuning.PRIOR_DEGREES)
    variance[:, :Z] = 1 / brief_slips(residual[:, :Z]).weight
    jump = np.hypot(residual[:, X], residual[:, Y])[:, None]
    return (variance + jump**2 * np.minimum(jump / tuning.JUMP_SCALE, 1) ** 4).ravel()


def _imu_variances(noise: Noise, problem: Problem) -> Floats:
    levels = noise.imu[problem.knots.robot[problem.imu.knot]][:, KIND_OF_ROW]
    return (fine_variances(problem) * levels**2)[:, used_rows(problem)].ravel()


def _is_aided(problem: Problem, knot: Indices, axis: Indices) -> Mask:
    """Whether odometry or an IMU measures that motion."""
    measured = np.zeros((len(problem.knots), len(_KIND_OF_AXIS)), bool)
    measured[problem.odometry.knot] = _KIND_OF_AXIS != 1
    measured[problem.imu.knot] = True
    return measured[knot, axis]


def _motion_variances(noise: Noise, problem: Problem) -> Floats:
    knot, axis, memory = motion_rows(problem)
    period, standing = problem.knots.period, problem.standing[knot]
    speed = noise.speed[problem.knots.robot[knot], _KIND_OF_AXIS[axis]]
    speed = np.where(_is_aided(problem, knot, axis), tuning.FREE_SPEED, speed)
    creep = tuning.STEADY_TOLERANCE[0] * np.sqrt(period / np.maximum(standing, period))
    return np.where(standing > 0, creep, speed * period * np.sqrt(1 - memory**2)) ** 2
