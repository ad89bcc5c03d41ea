"""How much each residual counts: noise levels, learnt from the recording, and robust weights."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.factors import Factors, motion_rows
from bpmf_localization.offline.smoother.knots import between
from bpmf_localization.offline.smoother.problem import Problem, Unknowns
from bpmf_localization.offline.smoother.statistics import MAD_TO_SIGMA, white_sigmas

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

    white: Floats  # by range, m: new with every range
    multipath: Floats  # by range, m: lasts while the link's ends stay where they are
    repeats: Floats  # by range: how many of the link's ranges share that multipath
    odometry: Floats  # (robots, 3), in the units of tuning.ODOMETRY_NOISE
    speed: Floats  # (robots, 3): in the plane, in height, and of the heading
    radio_offset: float  # m

    @property
    def single_range(self) -> Floats:
        return np.hypot(self.white, self.multipath)


def first_guess(
    problem: Problem, values: Unknowns, factors: Factors, earlier: Noise | None
) -> Noise:
    """The ranges' noise as their residuals show it, and the rest as `earlier` or by default."""
    robots, nothing = len(problem.radios.robots), np.empty(0)
    odometry = np.tile(tuning.ODOMETRY_NOISE, (robots, 1))
    speed = np.full((robots, 3), tuning.SPEED)
    noise = earlier or Noise(nothing, nothing, nothing, odometry, speed, tuning.RADIO_OFFSET_SIGMA)
    return _with_range_noise(noise, problem, values, factors.ranges.residual, redundancy=1.0)


def sigmas(noise: Noise, problem: Problem, factors: Factors) -> ByFactor:
    """What each residual is divided by. An outlier's sigma grows with it."""
    return ByFactor(
        _range_sigmas(noise, factors.ranges.residual),
        _odometry_sigmas(noise, problem, factors.odometry.residual),
        _motion_sigmas(noise, problem, factors.motion.residual),
        _prior_sigmas(noise, problem, factors),
        np.full(len(factors.bounds.residual), tuning.MIN_MULTIPATH_SIGMA),
    )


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

    # Of the independent draws of multipath, the fit has used up one for each unknown.
    used_up = float(np.sum(1 - redundancy.ranges) / max(np.sum(1 / noise.repeats), 1))
    return replace(
        _with_range_noise(noise, problem, values, factors.ranges.residual, 1 - used_up),
        odometry=odometry.clip(tuning.MIN_ODOMETRY_NOISE, tuning.MAX_ODOMETRY_NOISE),
        speed=speed.clip(*tuning.SPEED_LIMITS),
        radio_offset=max(radio_offset, tuning.MIN_RADIO_OFFSET_SIGMA),
    )


def _with_range_noise(
    noise: Noise, problem: Problem, values: Unknowns, residual: Floats, redundancy: float
) -> Noise:
    ranges = problem.ranges
    white = white_sigmas(ranges.link, residual, ranges.links, tuning.POOLED_RANGES)[ranges.link]
    white = np.maximum(white, tuning.MIN_WHITE_SIGMA)
    spread = _spread_by_distance(ranges.distance, residual)
    typical_white = np.median(white) if len(white) else 0.0
    lasting = np.maximum(spread**2 - typical_white**2, 0) / max(redundancy, tuning.MIN_REDUNDANCY)
    return replace(
        noise,
        white=np.maximum(white, np.sqrt(ranges.variance)),
        multipath=np.maximum(np.sqrt(lasting), tuning.MIN_MULTIPATH_SIGMA),
        repeats=_repeats(problem, values),
    )


def _spread_by_distance(distance: Floats, residual: Floats) -> Floats:
    """The residuals' robust sigma, as the power of distance that the near and far halves show."""
    if len(distance) < 2:
        return np.abs(residual)
    distance, size = np.maximum(distance, tuning.MULTIPATH_LENGTH), np.abs(residual) + 1e-6
    near, far = np.array_split(np.argsort(distance), 2)
    growth, reach = (np.log(np.median(v[far]) / np.median(v[near])) for v in (size, distance))
    shape = distance ** np.clip(growth / max(reach, 0.1), 0, 1)
    return MAD_TO_SIGMA * np.median(size / shape) * shape


def _repeats(problem: Problem, values: Unknowns) -> Floats:
    """For each range, how many of its link were measured within MULTIPATH_LENGTH of travel."""
    steps = np.linalg.norm(np.diff(values.poses[:, :3], axis=0, prepend=0), axis=1)
    steps[1 : len(problem.knots)] *= (problem.knots.continues & (problem.standing == 0))[:-1]
    travel = between(np.cumsum(steps), problem.pose, problem.fraction).sum(axis=1)
    keys, length = problem.ranges.link + 1j * travel, 1j * tuning.MULTIPATH_LENGTH
    return 1.0 * np.maximum(
        np.searchsorted(keys, keys + length) - keys.searchsorted(keys - length), 1
    )


def _range_sigmas(noise: Noise, residual: Floats) -> Floats:
    """n ranges that share one error count as one: each gets n times its variance.

    A covariance never exceeds the diagonal matrix of its row sums, so the marginals hold.
    """
    scale = np.where(residual < 0, tuning.LONG_SCALE, tuning.SHORT_SCALE) * noise.single_range
    variance = noise.white**2 + noise.repeats * noise.multipath**2
    return np.sqrt(variance * (1 + (residual / scale) ** 2))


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
    return _heavy_tailed(sigma, residual, tuning.PRIOR_DEGREES)


def _prior_sigmas(noise: Noise, problem: Problem, factors: Factors) -> Floats:
    sigma = problem.prior_sigma.like(problem.prior_sigma.flat.copy())
    sigma.offsets[:] = noise.radio_offset
    entries = factors.priors.slots[:, 0]
    return _heavy_tailed(sigma.flat[entries], factors.priors.residual, tuning.PRIOR_DEGREES)


def _heavy_tailed(sigma: Floats, residual: Floats, degrees: float) -> Floats:
    """The sigma with which least squares takes one step towards the fit of Student's t."""
    return np.sqrt(sigma**2 + residual**2 / degrees)
