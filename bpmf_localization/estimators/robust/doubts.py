"""When a robot cannot leave its place to the Kalman filters, as a value for each robot."""

import numpy as np

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.state import PATH_ERROR, POINT
from bpmf_localization.models.bounds import bounds_of, log_inside
from bpmf_localization.models.plane import (
    as_points,
    largest_variance,
    squared_distance,
    variance_along,
)
from bpmf_localization.models.ranging import linear_below
from bpmf_localization.solvers.gaussian_sum import GaussianSum


def width(mixture: GaussianSum, context: Context) -> Floats:
    """The typical variance over the largest at which the references can be linearized."""
    links, distance = context.links, context.links.latest.distance
    nearest = np.where(links.is_recent, distance, np.inf).min(axis=1)
    usual = np.where(np.isfinite(nearest), links.mean(distance, links.is_recent), np.inf)
    linear = linear_below(nearest, context.parameters.range_sigma)
    limit = np.minimum(linear, (c.LINEAR_BEARING * usual) ** 2)
    # The geometric mean, since an unlikely mode that is very wide must not stop the likely ones.
    typical = np.exp(mixture.average(np.log(largest_variance(mixture.covariance))))
    return typical / np.maximum(limit, c.LINEAR_SIGMA**2)


def is_on_mirror_line(mixture: GaussianSum, context: Context) -> Mask:
    """Whether the references lie on a line that passes through the likeliest component.

    The robot may leave that line on either side, and a Kalman filter would follow only one. With θ
    a link's angle to the line, and δ the change of θ − mean θ for a few sigmas across it, the test
    is Σ sin² θ < Σ δ². Odometry is no help: along the line, the mirrored heading fits it too.
    """
    ranges, heard, best = context.links.latest, context.links.is_recent, mixture.heaviest()
    x, P = as_points(mixture.mean[best]), mixture.covariance[best]
    weight = heard / (ranges.variance + ranges.far_variance)
    weight /= weight.sum(axis=1, keepdims=True) + 1e-12
    bearing = np.angle(x[:, None] - ranges.far)
    line = np.angle((weight * np.exp(2j * bearing)).sum(axis=1)) / 2
    across, angle = 1j * np.exp(1j * line), bearing - line[:, None]
    reach = c.MIRROR_SIGMAS * np.sqrt(variance_along(across, P))
    swing = reach[:, None] * np.cos(angle) / ranges.distance
    swing -= (weight * swing).sum(axis=1, keepdims=True)
    on_line = (weight * (np.sin(angle) ** 2 - swing**2)).sum(axis=1) < 0
    return on_line & (heard.sum(axis=1) > 1)


def rarity_of(mixture: GaussianSum, context: Context) -> Floats:
    """By how many nats the likeliest component is less likely than one with no fault, a priori."""
    links, layout, best = context.links, context.layout, mixture.heaviest()
    errors = context.noise.model(slice(None), links.latest, context.parameters.range_sigma)
    condition = mixture.labels[best, layout[PATH_ERROR]]
    rarity = np.log(errors.prior(0 * condition) / errors.prior(condition))
    error = mixture.mean[best, layout[PATH_ERROR]] - errors.mean(condition)
    rarity += np.maximum(error * error / errors.variance(condition) - 1, 0) / 2
    bounds = bounds_of(context.parameters)
    inside = log_inside(mixture.mean[best, :POINT], mixture.covariance[best], bounds)
    return (rarity * links.is_recent).sum(axis=1) - inside


def near_heaviest(mixture: GaussianSum) -> Mask:
    """By component, whether it is at the same place as its robot's heaviest."""
    best, P = mixture.heaviest()[mixture.owner], mixture.covariance[:, :2, :2]
    return squared_distance(mixture.mean - mixture.mean[best], P + P[best]) < c.NEARBY_SIGMAS**2


def has_one_place(mixture: GaussianSum) -> Mask:
    return mixture.average(near_heaviest(mixture)) > c.ONE_PLACE


def cannot_choose(mixture: GaussianSum, context: Context) -> Mask:
    """Whether a robot has several places, and lacks odometry or a spare range to tell them apart.

    Its filters would then choose by their linearization and their pruning.
    """
    spare = context.links.is_recent.sum(axis=1) > context.parameters.dimensions
    return ~(context.motion.driven & spare) & ~has_one_place(mixture)
