"""The ranges' errors, as their residuals show them: white noise, multipath and outliers."""

from dataclasses import dataclass

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.knots import between
from bpmf_localization.offline.smoother.problem import Problem, Unknowns
from bpmf_localization.offline.smoother.statistics import MAD_TO_SIGMA, group_medians, white_sigmas


@dataclass(frozen=True)
class RangeNoise:
    """Columns with a row for each range."""

    white: Floats  # m: new with every range
    multipath: Floats  # m: lasts while the link's ends stay where they are
    first: Indices  # the ranges from `first` up to `stop` share that multipath
    stop: Indices
    tolerated: Floats  # mean square, in sigmas, by which those may read long without blame

    @classmethod
    def of(
        cls, problem: Problem, values: Unknowns, residual: Floats, used_up: float = 0.0
    ) -> "RangeNoise":
        """`used_up` is how many unknowns were fitted to these ranges, which hides some error."""
        ranges = problem.ranges
        first, stop = _sharing_multipath(problem, values)
        white = white_sigmas(ranges.link, residual, ranges.links, tuning.POOLED_RANGES)[ranges.link]
        typical = max(np.median(white) if len(white) else 0.0, tuning.MIN_WHITE_SIGMA)
        # A link that scatters far more than the others has outliers, and those have a bias.
        white = white.clip(tuning.MIN_WHITE_SIGMA, tuning.NOISIEST_LINK * typical)

        shown = np.maximum(_spread_by_distance(ranges.distance, residual) ** 2 - typical**2, 0)
        redundancy = 1 - used_up / max(np.sum(1 / (stop - first)), 1)
        multipath = np.sqrt(shown / max(redundancy, tuning.MIN_REDUNDANCY))
        return cls(
            np.maximum(white, np.sqrt(ranges.variance)),
            np.maximum(multipath, tuning.MIN_MULTIPATH_SIGMA),
            first,
            stop,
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
        return np.sqrt(self.white**2 + (self.stop - self.first) * self.multipath**2)

    def sigmas(self, residual: Floats, maturity: float) -> Floats:
        """`shared`, widened by the Geman-McClure kernel.

        A blocked line of sight lasts, so a range that fits is still doubted among others that
        scatter or read long. An offset reads long too until it is learnt, so that doubt grows
        with the solution's `maturity`, from 0 to 1.
        """
        excess = -residual / self.single
        own = excess / np.where(excess > 0, tuning.LONG_SCALE, tuning.SHORT_SCALE)
        jumps = np.diff(excess, prepend=0) * (self.first < np.arange(len(excess))) / np.sqrt(2)
        scatter = self._mean_square_around(np.abs(jumps)) - 1  # noise alone gives 1 at most
        long = maturity**2 * (self._mean_square_around(excess) - self.tolerated)
        blocked = np.maximum(scatter, long) / tuning.BLOCKED_SCALE**2
        return self.shared * (1 + np.maximum(own**2, blocked) / 2)

    def _mean_square_around(self, misfit: Floats) -> Floats:
        """Of the positive misfits of the other ranges that share each one's multipath."""
        squares = misfit.clip(0, tuning.PLAINLY_BLOCKED) ** 2
        sums = np.append(0, np.cumsum(squares))
        return (sums[self.stop] - sums[self.first] - squares) / (self.stop - self.first)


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
    shape = distance ** np.clip(growth / max(reach, 0.1), 0, 1)
    return MAD_TO_SIGMA * np.median(size / shape) * shape


def _sharing_multipath(problem: Problem, values: Unknowns) -> tuple[Indices, Indices]:
    """For each range, the span of its link's that lie within MULTIPATH_LENGTH of travel."""
    steps = np.linalg.norm(np.diff(values.poses[:, :3], axis=0, prepend=0), axis=1)
    steps[1 : len(problem.knots)] *= (problem.knots.continues & (problem.standing == 0))[:-1]
    travel = between(np.cumsum(steps), problem.pose, problem.fraction).sum(axis=1)
    keys, length = problem.ranges.link + 1j * travel, 1j * tuning.MULTIPATH_LENGTH
    return np.searchsorted(keys, keys - length), np.searchsorted(keys, keys + length)
