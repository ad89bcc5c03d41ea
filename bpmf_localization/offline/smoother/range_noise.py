"""The ranges' errors, as `models.link_errors` describes them and their residuals show them.

A link's condition is a Markov chain along its ends' travel, so each range is judged together with
those before and after it. A range counts by the probability that its link was clear. The others
do not pull at all: a wall adds the same on every pass, so its excess would never average out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.models import link_errors
from bpmf_localization.models.link_errors import (
    EACH_CONDITION,
    Condition,
    LinkErrorModel,
    LinkLoss,
    link_error_model,
)
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.knots import between
from bpmf_localization.offline.smoother.problem import Problem, Unknowns
from bpmf_localization.offline.smoother.statistics import group_medians, white_sigmas
from bpmf_localization.solvers.forward_backward import given_the_others
from bpmf_localization.solvers.gauss_newton import GaussianLoss, Loss, StudentLoss

_OFFSET_RANGES = 400  # from which the common offset is first guessed


class Levels(NamedTuple):
    """What is learnt of a site and its radios as a whole."""

    multipath: float = (
        link_errors.MULTIPATH_SIGMA**2 + tuning.START_SIGMA**2
    )  # m², far from the radio
    nlos_share: float = link_errors.NLOS_SHARE
    wild_share: float = link_errors.WILD_SHARE


@dataclass(frozen=True)
class RangeNoise:
    """Columns with a row for each range."""

    levels: Levels
    errors: LinkErrorModel
    white: Floats  # m², new with every range
    nearby: Indices  # how many ranges of the same pass have its multipath
    weight: Floats  # how much it counts, from 0 to 1, for that and for its link's misfit
    clear: Floats  # the probabilities that it was a good range of a clear link,
    nlos: Floats  # that its link had no line of sight,
    wild: Floats  # and that it was plain wrong

    @classmethod
    def of(
        cls, problem: Problem, values: Unknowns, residual: Floats, levels: Levels
    ) -> "RangeNoise":
        """n ranges that share one error count as one: each gets n times its variance.

        A covariance never exceeds the diagonal matrix of its row sums, so the marginals hold.
        """
        ranges, travel = problem.ranges, _travel(problem, values)
        keys = ranges.link + 1j * travel  # NumPy orders them by real part, then imaginary
        first, stop = (
            np.searchsorted(keys, keys + side * tuning.MULTIPATH_LENGTH) for side in (-1j, 1j)
        )
        sharers = nearby = stop - first
        if lasting := problem.lasting_multipath:
            sharers = nearby + lasting**2 * (_visits(problem, values) - nearby).clip(min=0)
        white = np.maximum(_white_sigmas(problem, residual) ** 2, ranges.variance)
        is_anchor = problem.pose.max(axis=1) >= len(problem.knots)
        errors = link_error_model(
            ranges.length,
            is_anchor,
            white,
            np.array(levels.multipath),
            *levels[1:],
            is_difference=ranges.is_difference,
        )
        multipath = np.maximum(errors.multipath, tuning.MIN_MULTIPATH_SIGMA**2)
        errors = errors._replace(multipath=multipath)
        in_pass, weight = ((white + multipath) / (white + n * multipath) for n in (nearby, sharers))

        way = np.abs(np.diff(travel + link_errors.STILL_SPEED * ranges.time, prepend=0))
        keeping = np.exp(-way / link_errors.CONDITION_TRAVEL)
        keeping *= np.diff(ranges.link, prepend=-1) == 0
        prior = errors.prior(EACH_CONDITION)
        density = LinkLoss(errors, white, weight).densities(residual) / prior
        outlier = errors.outlier_density(residual, white + multipath)
        expected = given_the_others(prior.T, ((density + outlier) ** in_pass).T, keeping).T
        joint = expected * (density + outlier)
        total = joint.sum(axis=0)
        clear = (expected * density)[Condition.CLEAR] / total
        weight /= _misfit_of_link(ranges.link, residual**2 / (white + multipath), clear * weight)
        return cls(
            levels,
            errors,
            white,
            nearby,
            weight,
            clear,
            nlos=joint[link_errors.IS_NLOS].sum(axis=0) / total,
            wild=errors.wild_share / link_errors.WILD_SPAN / total,
        )

    @property
    def single(self) -> Floats:
        """The sigma of one clear range by itself."""
        return np.sqrt(self.white + self.errors.multipath)

    def loss(self, degrees: float | None) -> Loss:
        """Gaussian, or Student's t with these degrees of freedom."""
        variance, weight = self.single**2, self.weight * self.clear
        return StudentLoss(variance, degrees, weight) if degrees else GaussianLoss(variance, weight)

    def learnt(self, problem: Problem, residual: Floats, used_up: float) -> Levels:
        """`used_up` is how many unknowns were fitted to these ranges, which hides some error."""
        if not self.clear.any():
            return self.levels
        distance, ones = problem.ranges.length, np.ones(len(residual))
        growth = link_error_model(distance, ones > 0, self.white, ones).multipath
        shown = self.clear @ (residual**2 - _white_sigmas(problem, residual) ** 2)
        redundancy = 1 - used_up / max(np.sum(self.clear / self.nearby), 1)
        return Levels(
            max(float(shown / (self.clear @ growth)), 0) / max(redundancy, tuning.MIN_REDUNDANCY),
            np.clip(self.nlos.mean(), link_errors.NLOS_SHARE, link_errors.MOST_NLOS),
            max(self.wild.mean(), link_errors.WILD_SHARE),
        )


