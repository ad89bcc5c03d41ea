"""The links' conditions, as probabilities beside the joint Gaussian.

A sum with a component for each combination of labels would be far too large. So each link keeps,
for each condition, its probability and a scalar filter of what it adds to the clear path error.
"""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.link_errors import (
    EACH_CONDITION,
    IS_FAULT,
    WILD_SPAN,
    Condition,
    LinkErrorModel,
    normal_density,
    redraw_probability,
)


class Verdict(NamedTuple):
    """On each link's new range."""

    trust: Floats  # the probability that it is clear, and no outlier
    outlier: Floats  # that it is one,
    wild: Floats  # and of this kind
    unexplained: Floats  # that it is wild or its link faulty, so that no obstacle explains it
    excess: Floats  # m, that an obstacle is expected to add and the error does not show


class Conditions:
    """Before a step's ranges, as arrays (as before or drawn anew, conditions, links)."""

    def __init__(
        self, kept: Floats, model: LinkErrorModel, travel: Floats, elapsed: Floats
    ) -> None:
        """`kept` is (links, 3, conditions), as `posterior` gave it `elapsed` seconds ago."""
        probability, mean, variance = kept.transpose(1, 2, 0)
        redraw, prior = redraw_probability(travel, elapsed), model.prior(EACH_CONDITION)
        level, spread = model.mean(EACH_CONDITION), model.variance(EACH_CONDITION) - model.multipath
        correlation = model.correlation(EACH_CONDITION, travel, elapsed)
        self._weight = np.array([(1 - redraw) * probability, redraw * prior / prior.sum(axis=0)])
        self._mean = np.array([level + correlation * (mean - level), level])
        self._variance = np.array([spread + correlation**2 * (variance - spread), spread])
        self._lasting = correlation[Condition.CLEAR] ** 2
        self._model, self._white = model, model.white(EACH_CONDITION)

    def judge(self, error: Floats, variance: Floats) -> Verdict:
        """`error` is each range's, which has that variance if the link is clear."""
        good, outlier = self._joint(error, variance)
        spike_or_wild = outlier.sum(axis=(0, 1))
        total = good.sum(axis=(0, 1)) + spike_or_wild
        wild = self._model.wild_share / WILD_SPAN / total
        trust, faulty = good[:, Condition.CLEAR].sum(axis=0), good[:, IS_FAULT].sum(axis=(0, 1))
        hidden = variance / (variance + self._variance[1] + self._white)
        excess = (good.sum(axis=0) * self._mean[1] * hidden).sum(axis=0) / total
        return Verdict(trust / total, spike_or_wild / total, wild, wild + faulty / total, excess)

    def posterior(self, error: Floats, variance: Floats, white: Floats) -> Floats:
        """What to keep: for each condition, one Gaussian for all the ways that led to it.

        Beyond its `white` part, the error lasts from range to range. The likelihood is tempered by
        the share that is new, or a position error would be taken for ever more evidence of NLOS.
        """
        weight = np.array(self._joint(error, variance)) + 1e-300
        likelihood = weight.sum(axis=0) / (self._weight + 1e-300)
        novelty = 1 - self._lasting * (1 - white / variance)
        weight *= likelihood ** (novelty - 1)
        gain = self._variance / (self._variance + self._white + variance / novelty)
        mean = np.array([self._mean + gain * (error - self._mean), self._mean])
        spread = np.array([self._variance * (1 - gain), self._variance])
        total = weight.sum(axis=(0, 1))
        merged = (weight * mean).sum(axis=(0, 1)) / total
        spread = (weight * (spread + (mean - merged) ** 2)).sum(axis=(0, 1)) / total
        return np.array([total / total.sum(axis=0), merged, spread]).transpose(2, 0, 1)

    def _joint(self, error: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The weights times the error's density, as a good range's and as an outlier's."""
        apart, total = error - self._mean, self._variance + self._white + variance
        good = self._weight * normal_density(apart, total)
        return good, self._weight * self._model.outlier_density(apart, total)
