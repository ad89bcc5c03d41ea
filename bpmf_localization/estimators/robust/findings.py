"""A robot's labels and calibration, read out as the faults and offsets that it has found."""

import math

import numpy as np

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.core.health import Health, LinkCause, LinkFault, OdometryFault
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.far_ends import constant_variance
from bpmf_localization.estimators.robust.links import Readings
from bpmf_localization.estimators.robust.state import FAR_ERROR, MODE, PATH_ERROR
from bpmf_localization.models.antenna import LAG
from bpmf_localization.models.link_errors import IS_NLOS, RADIO_OFFSET, UWB_NOISE, Condition
from bpmf_localization.models.modes import SOUND, Mode
from bpmf_localization.models.odometry import PARKED_SPEED, WHEEL_SCALE_SIGMA
from bpmf_localization.models.plane import as_points
from bpmf_localization.models.ranging import HEIGHT_ERROR, RANGE_OFFSET, RANGE_SCALE
from bpmf_localization.models.state import DIRECTION, HEIGHT, Block, StateLayout
from bpmf_localization.solvers.gaussian_sum import GaussianSum

_MISREADINGS: dict[int, OdometryFault] = {
    Mode.MIRRORED_ODOMETRY: OdometryFault.YAW_SIGN,
    Mode.ODOMETRY_IN_DEGREES: OdometryFault.YAW_UNIT,
}


def health_of(robot: int, mixture: GaussianSum, context: Context) -> Health:
    if not context.noise.is_settled[robot]:
        return Health()
    own = mixture.rows(np.arange(*mixture.owner.searchsorted([robot, robot + 1])))
    layout, best = context.layout, own.weight.argmax()
    x, P = own.mean[best], own.covariance[best]
    ranges, heard = Readings(*context.links.data[:, robot]), context.links.is_recent[robot]
    sigma = context.noise.sigma(context.parameters.range_sigma)[robot]
    faulty, undecided = _link_faults(own, layout, ranges, heard, sigma)
    clear = heard & (own.labels[best, layout[PATH_ERROR]] == Condition.CLEAR)
    widest = max(RADIO_OFFSET.sigma, c.OFFSET_SHARE * sigma)
    common, offsets = _offsets(x, P, layout, ranges, clear, widest)
    planar = context.parameters.dimensions == 2
    return Health(
        *_odometry_fault(robot, own, context),
        _lone_offset(offsets) | faulty,
        undecided,
        common,
        offsets,
        lag=_if_not_zero(LAG, x, P, layout),
        # A faulty link can pass for a wrong height.
        height_error=_if_not_zero(HEIGHT_ERROR, x, P, layout) if planar and not faulty else None,
    )


def _odometry_fault(
    robot: int, own: GaussianSum, context: Context
) -> tuple[OdometryFault | None, float]:
    """And the odometry's scale."""
    probability = np.bincount(own.labels[:, MODE], own.weight, len(Mode))
    mode = int(probability.argmax())
    if not context.motion.driven[robot] or mode == Mode.UNDECIDED:
        return None, 1.0
    if probability[SOUND].sum() > c.LIKELY:
        best, u = own.weight.argmax(), context.layout[DIRECTION]
        size, variance = math.hypot(*own.mean[best, u]), own.covariance[best, u, u].trace()
        off = abs(size - 1) > c.DETERMINED_SIGMAS * math.sqrt(variance + WHEEL_SCALE_SIGMA**2)
        return (OdometryFault.SCALE, 1 / size) if off else (None, 1.0)
    if mode == Mode.STANDING:
        moving = context.motion.path.speed[robot] > PARKED_SPEED
        return (OdometryFault.SLIP if moving else None), 1.0
    return _MISREADINGS.get(mode, OdometryFault.MISFIT), 1.0