def likeliest_offset(problem: Problem, residual: Floats) -> float:
    """The common offset that explains these residuals best if most links are blocked.

    NLOS only lengthens a range, so that is the lowest one that many ranges agree on. From a higher
    one, blocked ranges would pass for clear.
    """
    if not len(rows := np.flatnonzero(~problem.ranges.is_difference)):
        return 0.0
    rows = rows[:: -(-len(rows) // _OFFSET_RANGES)]
    distance, residual = problem.ranges.distance[None, rows], residual[rows]
    none, multipath = np.zeros(distance.shape), np.array(Levels().multipath)
    errors = link_error_model(distance, none == 0, none, multipath, link_errors.MOST_NLOS)
    cost = LinkLoss(errors, none, none + 1)(residual - residual[:, None]).cost.sum(axis=1)
    return float(residual[cost.argmin()])


def by_node(problem: Problem, column: Floats) -> Floats:
    """The median of a column over each node's ranges; NaN for a node with none."""
    ends = problem.radios.node[problem.ranges.radio].ravel()
    return group_medians(ends, column.repeat(2), problem.radios.nodes)


def hidden_nlos_sigmas(problem: Problem, noise: RangeNoise) -> Floats:
    """By node, the error in m from walls that pass for a clear link with an offset.

    It takes a share of blocked links both to have such a wall and to lack clear links that
    contradict it, so it grows with the square of that share.
    """
    ends, nodes = problem.radios.node[problem.ranges.radio].ravel(), problem.radios.nodes
    blocked, count = (np.bincount(ends, each, nodes) for each in (noise.nlos.repeat(2), None))
    return tuning.HIDDEN_NLOS * (blocked / np.maximum(count, 1)) ** 2


def _misfit_of_link(link: Indices, squares: Floats, weight: Floats) -> Floats:
    """For each range, its link's weighted mean of `squares` with one more of 1, and at least 1.

    A fault too small for a condition of its own, such as a nudged anchor, still shows there.
    """
    found, expected = (np.bincount(link, each) + 1 for each in (weight * squares, weight))
    return np.maximum(found / expected, 1)[link]


def _white_sigmas(problem: Problem, residual: Floats) -> Floats:
    """A link that scatters far more than the others has outliers, and those have a bias."""
    if not len(link := problem.ranges.link):
        return residual
    # One outlier spoils three second differences, so a share of them would spoil the median too.
    usual = np.abs(residual) <= tuning.GROSS_RESIDUAL * np.median(np.abs(residual))
    links = problem.ranges.links
    white = white_sigmas(link[usual], residual[usual], links, tuning.POOLED_RANGES)[link]
    typical = max(float(np.median(white)), tuning.MIN_WHITE_SIGMA)
    return white.clip(tuning.MIN_WHITE_SIGMA, tuning.NOISIEST_LINK * typical)


def _travel(problem: Problem, values: Unknowns) -> Floats:
    """For each range, how far both its ends have come, from any start."""
    steps = np.linalg.norm(np.diff(values.poses[:, :3], axis=0, prepend=0), axis=1)
    steps[1 : len(problem.knots)] *= (problem.knots.continues & (problem.standing == 0))[:-1]
    return between(np.cumsum(steps), problem.pose, problem.fraction).sum(axis=1)


def _visits(problem: Problem, values: Unknowns) -> Indices:
    """For each range, how many its link measured between about the same places, on any pass."""
    ends = between(values.poses[:, :3], problem.pose, problem.fraction).reshape(-1, 6)
    cell = problem.ranges.link
    for coordinate in np.floor(ends.T / (2 * tuning.MULTIPATH_LENGTH)):
        cell = np.unique(cell + 1j * coordinate, return_inverse=True)[1]
    return np.bincount(cell)[cell]
