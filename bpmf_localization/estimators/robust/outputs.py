"""From a Gaussian sum to what a robot broadcasts, and to what it tells its user."""

import numpy as np

from bpmf_localization.core.beliefs import (
    UNKNOWN_HEADING_VARIANCE,
    Beliefs,
    Estimates,
    Floats,
    Indices,
    Mask,
)
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.doubts import near_heaviest
from bpmf_localization.estimators.robust.state import MODE, POINT, POSE
from bpmf_localization.models.bounds import bounds_of, mean_inside
from bpmf_localization.models.modes import MISREAD, is_among
from bpmf_localization.models.plane import (
    Points,
    as_matrices,
    as_points,
    largest_variance,
    variance_along,
)
from bpmf_localization.models.ranging import RANGE_OFFSET, RANGE_SCALE
from bpmf_localization.models.state import DIRECTION, POSITION, VELOCITY
from bpmf_localization.solvers.gaussian_sum import GaussianSum

_MISREADS = is_among(MISREAD)
_Z = POSITION.size


def likeliest_place(mixture: GaussianSum, near: Mask, states: int, spatial: bool) -> Floats:
    """Each robot's mean of the components `near` its heaviest, or of all if those are light."""
    counted = near | (mixture.average(near) < c.LEADING_SHARE)[mixture.owner]
    if spatial:  # between a height and its mirror image, no range would fit
        best, z = mixture.heaviest()[mixture.owner], mixture.mean[:, _Z]
        variance = mixture.covariance[:, _Z, _Z] + mixture.covariance[best, _Z, _Z]
        counted &= (z - z[best]) ** 2 < c.SAME_PLACE_SIGMAS**2 * variance
    leading = mixture._replace(weight=mixture.weight * counted).normalized()
    return leading.average(mixture.mean[:, :states])


def beliefs(
    x: Floats, P: Floats, known: Mask, levers: Floats, antennas: Indices, spatial: bool
) -> Beliefs:
    """One for each antenna, from the poses. c_p is the largest variance in any direction."""
    if levers.size > levers.shape[2] * len(levers) or levers.any():
        robot, antenna = np.nonzero(np.arange(levers.shape[1]) < antennas[:, None])
        lever, A = levers[robot, antenna], np.tile(np.eye(POINT, POSE), (len(robot), 1, 1))
        A[:, :2, POINT:] = as_matrices(as_points(lever))  # a = p + u l
        x, P, known = (A @ x[robot, :, None])[..., 0], A @ P[robot] @ A.swapaxes(1, 2), known[robot]
        x[:, _Z] += lever[:, _Z]
    variance = np.maximum(largest_variance(P), P[:, _Z, _Z]) if spatial else largest_variance(P)
    return Beliefs(
        x[:, :2], np.where(known, variance, np.inf), height=x[:, _Z] if spatial else None
    )


def estimates(
    mixture: GaussianSum,
    searching: Mask,
    guess: Floats,
    guessing: Mask,
    rival: Floats,
    context: Context,
) -> Estimates:
    """The likeliest place, with a covariance that covers all others, and has `rival` added."""
    body, parameters, spatial = context.body, context.parameters, context.parameters.dimensions == 3
    near = near_heaviest(mixture)
    x = likeliest_place(mixture, near, body.size, spatial)
    x[guessing, :POINT] = guess[guessing]
    P = mixture.spread(x[:, :POSE])
    position, covariance = x[:, :POINT], _overbound(x, P[:, :POINT, :POINT], context)
    if parameters.area or parameters.height_range:
        position = mean_inside(position, P[:, :POINT, :POINT], bounds_of(parameters))
    u, imu = body[DIRECTION], context.motion.imus.checks
    # The search knows nothing of the IMU, so a mirrored place would keep its reversed heading.
    doubted = imu.failed_repeatedly | (imu.in_use & searching & ~context.motion.driven)
    return Estimates(
        position[:, :2],
        covariance[:, :2, :2] + rival,
        *_heading(mixture, as_points(x[:, u]), P[:, u, u], doubted),
        range_offset=x[:, body.index(RANGE_OFFSET)],
        range_scale=x[:, body.index(RANGE_SCALE)],
        range_sigma=parameters.range_sigma * np.sqrt(context.noise.white_factor),
        determined=~searching & (mixture.average(~near) < c.RIVAL_PROBABILITY),
        height=position[:, _Z] if spatial else None,
        height_variance=covariance[:, _Z, _Z] if spatial else None,
        height_covariance=covariance[:, :2, _Z] if spatial else None,
    )


