"""The errors of one link's ranges, beyond the robot's own offset and scale:

    e = radio offset + path error + white noise,  or else an outlier

The far radio's offset is constant. The path error is a Gauss–Markov process that travel renews,
and the link's *condition* sets its mean, its variance and how fast it changes. A filter carries the
condition as a label. A least-squares solver sums over all conditions, which gives `LinkLoss`.

A difference (TDoA) has the errors of two links with opposite signs, so it may read short too.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.models.state import Block
from bpmf_localization.solvers.gauss_newton import Penalty


class Condition(IntEnum):
    CLEAR = 0  # line of sight, with multipath
    SHADOWED = 1  # these three have no line of sight (NLOS): a body or a thin wall,
    BLOCKED = 2  # a thick wall,
    SCATTERED = 3  # or an obstacle round which each range takes another way
    MOVED = 4  # the far end is not where it is said to be
    FAULTY = 5  # the ranges say next to nothing
    SWAPPED = 6  # two such links are clear, but each leads to the other's anchor


# A row for each condition. Lengths are in m, for radios whose noise is at most UWB_NOISE.
_TABLE = np.array(
    [
        # prior, the path error's mean, sigma and correlation length, further white noise
        (1.0, 0.0, 0.0, 1.5, 0.0),
        (0.35, 0.35, 0.15, 3.0, 0.0),  # the three NLOS priors are shares of `nlos_share`
        (0.4, 1.1, 0.45, 4.0, 0.0),
        (0.25, 0.9, 0.2, 4.0, 0.55),
        (0.003, 0.0, 1.5, 100.0, 0.0),
        (0.003, 0.0, 5.0, 100.0, 0.2),
        (1e-6, 0.0, 0.0, 1.5, 0.0),  # a pair has SWAP_SHARE
    ]
)
_PRIOR, _MEAN, _SIGMA, CORRELATION_LENGTH, _WHITE = _TABLE.T.copy()
IS_NLOS = np.isin(list(Condition), [Condition.SHADOWED, Condition.BLOCKED, Condition.SCATTERED])
IS_FAULT = np.isin(list(Condition), [Condition.MOVED, Condition.FAULTY])
UWB_NOISE = 0.15  # m. The table's errors grow in proportion for a radio that is noisier
NLOS_SHARE = 0.15  # of links, unless more are seen to be
MOST_NLOS = 0.7  # and at most, so that some are always expected to be clear
SWAP_SHARE = 1e-4  # of pairs of anchors, which have each other's place in the file
NEIGHBOUR_FAULTS = 15.0  # times as many as an anchor's: a neighbour can be wrong about itself
CONDITION_TRAVEL = 10.0  # m over which a link's condition is drawn anew
STILL_SPEED = 0.015  # m/s. A changing room renews a standing robot's links as this travel would

# m. By how much two radios of one make differ. A few have an antenna delay that is far off.
RADIO_OFFSET = Block("radio offset", 1, 0.075, 0.5, 0.03)
UNCALIBRATED_SHARE = 0.3  # added to that tail's share once one anchor is seen to read short
MULTIPATH_SIGMA = 0.2  # m, far from the other radio, until it is learnt
MULTIPATH_DISTANCE = 3.0  # m. Nearer than this, the direct path outweighs the echoes
NEAR_MULTIPATH = 0.11  # share of its variance that is left at no distance

SPIKE_SHARE = 0.02  # of ranges that alone read long, unless more are seen to,
SPIKE_EXCESS = 0.9  # by this many m on average, for the table's radios
WILD_SHARE = 0.005  # of ranges that are plain wrong, unless more are seen to be,
WILD_SPAN = 50.0  # spread over this many m
_LEAST_EXPONENT = -50.0  # numbers near underflow are slow


EACH_CONDITION = np.arange(len(Condition))[:, None]


class LinkErrorModel(NamedTuple):
    """What is known of some links' radios, as arrays of one shape."""

    multipath: Floats  # m², the path error's variance in the clear
    coarseness: Floats  # the radio's noise over UWB_NOISE, and at least 1
    nlos_share: Floats
    fault_factor: Floats  # on the prior of a fault
    wild_share: Floats
    spike_share: Floats
    two_sided: Floats  # 1 for a difference, and 0 for a range

    def at(self, index: Any) -> "LinkErrorModel":
        return LinkErrorModel(*[column[index] for column in self])

    def prior(self, condition: Indices) -> Floats:
        share = np.where(IS_NLOS[condition], self.nlos_share, 1 - self.nlos_share)
        return _PRIOR[condition] * np.where(IS_FAULT[condition], self.fault_factor, share)

    def mean(self, condition: Indices) -> Floats:
        """Of the path error, in m."""
        return _MEAN[condition] * self.coarseness

    def variance(self, condition: Indices) -> Floats:
        """Of the path error, in m²."""
        return (_SIGMA[condition] * self.coarseness) ** 2 + self.multipath

    def correlation(self, condition: Indices, travel: Floats, elapsed: Floats) -> Floats:
        """Of the path error, over so many m and s.

        At rest, only its multipath changes. Otherwise a standing robot would gather evidence on
        its links' conditions from ranges that tell it nothing new.
        """
        at_rest = STILL_SPEED * elapsed / CORRELATION_LENGTH[Condition.CLEAR]
        share = self.multipath / self.variance(condition)
        return np.exp(-travel / CORRELATION_LENGTH[condition] - share * at_rest)

    def white(self, condition: Indices) -> Floats:
        """The variance that the condition adds to the radio's white noise, in m²."""
        return (_WHITE[condition] * self.coarseness) ** 2

    def outlier_density(self, error: Floats, variance: Floats) -> Floats:
        """In 1/m, of a spike or a wild range, where a good one has that variance."""
        excess = SPIKE_EXCESS * self.coarseness + np.sqrt(variance)
        side = np.maximum(error > 0, self.two_sided)
        spike = side * np.exp(np.abs(error) / -excess) * (self.spike_share / excess)
        return spike + self.wild_share / WILD_SPAN


