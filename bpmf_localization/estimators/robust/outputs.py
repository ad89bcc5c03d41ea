"""From a Gaussian sum to what a robot broadcasts, and to what it tells its user."""

from __future__ import annotations

from typing import TYPE_CHECKING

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
from bpmf_localization.estimators.robust.state import MODE, PLACE, POINT, POSE
from bpmf_localization.models.bounds import bounds_of
from bpmf_localization.models.modes import MISREAD, is_among
from bpmf_localization.models.plane import (
    as_matrices,
    as_points,
    largest_variance,
    variance_along,
)
from bpmf_localization.models.ranging import RANGE_OFFSET, RANGE_SCALE
from bpmf_localization.models.state import DIRECTION, POSITION, VELOCITY
from bpmf_localization.solvers.gaussian_sum import GaussianSum

if TYPE_CHECKING:
    from bpmf_localization.estimators.robust.guesses import Guesses

_MISREADS = is_among(MISREAD)
_Z = POSITION.size


def likeliest_place(mixture: GaussianSum, states: int, spatial: bool) -> tuple[Floats, Mask]:
    """Each robot's mean over the components near its heaviest, and which those are.

    Where they have little of the weight, the mean is that of all.
    """
    near = near_heaviest(mixture)
    counted = near | (mixture.average(near) < c.LEADING_SHARE)[mixture.owner]
    if spatial:  # between a height and its mirror image, no range would fit
        best, z = mixture.heaviest()[mixture.owner], mixture.mean[:, _Z]
        variance = mixture.covariance[:, _Z, _Z] + mixture.covariance[best, _Z, _Z]
        counted &= (z - z[best]) ** 2 < c.SAME_PLACE_SIGMAS**2 * variance
    leading = mixture._replace(weight=mixture.shares(mixture.weight * counted))
    return leading.average(mixture.mean[:, :states]), near


def beliefs(
    x: Floats,
    P: Floats,
    known: Mask,
    guesses: Guesses,
    levers: Floats,
    antennas: Indices,
    spatial: bool,
) -> Beliefs:
    """One for each antenna, from the poses. c_p is the largest variance in any direction."""
    if (guessing := guesses.active).any():
        x[guessing, :POINT], P[guessing] = guesses.mean[guessing], 0
        P[guessing, 0, 0], known = c.GUESS_VARIANCE + guesses.variance[guessing], known | guessing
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
    mixture: GaussianSum, searching: Mask, guesses: Guesses, context: Context
) -> Estimates:
    """The likeliest place, with a covariance that covers all others."""
    body, links, parameters = context.body, context.links, context.parameters
    spatial = parameters.dimensions == 3
    x, near = likeliest_place(mixture, body.size, spatial)
    x[:, :POINT] = np.where(guesses.active[:, None], guesses.likeliest, x[:, :POINT])
    covering, determined = mixture, ~searching
    if not near.all():  # the odds of rival places rest on the model's tails, so they are tempered
        rival = ~near & (
            mixture.labels[:, PLACE] != mixture.labels[mixture.heaviest(), PLACE][mixture.owner]
        )
        tempered = np.minimum(np.sqrt(mixture.weight), c.RIVAL_BOOST * mixture.weight)
        covering = mixture._replace(
            weight=mixture.shares(np.where(rival, tempered, mixture.weight))
        )
        determined &= mixture.average(~near) < c.RIVAL_PROBABILITY
    P = covering.spread(x[:, :POSE])

    # These terms are not broadcast, or each robot would add them again.
    factor = c.OVERBOUND + links.mean(1 - links.latest.is_anchor, links.is_recent)
    lone = c.LONE_OBSTRUCTION / np.maximum(links.is_recent.sum(axis=1), 1)
    hidden = (c.HIDDEN_NLOS * np.maximum(context.noise.obstructed - lone, 0)) ** 2
    spread = factor[:, None, None] * P[:, :POINT, :POINT]
    smallest = spread[:, 0, 0] + spread[:, 1, 1] - largest_variance(spread)
    unverified = c.UNVERIFIED_SIGMA**2 * np.exp(context.motion.travel / -c.VERIFYING_TRAVEL)
    spread += np.maximum(hidden, unverified - smallest)[:, None, None] * np.eye(POINT)
    late = c.TIMING_SIGMA * x[:, body[VELOCITY]]
    spread[:, :2, :2] += late[:, :, None] * late[:, None]
    if spatial:
        spread[:, _Z, _Z] = np.maximum(spread[:, _Z, _Z], _mirror_variance(x[:, _Z], context))
    position = x[:, :POINT]
    if parameters.area or parameters.height_range:
        position = position.clip(*bounds_of(parameters))

    u = body[DIRECTION]
    direction = as_points(x[:, u])
    across, size = 1j * np.exp(1j * np.angle(direction)), np.abs(direction) ** 2 + 1e-12
    heading_variance = variance_along(across, P[:, u, u]) / size
    oriented = heading_variance < c.KNOWN_HEADING_SIGMA**2
    oriented &= (
        c.REVERSAL_SIGMAS**2 * P[:, u, u].trace(axis1=1, axis2=2) < size
    )  # or it may be reversed
    oriented &= (
        mixture.average(_MISREADS[mixture.labels[:, MODE]]) < c.LIKELY
    )  # it would misplace odom
    return Estimates(
        position[:, :2],
        spread[:, :2, :2],
        heading=np.where(oriented, np.angle(direction), np.nan),
        heading_variance=np.where(oriented, heading_variance, UNKNOWN_HEADING_VARIANCE),
        range_offset=x[:, body.index(RANGE_OFFSET)],
        range_scale=x[:, body.index(RANGE_SCALE)],
        range_sigma=parameters.range_sigma * np.sqrt(context.noise.white_factor),
        determined=determined,
        height=position[:, _Z] if spatial else None,
        height_variance=spread[:, _Z, _Z] if spatial else None,
        height_covariance=spread[:, :2, _Z] if spatial else None,
    )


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