def hidden_sigma(
    obstructed: Floats, links: Indices, travel: Floats, can_isolate: Mask | bool = True
) -> Floats:
    """In m, of the errors that no residual shows, if that share of so many links is obstructed."""
    lone = can_isolate * c.LONE_OBSTRUCTION / np.maximum(links, 1)
    unverified = c.UNVERIFIED_SIGMA * np.exp(travel / -c.VERIFYING_TRAVEL)
    return np.maximum(c.HIDDEN_NLOS * (obstructed - lone), unverified)


def _overbound(x: Floats, P: Floats, context: Context) -> Floats:
    """P with what the model leaves out. That is not broadcast, or each robot would add it again."""
    links, travel = context.links, context.motion.travel
    factor = c.OVERBOUND + links.mean(1 - links.latest.is_anchor, links.is_recent)
    heard, can_isolate = links.is_recent.sum(axis=1), True
    if links.has_differences:
        # TDoA has one unknown more, and it takes two spare measurements to tell which one is off.
        tdoa = (links.is_recent & links.latest.is_difference).any(axis=1)
        can_isolate = ~tdoa | (heard - 1 >= context.parameters.dimensions + 2)
    hidden = hidden_sigma(context.noise.obstructed, heard, travel, can_isolate)
    late = c.TIMING_SIGMA * x[:, context.body[VELOCITY]]
    P = factor[:, None, None] * P
    P[:, :2, :2] += hidden[:, None, None] ** 2 * np.eye(2) + late[:, :, None] * late[:, None]
    if context.parameters.dimensions == 3:
        P[:, _Z, _Z] = np.maximum(P[:, _Z, _Z], _mirror_variance(x[:, _Z], context))
    return P


def _heading(
    mixture: GaussianSum, u: Points, covariance: Floats, doubted: Mask
) -> tuple[Floats, Floats]:
    """And its variance. Misread odometry gives none, since it would misplace the odom frame."""
    heading, squared = np.angle(u), np.abs(u) ** 2 + 1e-12
    variance = variance_along(1j * np.exp(1j * heading), covariance) / squared
    may_be_reversed = c.REVERSAL_SIGMAS**2 * covariance.trace(axis1=1, axis2=2) > squared
    misread = mixture.average(_MISREADS[mixture.labels[:, MODE]]) > c.LIKELY
    known = (variance < c.KNOWN_HEADING_SIGMA**2) & ~may_be_reversed & ~misread & ~doubted
    return np.where(known, heading, np.nan), np.where(known, variance, UNKNOWN_HEADING_VARIANCE)


def _mirror_variance(z: Floats, context: Context) -> Floats:
    """What covers the image of each height beyond references that are all at one level.

    Near that level the two images merge, and the filter may then follow either.
    """
    links, parameters = context.links, context.parameters
    level = links.mean(links.latest.z, links.is_recent)
    uneven = links.mean((links.latest.z - level[:, None]) ** 2, links.is_recent)
    (low, high), image = bounds_of(parameters)[:, _Z], 2 * level - z
    possible = (uneven < parameters.range_sigma**2) & (low < image) & (image < high)
    possible &= links.is_recent.any(axis=1) & (context.motion.height_time < context.now - c.RECENT)
    return possible * (image - z) ** 2 / 2