def link_error_model(
    distance: Floats,
    is_anchor: Mask,
    white: Floats,
    multipath: Floats,
    nlos_share: Floats | float = NLOS_SHARE,
    wild_share: Floats | float = WILD_SHARE,
    spike_share: Floats | float = SPIKE_SHARE,
    is_difference: Mask | bool = False,
) -> LinkErrorModel:
    """For ranges of `distance` m by radios with these variances. `multipath` is that far away."""
    squared, ones = (distance / MULTIPATH_DISTANCE) ** 2, np.ones_like(distance)
    return LinkErrorModel(
        multipath * (NEAR_MULTIPATH + squared) / (1 + squared),
        np.maximum(np.sqrt(white + multipath) / UWB_NOISE, ones),
        nlos_share * ones,
        np.where(is_anchor, 1, NEIGHBOUR_FAULTS),
        wild_share * ones,
        spike_share * ones,
        is_difference * ones,
    )


def redraw_probability(travel: Floats, elapsed: Floats) -> Floats:
    """That a link's condition has been drawn anew, over so many m and s."""
    return np.minimum((travel + STILL_SPEED * elapsed) / CONDITION_TRAVEL, 1)


def normal_density(error: Floats, variance: Floats) -> Floats:
    return np.exp(error * error / (-2 * variance)) / np.sqrt(2 * np.pi * variance)


class LinkLoss:
    """−weight × ln p(e) for a range whose path error is no state:

        p(e) = Σ over the conditions of prior × N(e; mean, all variances)  +  wild

    `variance` is that of the range's other errors. Residuals have the dimensions of the model.
    """

    def __init__(self, model: LinkErrorModel, variance: Floats, weight: Floats) -> None:
        each = np.arange(len(Condition)).reshape(-1, *[1] * model.multipath.ndim)
        mean, total = model.mean(each), model.variance(each) + model.white(each) + variance
        if model.two_sided.any():
            mean, total = mean * (1 - model.two_sided), total + model.two_sided * mean**2
        # Most of a search's arithmetic is here, so it is done in single precision.
        terms = mean, 1 / total, model.prior(each) / np.sqrt(2 * np.pi * total)
        self._mean, self._precision, self._peak = (term.astype(np.float32) for term in terms)
        self.wild, self.weight = model.wild_share / WILD_SPAN, weight
        self.clear_variance = total[Condition.CLEAR]

    def densities(self, residual: Floats) -> Floats:
        """(conditions, ...): the terms of the sum."""
        exponent = (residual.astype(np.float32) - self._mean) ** 2 * (self._precision / -2)
        return self._peak * np.exp(np.maximum(exponent, _LEAST_EXPONENT))

    def __call__(self, residual: Floats) -> Penalty:
        densities = self.densities(residual)
        total, precisions = densities.sum(axis=0) + self.wild, densities * self._precision
        share = self.weight / total
        curvature = share * precisions.sum(axis=0)
        slope = curvature * residual - share * (precisions * self._mean).sum(axis=0)
        return Penalty(-self.weight * np.log(total), slope, curvature)

    def swap_odds(self, residual: Floats, measured: Floats, swappable: Mask) -> Floats:
        """(..., ranges, ranges): that two ranges are each to the other's anchor, against not."""
        crossed = measured[..., None] - (measured - residual)[..., None, :]
        gain = normal_density(crossed, self.clear_variance[..., None])
        gain *= (swappable / (self.densities(residual).sum(axis=0) + self.wild))[..., None]
        return SWAP_SHARE * gain * gain.swapaxes(-1, -2) * (1 - np.eye(residual.shape[-1]))
