"""The measurement update: an extended Kalman filter in each component, after surprising ranges
have given some components children with another label for their link.

    z = r(x) + σ_far · far error + path error + white noise

A difference (TDoA) is that less the same for its partner's link.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.far_ends import far_errors
from bpmf_localization.estimators.robust.geometry import Geometry, keep_lag_hidden
from bpmf_localization.estimators.robust.links import LinkTable, Readings
from bpmf_localization.estimators.robust.noise import Fit, Sample
from bpmf_localization.estimators.robust.state import FAR_ERROR, PATH_ERROR, POINT
from bpmf_localization.models import link_errors
from bpmf_localization.models.bounds import bounds_of, log_inside
from bpmf_localization.models.differences import DifferenceModel
from bpmf_localization.models.link_errors import (
    EACH_CONDITION,
    Condition,
    LinkErrorModel,
    normal_density,
)
from bpmf_localization.models.ranging import (
    RANGE_SCALE,
    second_order_bias,
)
from bpmf_localization.parameters import Parameters
from bpmf_localization.solvers import kalman
from bpmf_localization.solvers.gaussian_sum import GaussianSum, by_owner, ranks

_NEW_LINK = 1e6  # m of travel, which leave nothing of the errors of the slot's last link


class LinkErrors(NamedTuple):
    """Of the step's ranges, as arrays (robots or components, slots)."""

    usable: Floats  # 1 for a range that goes into the update, and otherwise 0
    travel: Floats  # m, of both ends since the link's range before
    elapsed: Floats  # s, likewise
    far_sigma: Floats
    far_correlation: Floats
    radio_noise: Floats  # m²
    far_noise: Floats  # m², white too
    model: LinkErrorModel

    def rows(self, owner: Indices) -> LinkErrors:
        columns = list(np.array([*self[:-1], *self.model])[:, owner])
        return LinkErrors._make(
            [*columns[: len(self) - 1], LinkErrorModel(*columns[len(self) - 1 :])]
        )


class Innovations(NamedTuple):
    """Of each component's ranges. The rows of H are 0 for a range that is not usable."""

    value: Floats  # ν = z − h(x), (components, slots)
    PHt: Floats
    S: Floats  # H P Hᵀ + R
    variance: Floats  # its diagonal
    good: Floats  # the density of each ν as a good range's,
    density: Floats  # and as that or an outlier's


def correct(
    prior: GaussianSum, context: Context, before: LinkTable, usable: Mask
) -> tuple[GaussianSum, Fit]:
    """The sum after the `usable` ranges (robots, slots). `before` has the ranges before them."""
    by_robot = _link_errors(context, before.latest, usable)
    errors = by_robot.rows(prior.owner)
    mixture = _aged(prior, errors, context)
    geometry = Geometry(mixture, context)
    innovations = _innovations(mixture, geometry, errors, context)
    if children := _relabelled(mixture, errors, innovations, context):
        further = _innovations(children, geometry, by_robot.rows(children.owner), context)
        owner = np.append(mixture.owner, children.owner)
        mixture = mixture.joined(children)
        innovations = Innovations(*by_owner(owner, innovations, further))

    # A range that may be an outlier counts for less, and its likelihood is the mixture's.
    nu, PHt, S, variance, good, density = innovations
    trust = np.maximum(good / density, 1e-9)
    kalman.diagonal(S)[:] = variance = variance / trust
    update = kalman.update(mixture.mean, mixture.covariance, nu, PHt, S)
    keep_lag_hidden(mixture, update, context)
    as_gaussian = -(nu * nu / variance + np.log(variance)) / 2
    correction = (usable[mixture.owner] * np.log(density) - as_gaussian).sum(axis=1)
    weight = mixture.posterior_weight(update.log_likelihood + correction)
    posterior = mixture._replace(weight=weight, mean=update.mean, covariance=update.covariance)
    return posterior, _fit(posterior, update, by_robot, trust, density, context)


def within_bounds(mixture: GaussianSum, parameters: Parameters) -> GaussianSum:
    """Components lose weight while they are clearly outside `area` or `height_range`."""
    if not (parameters.area or parameters.height_range):
        return mixture
    inside = log_inside(mixture.mean[:, :POINT], mixture.covariance, bounds_of(parameters))
    return mixture._replace(weight=mixture.posterior_weight(np.minimum(inside + c.EDGE_NATS, 0)))


