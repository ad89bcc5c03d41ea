"""From the search's candidates to one answer: a Gaussian sum, and its likeliest place."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.search import HEADING, OFFSET, TURN_BIAS, Candidates
from bpmf_localization.parameters import Parameters


class Placement(NamedTuple):
    """For one robot, or with a leading robot axis."""

    best: Floats  # (3,), the likeliest place
    best_covariance: Floats  # (3, 3)
    rivals: Floats  # probability of all places that lie elsewhere in the plane
    mean: Floats  # (3,), of all places
    covariance: Floats  # (3, 3)
    cover: Floats  # (3, 3), about `mean`: wide enough for the unlikely places too
    heading: Floats  # rad, at the likeliest place
    heading_variance: Floats  # infinite where there was no path to place
    turn_bias: Floats  # rad/s

    def of(self, robot: int) -> Placement:
        return Placement._make([field[robot] for field in self])


def log_weights(candidates: Candidates, parameters: Parameters) -> Floats:
    """The Laplace approximation of each candidate's probability, up to a factor a robot."""
    weight = np.linalg.slogdet(candidates.covariance)[1] / 2 - candidates.cost
    # Many starts end in one place, and must count as one.
    axes = [*range(parameters.dimensions), *range(HEADING, candidates.unknowns.shape[2])[:1]]
    values = candidates.unknowns[..., axes].transpose(0, 2, 1).copy()
    apart = values[:, None] - values.transpose(0, 2, 1)[..., None]  # (robots, own, axes, other)
    if HEADING in axes:
        apart[:, :, -1] = _wrapped(apart[:, :, -1])
    precision = np.linalg.inv(candidates.covariance[..., axes, :][..., axes])
    twins = np.exp((precision @ apart * apart).sum(axis=2) / -2).sum(axis=2)
    return (
        weight - np.log(twins) + log_allowed(candidates.unknowns, candidates.covariance, parameters)
    )


def log_allowed(places: Floats, covariance: Floats, parameters: Parameters) -> Floats:
    """Of the probability that each place lies within `area` and `height_range`."""
    limits = list(enumerate(zip(parameters.area[:2], parameters.area[2:], strict=True)))
    if parameters.height_range and parameters.dimensions == 3:
        limits.append((2, (parameters.height_range[0], parameters.height_range[1])))
    inside = np.ones(places.shape[:-1])
    for axis, (low, high) in limits:
        value, sigma = places[..., axis], np.sqrt(covariance[..., axis, axis])
        inside = inside * (ndtr((high - value) / sigma) - ndtr((low - value) / sigma))
    return np.log(inside + c.WILD_DENSITY)


def summarize(candidates: Candidates, log_weight: Floats, across: Mask) -> Placement:
    """`across` is what `coincide` says of the candidates."""
    place, spread = (
        candidates.unknowns[..., :OFFSET],
        candidates.covariance[..., :OFFSET, :OFFSET].copy(),
    )
    weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
    weight /= weight.sum(axis=1, keepdims=True)

    # Twins share their weight, so the likeliest place is found by the density at each.
    top = np.arange(len(place)), (across @ weight[..., None])[..., 0].argmax(axis=1)
    beside = weight * across[top]
    top = top[0], beside.argmax(axis=1)
    level = (place[..., 2] - place[top][:, 2:]) ** 2 < c.GATE**2 * 2 * spread[top][:, 2:, 2]
    share = beside * level / (beside * level).sum(axis=1, keepdims=True)

    best, mean = (share[:, None] @ place)[:, 0], (weight[:, None] @ place)[:, 0]
    heading, turn_bias = np.zeros((2, len(place)))
    heading_variance = np.full(len(place), np.inf)
    if candidates.unknowns.shape[2] > HEADING:
        headings = candidates.unknowns[..., HEADING]
        heading = headings[top]
        turned = _wrapped(headings - heading[:, None]) ** 2
        heading_variance = (share * (turned + candidates.covariance[..., HEADING, HEADING])).sum(
            axis=1
        )
        turn_bias = candidates.unknowns[..., TURN_BIAS][top]
    flattened = np.sqrt(weight) / np.sqrt(weight).sum(axis=1, keepdims=True)
    return Placement(
        best,
        _scatter(place, spread, share, best),
        1 - beside.sum(axis=1),
        mean,
        _scatter(place, spread, weight, mean),
        _scatter(place, spread, flattened, mean),
        heading,
        heading_variance,
        turn_bias,
    )


def _scatter(place: Floats, spread: Floats, weight: Floats, about: Floats) -> Floats:
    apart = place - about[:, None]
    between = (apart * weight[..., None]).transpose(0, 2, 1) @ apart
    return between + (weight[:, None] @ spread.reshape(*weight.shape, -1)).reshape(between.shape)


def coincide(candidates: Candidates) -> Mask:
    """Whether two places could be one, seen from above: (robots, candidates, candidates)."""
    places = np.moveaxis(candidates.unknowns[..., :2], 2, 0).copy()
    spreads = np.moveaxis(candidates.covariance[..., [0, 0, 1], [0, 1, 1]], 2, 0).copy()
    x, y = places[..., None] - places[:, :, None]
    xx, xy, yy = spreads[..., None] + spreads[:, :, None]
    return yy * x * x - 2 * xy * x * y + xx * y * y < c.GATE**2 * (xx * yy - xy * xy)


def _wrapped(angle: Floats) -> Floats:
    return (angle + np.pi) % (2 * np.pi) - np.pi
