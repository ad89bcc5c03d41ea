"""The robots' labels and calibration, read out as the faults and offsets that they have found."""

import math
import statistics
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.core.health import Health, LinkCause, LinkFault, OdometryFault
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.far_ends import constant_variance
from bpmf_localization.estimators.robust.state import (
    FAR_ERROR,
    MODE,
    PATH_ERROR,
    mode_probabilities,
)
from bpmf_localization.models.antenna import LAG
from bpmf_localization.models.link_errors import IS_NLOS, RADIO_OFFSET, UWB_NOISE, Condition
from bpmf_localization.models.modes import IS_INERTIAL, SOUND, Mode
from bpmf_localization.models.odometry import PARKED_SPEED, WHEEL_SCALE_SIGMA
from bpmf_localization.models.plane import as_points
from bpmf_localization.models.ranging import HEIGHT_ERROR, RANGE_OFFSET, RANGE_SCALE
from bpmf_localization.models.state import DIRECTION, HEIGHT, VELOCITY
from bpmf_localization.solvers.gaussian_sum import GaussianSum
from bpmf_localization.solvers.kalman import diagonal

_MISREADINGS: dict[int, OdometryFault] = {
    Mode.MIRRORED_ODOMETRY: OdometryFault.YAW_SIGN,
    Mode.ODOMETRY_IN_DEGREES: OdometryFault.YAW_UNIT,
    Mode.NED_ODOMETRY: OdometryFault.NED,
}


class _Link(NamedTuple):
    """One link of one robot. Probabilities count only errors beyond the radio's own."""

    key: int
    unclear: float  # the probability that it is not clear,
    gross: float  # and that it is not merely shadowed
    condition: int  # in the heaviest component that has it so,
    error: float  # and its error there, in m
    erratic: bool
    offset: float  # m, of a clear anchor; NaN unless it is determined


def health_of(mixture: GaussianSum, context: Context, is_reversed: Mask) -> list[Health]:
    """By robot."""
    layout, best = context.layout, mixture.heaviest()
    x, P = mixture.mean[best], mixture.covariance[best]
    sigma = context.noise.sigma(context.parameters.range_sigma)
    clear = context.links.is_recent & (mixture.labels[best, layout[PATH_ERROR]] == Condition.CLEAR)
    common, offsets = _offsets(x, P, clear, sigma, context)
    columns = context.links.latest.key, *_link_errors(mixture, sigma, context), offsets
    links = zip(*(column.tolist() for column in columns), strict=True)
    shown, lag = x * x > c.DETERMINED_SIGMAS**2 * diagonal(P), layout.index(LAG)
    # A lag that shifts the robot by less than the radio's noise may come of any small misfit.
    shown[:, lag] &= np.abs(x[:, lag]) * context.motion.path.speed > sigma
    lags, heights = _or_none(x, shown)[:, [lag, layout.index(HEIGHT_ERROR)]].T
    odometry, found = _odometry_faults(mixture, x, P, context), []
    settled = context.noise.is_settled
    for robot, own in enumerate(links):
        faulty, undecided, anchors = _judged(list(map(_Link, *own)), sigma[robot])
        # A faulty link can pass for a wrong height, and so can a coarse radio's lasting errors.
        masked = faulty or sigma[robot] > c.COARSE_RADIO * UWB_NOISE
        height = heights[robot] if context.parameters.dimensions == 2 and not masked else None
        faulty, calibration = _lone_offset(anchors) | faulty, (common[robot], anchors)
        health = Health(*odometry[robot], faulty, undecided, *calibration, lags[robot], height)
        health = health if settled[robot] else Health()
        imu, size = context.motion.imus.checks.fault(robot)
        if (reverses := is_reversed.item(robot)) or imu:
            health = replace(health, imu=imu, imu_size=size, reversed_differences=reverses)
        found.append(health)
    return found


def _odometry_faults(
    mixture: GaussianSum, x: Floats, P: Floats, context: Context
) -> list[tuple[OdometryFault | None, float]]:
    """Each with the odometry's scale. x and P are the heaviest components'."""
    probability = mode_probabilities(mixture)
    u, motion = context.layout[DIRECTION], context.motion
    size = np.hypot(*x[:, u].T)
    misscaled = is_misscaled(size, diagonal(P)[:, u].sum(axis=1))
    sound, moving = probability[:, SOUND].sum(axis=1) > c.LIKELY, motion.path.speed > PARKED_SPEED
    is_slower = np.hypot(*x[:, context.layout[VELOCITY]].T) < motion.path.speed / 2

    def fault(robot: int, mode: int) -> tuple[OdometryFault | None, float]:
        if not motion.driven[robot] or mode == Mode.UNDECIDED:
            return None, 1.0
        if turn_fault := motion.imus.checks.odometry_fault(robot, mode):
            return turn_fault, 1.0
        if sound[robot]:
            return (
                (OdometryFault.SCALE, 1 / float(size[robot])) if misscaled[robot] else (None, 1.0)
            )
        if mode == Mode.STANDING or (IS_INERTIAL[mode] and is_slower[robot]):
            return (OdometryFault.SLIP if moving[robot] else None), 1.0
        return _MISREADINGS.get(mode, OdometryFault.MISFIT), 1.0

    return [fault(*each) for each in enumerate(probability.argmax(axis=1).tolist())]