def _link_errors(context: Context, before: Readings, usable: Mask) -> LinkErrors:
    ranges, sigma = context.links.latest, context.parameters.range_sigma
    continued = ranges.link == before.link
    travel = ranges.travel - before.travel + np.hypot(ranges.x - before.x, ranges.y - before.y)
    travel = np.where(continued, travel, _NEW_LINK)
    far = far_errors(context, before, travel)
    return LinkErrors(
        usable.astype(float),
        travel,
        ranges.received - before.received,
        far.sigma,
        far.correlation * continued,
        ranges.variance * context.noise.white_factors(slice(None), ranges),
        far.white,
        context.noise.model(slice(None), ranges, sigma, ranges.is_difference),
    )


def _aged(prior: GaussianSum, errors: LinkErrors, context: Context) -> GaussianSum:
    """The links' errors, after the travel since their last ranges."""
    layout, labels = context.layout, prior.labels.copy()
    far, path, continued = layout[FAR_ERROR], layout[PATH_ERROR], errors.travel < _NEW_LINK
    labels[:, far] *= continued
    labels[:, path] *= continued
    condition, model = labels[:, path], errors.model
    correlation, level = np.ones(prior.mean.shape), np.zeros(prior.mean.shape)
    correlation[:, far] = errors.far_correlation
    correlation[:, path] = model.correlation(condition, errors.travel, errors.elapsed)
    variance = layout.prior_variance(labels)
    level[:, path], variance[:, path] = model.mean(condition), model.variance(condition)
    x, P = kalman.decay(prior.mean, prior.covariance, correlation, level, variance)
    return GaussianSum(prior.owner, prior.weight, labels, x, P)


def _innovations(
    mixture: GaussianSum, geometry: Geometry, errors: LinkErrors, context: Context
) -> Innovations:
    layout, (owner, _, labels, x, P) = context.layout, mixture
    far, path, measured = layout[FAR_ERROR], layout[PATH_ERROR], geometry.of(mixture)
    residual, H = DifferenceModel(layout).linearize(x, measured)
    kalman.diagonal(H[..., far])[:], kalman.diagonal(H[..., path])[:] = errors.far_sigma, 1
    lasting, white = errors.far_sigma * x[:, far] + x[:, path], errors.model.white(labels[:, path])
    if geometry.partner_slots is not None:
        partner = np.arange(len(x))[:, None], geometry.partner_slots[owner]
        present, both = errors.model.two_sided, slice(far.start, path.stop)
        H[..., both] -= present[..., None] * H[..., both][partner]
        lasting, white = lasting - present * lasting[partner], white + present * white[partner]
    H *= errors.usable[..., None]
    # A neighbour's error is in this column too, which would bias the scale (errors in variables).
    H[..., layout.index(RANGE_SCALE)] *= context.links.latest.is_anchor[owner]
    distance = context.links.latest.distance[owner]
    bias = second_order_bias(distance, H[..., :POINT], P[:, :POINT, :POINT])
    nu = errors.usable * (residual - lasting)
    acceleration = context.parameters.acceleration_sigma / 2 * measured.to_b.mounts.age**2
    R = errors.radio_noise + errors.far_noise + white
    R += 2 * bias * bias + acceleration * acceleration  # what the linearization leaves out

    PHt = P @ H.swapaxes(1, 2).copy()
    S = H @ PHt
    kalman.diagonal(S)[:] = variance = kalman.diagonal(S) + R
    good = normal_density(nu, variance)
    outlier = errors.model.outlier_density(nu, variance)
    return Innovations(nu, PHt, S, variance, good, good + outlier)


