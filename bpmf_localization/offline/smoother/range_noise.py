"""The ranges' errors, as their residuals show them: white noise, multipath and outliers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.knots import between
from bpmf_localization.offline.smoother.problem import Problem, Unknowns
from bpmf_localization.offline.smoother.statistics import MAD_TO_SIGMA, group_medians, white_sigmas


class Spans(NamedTuple):
    """For each range, the rows from `first` up to `stop`: its link's ranges around it."""

    first: Indices
    stop: Indices

    @classmethod
    def within(cls, length: float, link: Indices, travel: Floats) -> "Spans":
        keys = link + 1j * travel  # NumPy orders them by real part, then imaginary
        return cls(*(np.searchsorted(keys, keys + 1j * side * length) for side in (-1, 1)))

    @property
    def size(self) -> Indices:
        return self.stop - self.first

    def mean_square(self, misfit: Floats) -> Floats:
        """Of the positive misfits of the other ranges in each span."""
        squares = misfit.clip(0, tuning.PLAINLY_BLOCKED) ** 2
        sums = np.append(0, np.cumsum(squares))
        return (sums[self.stop] - sums[self.first] - squares) / self.size


@dataclass(frozen=True)
class RangeNoise:
    """Columns with a row for each range."""

    white: Floats  # m: new with every range
    multipath: Floats  # m: lasts while the link's ends stay where they are
    sharers: Floats  # how many ranges have that same multipath
    nearby: Spans  # those of them that were measured on the same pass
    same_sight: Spans  # those that a wall would block as well
    tolerated: Floats  # mean square, in sigmas, by which the `nearby` may read long without blame

    @classmethod
    def of(
        cls, problem: Problem, values: Unknowns, residual: Floats, used_up: float = 0.0
    ) -> "RangeNoise":
        """`used_up` is how many unknowns were fitted to these ranges, which hides some error."""
        ranges, travel = problem.ranges, _travel(problem, values)
        nearby = Spans.within(tuning.MULTIPATH_LENGTH, ranges.link, travel)
        sharers = nearby.size.astype(float)
        if lasting := problem.lasting_multipath:
            sharers += lasting**2 * (_visits(problem, values) - sharers).clip(min=0)
        white = white_sigmas(ranges.link, residual, ranges.links, tuning.POOLED_RANGES)[ranges.link]
        typical = max(np.median(white) if len(white) else 0.0, tuning.MIN_WHITE_SIGMA)
        # A link that scatters far more than the others has outliers, and those have a bias.
        white = white.clip(tuning.MIN_WHITE_SIGMA, tuning.NOISIEST_LINK * typical)

        shown = np.maximum(_spread_by_distance(ranges.distance, residual) ** 2 - typical**2, 0)
        redundancy = 1 - used_up / max(np.sum(1 / nearby.size), 1)
        multipath = np.sqrt(shown / max(redundancy, tuning.MIN_REDUNDANCY))
        return cls(
            np.maximum(white, np.sqrt(ranges.variance)),
            np.maximum(multipath, tuning.MIN_MULTIPATH_SIGMA),
            sharers,
            nearby,
            Spans.within(tuning.BLOCKED_LENGTH, ranges.link, travel),
            np.where(_both_stand(problem), *tuning.TOLERATED_EXCESS),
        )

    @property
    def single(self) -> Floats:
        """The sigma of one range by itself."""
        return np.hypot(self.white, self.multipath)

    @property
    def shared(self) -> Floats:
        """n ranges that share one error count as one: each gets n times its variance.

        A covariance never exceeds the diagonal matrix of its row sums, so the marginals hold.
        """
        return np.sqrt(self.white**2 + self.sharers * self.multipath**2)

    def sigmas(self, residual: Floats, maturity: float) -> Floats:
        """`shared`, widened by the Geman-McClure kernel.

        A blocked line of sight lasts, so a range that fits is still doubted among others that
        scatter or read long. An offset reads long too until it is learnt, so that doubt grows
        with the solution's `maturity`, from 0 to 1.
        """
        excess = -residual / self.single
        own = excess / np.where(excess > 0, tuning.LONG_SCALE, tuning.SHORT_SCALE)
        follows = self.same_sight.first < np.arange(len(excess))
        jumps = np.abs(np.diff(excess, prepend=0)) * follows / np.sqrt(2)
        # White noise alone gives this mean square, give or take two sigmas of so small a sample.
        by_chance = (self.white / self.single) ** 2 * (1 + 2 * np.sqrt(2 / self.same_sight.size))
        scatter = self.same_sight.mean_square(jumps) - np.maximum(by_chance, 1)
        long = maturity**2 * (self.nearby.mean_square(excess) - self.tolerated)
        blocked = np.maximum(scatter, long) / tuning.BLOCKED_SCALE**2
        return self.shared * (1 + np.maximum(own**2, blocked) / 2)


def by_node(problem: Problem, column: Floats) -> Floats:
    """The median of a column over each node's ranges; NaN for a node with none."""
    ends = problem.radios.node[problem.ranges.radio].ravel()
    return group_medians(ends, column.repeat(2), problem.radios.nodes)


def _both_stand(problem: Problem) -> Mask:
    stands = np.append(problem.standing > 0, np.ones(len(problem.radios.anchors), bool))
    return np.logical_and(*stands[problem.pose.T])


def _spread_by_distance(distance: Floats, residual: Floats) -> Floats:
    """The residuals' robust sigma, as the power of distance that the near and far halves show."""
    if len(distance) < 2:
        return np.abs(residual)
    distance, size = np.maximum(distance, tuning.MULTIPATH_LENGTH), np.abs(residual) + 1e-6
    near, far = np.array_split(np.argsort(distance), 2)
    growth, reach = (np.log(np.median(v[far]) / np.median(v[near])) for v in (size, distance))
    power = np.clip(growth / max(reach, 0.1), 0, 1)
    # NLOS steepens the power, which carried on to short ranges would make them look flawless.
    shape = np.maximum(distance, np.median(distance[near])) ** power
    return MAD_TO_SIGMA * np.median(size / shape) * shape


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