def _link_faults(
    own: GaussianSum, layout: StateLayout, ranges: Readings, heard: Mask, sigma: float
) -> tuple[dict[int, LinkFault], tuple[int, ...]]:
    """The links that are likely not clear, and those on which the components disagree.

    `sigma` is that of the radio's noise and multipath, in m.
    """
    condition, error = own.labels[:, layout[PATH_ERROR]], own.mean[:, layout[PATH_ERROR]]
    planar = np.abs(as_points(own.mean)[:, None] - (ranges.x + 1j * ranges.y))
    residual = ranges.distance - np.hypot(planar, own.mean[:, layout[HEIGHT]] - ranges.z)
    unmeasured = (condition == Condition.SWAPPED) | (own.labels[:, MODE, None] == Mode.UNDECIDED)
    error = np.where(unmeasured, residual, error)
    least = c.FAULT_SIGMAS * sigma
    weight = own.weight[:, None] * (condition != Condition.CLEAR) * (np.abs(error) > least) * heard
    unclear, scatter = weight.sum(axis=0), ranges.scatter * heard
    elsewhere = (scatter.sum() - scatter) / max(heard.sum() - 1, 1)
    erratic, faults = scatter > 2 * elsewhere + least + c.ERRATIC_SCATTER, {}
    for slot in np.flatnonzero((unclear > c.LIKELY) | erratic):
        row = weight[:, slot].argmax()
        bias = float(error[row, slot])
        cause = LinkCause.ERRATIC if erratic[slot] else _cause(condition[row, slot], bias, sigma)
        faults[int(ranges.key[slot])] = LinkFault(bias, cause)
    gross = (weight * (condition != Condition.SHADOWED)).sum(axis=0)
    disputed = (gross > c.UNDECIDED[0]) & (unclear < c.UNDECIDED[1])
    return faults, tuple(ranges.key[disputed].tolist()) if disputed.sum() > 1 else ()


def _cause(condition: int, error: float, sigma: float) -> LinkCause:
    """A coarse radio's errors last as long as a steady NLOS excess does, so it shows none."""
    coarseness = max(sigma / UWB_NOISE, 1)
    if not IS_NLOS[condition] or error > c.LARGEST_EXCESS * coarseness:
        return LinkCause.MISPLACED
    steady = condition != Condition.SCATTERED and coarseness < c.COARSE_RADIO
    return LinkCause.BLOCKED if steady else LinkCause.SCATTERED


def _offsets(
    x: Floats, P: Floats, layout: StateLayout, ranges: Readings, clear: Mask, widest: float
) -> tuple[float | None, dict[int, float]]:
    """What offset and scale add to a usual range, which shows far better than either alone.

    Only those with a sigma below `widest` metres are given.
    """
    if not clear.any():
        return None, {}
    slots = np.flatnonzero(clear * ranges.is_anchor)
    H = np.zeros((1 + len(slots), layout.size))
    H[:, layout[RANGE_OFFSET]], H[:, layout[RANGE_SCALE]] = 1, ranges.distance[clear].mean()
    far_sigma = np.sqrt(constant_variance(ranges)[slots])
    H[1 + np.arange(len(slots)), layout.index(FAR_ERROR) + slots] = far_sigma
    (common, *each), sure = (H @ x).tolist(), ((H @ P) * H).sum(axis=1) < widest**2
    anchors = zip(ranges.key[slots].tolist(), each, sure[1:], strict=True)
    return common if sure[0] else None, {key: offset for key, offset, known in anchors if known}


def _lone_offset(offsets: dict[int, float]) -> dict[int, LinkFault]:
    """Uncalibrated radios all differ. If just one reads long, it is likelier blocked."""
    if len(offsets) < 3:
        return {}
    *others, (excess, key) = sorted((offset, key) for key, offset in offsets.items())
    (low, _), (high, _) = others[0], others[-1]
    lone = excess - high > c.LONE_OFFSET > 2 * (high - low)
    return {key: LinkFault(excess - high, LinkCause.BLOCKED)} if lone else {}


def _if_not_zero(block: Block, x: Floats, P: Floats, layout: StateLayout) -> float | None:
    state = layout.index(block)
    return float(x[state]) if x[state] ** 2 > c.DETERMINED_SIGMAS**2 * P[state, state] else None
