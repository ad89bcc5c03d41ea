"""A range's error as a mixture: good, non-line-of-sight (NLOS), or plain wrong.

    p(e) = (1 − π) N(e; 0, s)  +  π (N(0, s) ∗ Exp(μ))(e)  +  wild

An obstacle only lengthens a range, so a long one is doubted sooner than a short one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from bpmf_localization.core.beliefs import Floats

_LEAST_WEIGHT = 1e-7  # of a range that is left out, which keeps its variance finite


class Mixture(NamedTuple):
    """The terms of p(e), in 1/m."""

    normal: Floats  # N(e; 0, s), without its share
    long: Floats  # the NLOS density, likewise


class Site(NamedTuple):
    """A Gaussian error that has the mixture's effect on the filter's mean and variance."""

    bias: Floats  # m
    variance: Floats  # m², on top of a good range's
    log_scale: Floats  # the mixture's log density less this Gaussian's, up to a constant
    good: Floats  # probabilities
    nlos: Floats


def mixture(error: Floats, variance: Floats, nlos_excess: float) -> Mixture:
    """At errors in m, where a good range has `variance` m² and an NLOS one that mean excess."""
    sigma = np.sqrt(variance)
    z, ratio = error / sigma, sigma / nlos_excess
    normal = np.exp(z * z / -2) / (np.sqrt(2 * np.pi) * sigma)
    return Mixture(normal, np.exp(ratio * (ratio / 2 - z) + log_ndtr(z - ratio)) / nlos_excess)


def site(
    error: Floats, variance: Floats, share: Floats, usable: Floats, wild: Floats, nlos_excess: float
) -> Site:
    """By moment matching, as in expectation propagation. `share` is π, `usable` 0 or 1."""
    normal, long = mixture(error, variance, nlos_excess)
    good, nlos = (1 - share) * normal, share * long
    total = good + nlos + wild
    pull = error / variance
    # An obstacle that stays says the same at every step, which must not add up.
    rate = share * (1 - share) / nlos_excess
    slope = rate * (normal - long)
    first = usable * (good * pull - slope) / total  # −∂ ln p / ∂e
    curvature = good * (1 / variance - pull * pull) + rate * pull * normal + slope / nlos_excess
    weight = np.clip(
        usable * curvature / total + first * first, _LEAST_WEIGHT / variance, 1 / variance
    )
    shift = first / weight
    log_scale = usable * np.log(total) + (first * shift - np.log(weight)) / 2
    return Site(error - shift, 1 / weight - variance, log_scale, good / total, nlos / total)