def _link_errors(
    mixture: GaussianSum, sigma: Floats, context: Context
) -> tuple[Floats, Floats, Indices, Floats, Mask]:
    """The fields of `_Link` by (robots, slots). `sigma` is of noise and multipath, in m."""
    (owner, weight, labels, x, _), layout = mixture, context.layout
    ranges, heard, least = context.links.latest, context.links.is_recent, c.FAULT_SIGMAS * sigma
    condition, error = labels[:, layout[PATH_ERROR]], x[:, layout[PATH_ERROR]]
    planar = np.abs(as_points(x)[:, None] - ranges.far[owner])
    residual = ranges.distance[owner] - np.hypot(planar, x[:, layout[HEIGHT]] - ranges.z[owner])
    unmeasured = (condition == Condition.SWAPPED) | (labels[:, MODE, None] == Mode.UNDECIDED)
    error = np.where(unmeasured, residual, error)
    unclear = (condition != Condition.CLEAR) & (np.abs(error) > least[owner, None]) & heard[owner]
    gross = unclear & (condition != Condition.SHADOWED)
    by_weight = np.argsort(owner[:, None] - weight[:, None] * unclear / 2, axis=0)
    heaviest = by_weight[mixture.first_rows()], np.arange(heard.shape[1])

    scatter = ranges.scatter * heard
    others = np.maximum(heard.sum(axis=1, keepdims=True) - 1, 1)
    elsewhere = (scatter.sum(axis=1, keepdims=True) - scatter) / others
    erratic = scatter > c.STANDING_OUT * elsewhere + least[:, None] + c.ERRATIC_SCATTER
    probabilities = mixture.average(unclear), mixture.average(gross)
    return *probabilities, condition[heaviest], error[heaviest], erratic


def _offsets(
    x: Floats, P: Floats, clear: Mask, sigma: Floats, context: Context
) -> tuple[list[float | None], Floats]:
    """What offset and scale add to a usual range, which shows far better than either alone.

    For each robot, and for each of its clear anchors, where that is determined.
    """
    layout, links = context.layout, context.links
    H = np.zeros((len(x), 1 + links.slots, layout.size))
    layout.put(RANGE_OFFSET, H, 1.0)
    layout.put(RANGE_SCALE, H, links.mean(links.latest.distance, clear)[:, None])
    diagonal(H[:, 1:, layout[FAR_ERROR]])[:] = np.sqrt(constant_variance(links.latest))
    widest = np.maximum(RADIO_OFFSET.sigma, c.OFFSET_SHARE * sigma)[:, None]
    offsets, sure = (H @ x[..., None])[..., 0], ((H @ P) * H).sum(axis=2) < widest**2
    common = _or_none(offsets[:, 0], sure[:, 0] & clear.any(axis=1))
    return common.tolist(), np.where(
        sure[:, 1:] * clear * links.latest.is_anchor, offsets[:, 1:], np.nan
    )


def _or_none(values: Floats, known: Mask) -> NDArray[Any]:
    return np.where(known, values, np.array(None))


def _judged(
    links: list[_Link], sigma: float
) -> tuple[dict[int, LinkFault], tuple[int, ...], dict[int, float]]:
    """The links that are likely not clear, those in dispute, and the anchors' offsets."""
    faulty = [link for link in links if link.unclear > c.LIKELY or link.erratic]
    low, high = c.UNDECIDED
    disputed = tuple(link.key for link in links if link.gross > low and link.unclear < high)
    return (
        {link.key: LinkFault(link.error, _cause(link, sigma)) for link in faulty},
        disputed if len(disputed) > 1 else (),
        {link.key: link.offset for link in links if not math.isnan(link.offset)},
    )


def _cause(link: _Link, sigma: float) -> LinkCause:
    """A coarse radio's errors last as long as a steady NLOS excess does, so it shows none."""
    if link.erratic:
        return LinkCause.ERRATIC
    coarseness = max(sigma / UWB_NOISE, 1)
    if not IS_NLOS[link.condition] or link.error > c.LARGEST_EXCESS * coarseness:
        return LinkCause.MISPLACED
    steady = link.condition != Condition.SCATTERED and coarseness < c.COARSE_RADIO
    return LinkCause.BLOCKED if steady else LinkCause.SCATTERED


def _lone_offset(offsets: dict[int, float]) -> dict[int, LinkFault]:
    """Uncalibrated radios all differ. If just one does, it is likelier blocked or misplaced."""
    if len(offsets) < 3:
        return {}
    usual = statistics.median(offsets.values())
    key = max(offsets, key=lambda key: abs(offsets[key] - usual))
    others, excess = [offsets[other] for other in offsets if other != key], offsets[key] - usual
    if not abs(excess) > c.LONE_OFFSET > c.STANDING_OUT * (max(others) - min(others)):
        return {}
    return {key: LinkFault(excess, LinkCause.BLOCKED if excess > 0 else LinkCause.MISPLACED)}


def is_misscaled(size: Floats, variance: Floats) -> Mask:
    """Whether |u|, known with that variance, is further from 1 than wear explains."""
    return (size - 1) ** 2 > c.DETERMINED_SIGMAS**2 * (variance + WHEEL_SCALE_SIGMA**2)
