"""How much each residual counts: noise levels, learnt from the recording, and robust weights."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.factors import Factors, motion_rows
from bpmf_localization.offline.smoother.problem import Problem, Unknowns
from bpmf_localization.offline.smoother.range_noise import RangeNoise, by_node

_KIND_OF_AXIS = np.array([0, 0, 1, 2])  # x and y share one speed


class ByFactor(NamedTuple):
    """A number for each row of each of the `Factors`."""

    ranges: Floats
    odometry: Floats
    motion: Floats
    priors: Floats
    bounds: Floats


@dataclass(frozen=True)
class Noise:
    """Standard deviations."""

    ranges: RangeNoise
    odometry: Floats  # (robots, 3), in the units of tuning.ODOMETRY_NOISE
    speed: Floats  # (robots, 3): in the plane, in height, and of the heading
    radio_offset: float  # m
    updates: int = 0  # how often they have been learnt

    @property
    def maturity(self) -> float:
        return min(self.updates / tuning.MATURE_AFTER, 1)


def first_guess(
    problem: Problem, values: Unknowns, factors: Factors, earlier: Noise | None
) -> Noise:
    """The ranges' noise as their residuals show it, and the rest as `earlier` or by default."""
    ranges = RangeNoise.of(problem, values, factors.ranges.residual)
    if earlier:
        return replace(earlier, ranges=ranges)
    robots = len(problem.radios.robots)
    odometry = np.tile(tuning.ODOMETRY_NOISE, (robots, 1))
    return Noise(ranges, odometry, np.full((robots, 3), tuning.SPEED), tuning.RADIO_OFFSET_SIGMA)


def sigmas(noise: Noise, problem: Problem, factors: Factors) -> ByFactor:
    """What each residual is divided by. An outlier's sigma grows with it."""
    return ByFactor(
        noise.ranges.sigmas(factors.ranges.residual, noise.maturity),
        _odometry_sigmas(noise, problem, factors.odometry.residual),
        _motion_sigmas(noise, problem, factors.motion.residual),
        _prior_sigmas(noise, problem, factors),
        np.full(len(factors.bounds.residual), tuning.MIN_MULTIPATH_SIGMA),
    )


def with_slack(sigma: ByFactor, noise: Noise, problem: Problem, least: float = 1.0) -> ByFactor:
    """The motion's sigmas, widened as the ranges' are for sharing their multipath, or by `least`.

    Multipath changes slowly, so it hides no quick turn. Without this, tracks would cut corners,
    and the calibration would drift to whatever makes them shorter.
    """
    widening = np.fmax(by_node(problem, noise.ranges.shared / noise.ranges.single), least)
    knot = motion_rows(problem)[0]
    slack = np.where(problem.standing[knot] > 0, 1, widening[problem.knots.robot[knot]])
    return sigma._replace(motion=slack * sigma.motion)


def learn(
    noise: Noise, problem: Problem, values: Unknowns, factors: Factors, redundancy: ByFactor
) -> Noise:
    """Variance component estimation: scale each level by √(Σ squared residuals / Σ redundancy).

    A row's redundancy is the share of its noise that the fit leaves in its residual.
    """
    sigma, robot = sigmas(noise, problem, factors), problem.knots.robot

    def ratios(name: str, group: Indices, counted: Mask, shape: tuple[int, ...]) -> Floats:
        squares = (getattr(factors, name).residual / getattr(sigma, name)) ** 2
        found, expected = (
            np.bincount(group, counted * column, np.prod(shape)) + tuning.PRIOR_REDUNDANCY
            for column in (squares, getattr(redundancy, name))
        )
        return np.sqrt(found / expected).reshape(shape)

    group = 3 * robot[problem.odometry.knot, None] + np.arange(3)
    driving = np.repeat(~problem.odometry.parked, 3)
    odometry = noise.odometry * ratios("odometry", group.ravel(), driving, noise.odometry.shape)
    knot, axis, _ = motion_rows(problem)
    unaided = ~_has_odometry(problem, knot, axis) & (problem.standing[knot] == 0)
    group = 3 * robot[knot] + _KIND_OF_AXIS[axis]
    speed = noise.speed * ratios("motion", group, unaided, noise.speed.shape)
    of_radio = np.isin(factors.priors.slots[:, 0], values.slots.offsets)
    radio_offset = (
        noise.radio_offset * ratios("priors", np.zeros(len(of_radio), int), of_radio, (1,))[0]
    )

    used_up = float(np.sum(1 - redundancy.ranges))
    return Noise(
        RangeNoise.of(problem, values, factors.ranges.residual, used_up),
        odometry.clip(tuning.MIN_ODOMETRY_NOISE, tuning.MAX_ODOMETRY_NOISE),
        speed.clip(*tuning.SPEED_LIMITS),
        max(radio_offset, tuning.MIN_RADIO_OFFSET_SIGMA),
        noise.updates + 1,
    )


def _odometry_sigmas(noise: Noise, problem: Problem, residual: Floats) -> Floats:
    """They grow with the root of the travel, and with the misfit while the wheels slip."""
    measured, period = problem.odometry, problem.knots.period
    if not len(residual):
        return residual
    travel = np.hypot(measured.forward, measured.left) + tuning.IDLE_SPEED * period
    amount = travel[:, None] + np.abs(measured.turn)[:, None] * [0.1, 0.1, 1]
    sigma = noise.odometry[problem.knots.robot[measured.knot]] * np.sqrt(amount)
    residual = residual.reshape(-1, 3)
    window = 2 * int(np.ceil(tuning.SLIP_DURATION / period)) + 1
    slip = median_filter(np.abs(residual / sigma).max(axis=1), window)
    jump = np.hypot(residual[:, 0], residual[:, 1])[:, None]
    sigma *= np.maximum(slip, 1)[:, None]
    sigma[:, :2] = _heavy_tailed(sigma[:, :2], residual[:, :2])  # for slips briefer than that
    return np.hypot(sigma, jump * np.minimum(jump / tuning.JUMP_SCALE, 1) ** 2).ravel()


def _has_odometry(problem: Problem, knot: Indices, axis: Indices) -> Mask:
    measured = np.zeros(len(problem.knots), bool)
    measured[problem.odometry.knot] = True
    return measured[knot] & (_KIND_OF_AXIS[axis] != 1)


def _motion_sigmas(noise: Noise, problem: Problem, residual: Floats) -> Floats:
    knot, axis, memory = motion_rows(problem)
    period, standing = problem.knots.period, problem.standing[knot]
    speed = noise.speed[problem.knots.robot[knot], _KIND_OF_AXIS[axis]]
    speed = np.where(_has_odometry(problem, knot, axis), tuning.FREE_SPEED, speed)
    creep = tuning.STEADY_TOLERANCE[0] * np.sqrt(period / np.maximum(standing, period))
    sigma = np.where(standing > 0, creep, speed * period * np.sqrt(1 - memory**2))
    return _heavy_tailed(sigma, residual)


def _prior_sigmas(noise: Noise, problem: Problem, factors: Factors) -> Floats:
    sigma = problem.prior_sigma.copy()
    sigma.offsets[:] = noise.radio_offset
    entries = factors.priors.slots[:, 0]
    return _heavy_tailed(sigma.flat[entries], factors.priors.residual)


def _heavy_tailed(sigma: Floats, residual: Floats) -> Floats:
    """The sigma with which least squares takes one step towards the fit of Student's t."""
    return np.sqrt(sigma**2 + residual**2 / tuning.PRIOR_DEGREES)