def _relabelled(
    mixture: GaussianSum, errors: LinkErrors, innovations: Innovations, context: Context
) -> GaussianSum | None:
    """Children in which one link's condition and path error were drawn anew, where that may fit."""
    path, model = context.layout[PATH_ERROR], errors.model
    nu, PHt, _, variance, _, density = innovations
    condition, error = mixture.labels[:, path], mixture.mean[:, path]
    redraw = link_errors.redraw_probability(errors.travel, errors.elapsed)
    gate = c.SURPRISE_SIGMAS**2
    surprising = nu * nu > gate * variance
    strained = (error - model.mean(condition)) ** 2 > gate * model.variance(condition)
    fits_as_clear = (nu + error) ** 2 < gate * (variance + model.multipath)
    doubted = surprising | strained | (redraw > c.LIKELY)
    doubted |= fits_as_clear & (condition != Condition.CLEAR)
    doubted &= errors.usable > 0
    if not doubted.any():
        return None
    weight = mixture.posterior_weight((errors.usable * np.log(density)).sum(axis=1))
    row, slot = at = np.nonzero(doubted & (weight > c.PARENT_FLOOR)[:, None])

    # Each child's weight after the update, by its one range alone: (conditions, doubted ranges).
    model, state = model.at(at), path.start + slot
    rest = variance[at] - 2 * PHt[row, state, slot] + mixture.covariance[row, state, state]
    rest = np.abs(rest - model.white(condition[at]))
    mean, spread = model.mean(EACH_CONDITION), model.variance(EACH_CONDITION)
    odds, total = (
        redraw[at] * model.prior(EACH_CONDITION),
        rest + spread + model.white(EACH_CONDITION),
    )
    gain = odds * normal_density(nu[at] + error[at] - mean, total) / density[at]
    if context.links.has_differences:
        gain = gain * _partners_gain(mixture, errors, innovations, context)[at]
    promise = weight[row] * gain * ((condition[at] != EACH_CONDITION) | (gain > 1))
    new, pair = np.nonzero(promise > c.CHILD_FLOOR)
    order = np.lexsort((-promise[new, pair], mixture.owner[row[pair]]))
    order = order[ranks(mixture.owner[row[pair[order]]]) < c.MAX_CHILDREN]
    if not len(order):
        return None

    new, pair = new[order], pair[order]
    children, each, state = mixture.rows(row[pair]), np.arange(len(pair)), state[pair]
    children.labels[each, state], children.mean[each, state] = new, mean[new, pair]
    children.covariance[each, state] = children.covariance[each, :, state] = 0
    children.covariance[each, state, state] = spread[new, pair]
    return children._replace(weight=children.weight * odds[new, pair])


def _partners_gain(
    mixture: GaussianSum, errors: LinkErrors, innovations: Innovations, context: Context
) -> Floats:
    """By (components, slots): how much likelier the other differences with that anchor become, if
    its error takes up all of its own innovation."""
    nu, _, _, variance, _, density = innovations
    partner = context.links.partner_slots[0][mixture.owner]
    at = np.arange(len(nu))[:, None], partner
    gain = normal_density(nu + nu[at], variance + variance[at]) / density
    is_other = errors.usable * (partner[at] != np.arange(nu.shape[1]))
    total = np.ones(nu.shape)
    np.multiply.at(total, at, np.maximum(is_other * gain, 1))
    return total


def _fit(
    posterior: GaussianSum,
    update: kalman.Update,
    errors: LinkErrors,
    trust: Floats,
    density: Floats,
    context: Context,
) -> Fit:
    """A range's redundancy is the share of its noise that stays in its residual."""
    best, path, model = posterior.heaviest(), context.layout[PATH_ERROR], errors.model
    condition, precision = posterior.labels[best, path], kalman.diagonal(update.precision)[best]
    clear = errors.usable * trust[best] * (condition == Condition.CLEAR)
    noise = clear * errors.radio_noise
    white = Sample(noise * update.weighted_innovation[best] ** 2, noise * precision)

    # A neighbour's own error would pass for multipath.
    renewed = 1 - model.correlation(0 * condition, errors.travel, errors.elapsed)
    novelty = clear * context.links.latest.is_anchor * renewed / model.multipath
    explained = np.maximum(model.multipath - kalman.diagonal(posterior.covariance)[best, path], 0)
    multipath = Sample(novelty * posterior.mean[best, path] ** 2, novelty * explained)

    judged = errors.usable * (condition != Condition.FAULTY) * c.OUTLIER_WEIGHT
    outlier, wild = 1 - trust[best], model.wild_share / (link_errors.WILD_SPAN * density[best])
    shares = Sample(judged * wild, judged), Sample(judged * (outlier - wild), judged)
    return Fit(white, multipath, *shares, Sample(errors.usable * outlier, errors.usable))
