"""How well ranges fit the estimates, and which links are suspect: what needs no truth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.diagnosis.episodes import NLOS_LASTS
from bpmf_localization.diagnosis.located import is_located, range_noise
from bpmf_localization.models.ranging import expected_range
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.status import PlacedRanges

MISFIT_SIGMAS = 3.0
_FEWEST_BIASED = 8  # ranges that make a suspect
_STRETCH = 50  # ranges in a row: a mostly biased one makes a suspect too
_STEADY = 0.25  # share of its size by which a bias may change from one range to the next


@dataclass(frozen=True)
class Residuals:
    """A row for each range, in seconds and metres."""

    time: Floats
    link: Indices
    distance: Floats
    separation: Floats  # (ranges, 3): own antenna less the far one
    residual: Floats  # measured less expected; NaN unless both ends are located
    sigma: Floats  # the size of a healthy residual

    @property
    def misfit(self) -> Mask:
        return np.abs(self.residual) > MISFIT_SIGMAS * self.sigma

    @cached_property
    def steady(self) -> Mask:
        """The residuals that are like the one before and the one after on their link."""
        order = np.lexsort((self.time, self.link))
        residual = self.residual[order]
        tolerance = np.maximum(_STEADY * residual, self.sigma[order])[1:]
        alike = (np.abs(np.diff(residual)) < tolerance) & (np.diff(self.link[order]) == 0)
        steady = np.zeros(len(order), bool)
        steady[order[1:-1]] = alike[1:] & alike[:-1]
        return steady

    @cached_property
    def biased(self) -> Mask:
        """The misfits that no passing obstacle explains.

        Without a line of sight (NLOS), a range reads long, and by another amount each time.
        """
        return self.misfit & (self.steady | (self.residual < 0))


@dataclass(frozen=True)
class Verdicts:
    """A row for each group of ranges. NaN stands where no range had both ends located."""

    ranges: Indices
    median: Floats
    spread: Floats  # the standard deviation that the median absolute deviation implies
    misfit_share: Floats
    misfit_median: Floats
    suspect: Mask


def residuals_of(ranges: PlacedRanges, anchor_offset: Floats, parameters: Parameters) -> Residuals:
    """Compare ranges with the range model, under the offset and scale that the robot estimated.

    `anchor_offset` is what it has learnt of each range's far end on top of those, in m.
    """
    own = ranges.own
    offset, scale = own.or_else("range_offset", 0.0), own.or_else("range_scale", 0.0)
    expected = expected_range(ranges.separation, offset + anchor_offset, scale)
    residual = np.where(is_located(own, parameters), ranges.distance - expected.value, np.nan)
    variance = (
        range_noise(own, parameters) ** 2
        + np.trace(own.covariance, axis1=1, axis2=2) / 2
        + own.or_else("height_variance", 0.0) * expected.gradient[:, 2] ** 2
        + ranges.far_variance
    )
    return Residuals(
        ranges.time, ranges.link, ranges.distance, ranges.separation, residual, np.sqrt(variance)
    )


def judge(fit: Residuals, group: Indices, groups: int) -> Verdicts:
    """Sum up the ranges by the group that each is in, such as its link or its anchor."""
    rows = np.flatnonzero(np.isfinite(fit.residual))
    rows = rows[np.lexsort((fit.time[rows], group[rows]))]
    member, residual, misfit = group[rows], fit.residual[rows], fit.misfit[rows]
    judged = np.bincount(member, minlength=groups)
    misfits = np.bincount(member[misfit], minlength=groups)

    biased = np.bincount(member[fit.biased[rows]], minlength=groups)
    suspect = (biased >= _FEWEST_BIASED) & (biased > judged / 2)
    so_far = np.cumsum(fit.biased[rows])
    bad_stretch = so_far[_STRETCH:] - so_far[:-_STRETCH] >= 0.8 * _STRETCH
    suspect[member[_STRETCH:][bad_stretch & (member[_STRETCH:] == member[:-_STRETCH])]] = True
    # An obstacle that never goes away is a fault of the set-up too.
    bad_seconds = np.unique(member[misfit] + 1j * np.floor(fit.time[rows][misfit])).real.astype(int)
    lasting = np.bincount(bad_seconds, minlength=groups) >= NLOS_LASTS
    suspect |= lasting & (misfits > 0.6 * judged)

    median = group_quantiles(member, residual, groups)
    return Verdicts(
        ranges=np.bincount(group, minlength=groups),
        median=median,
        spread=1.4826 * group_quantiles(member, np.abs(residual - median[member]), groups),
        misfit_share=np.where(judged > 0, misfits / np.maximum(judged, 1), np.nan),
        misfit_median=group_quantiles(member[misfit], residual[misfit], groups),
        suspect=suspect,
    )


def against_best_guess(fit: Residuals, group: Indices, groups: int, parameters: Parameters) -> Mask:
    """The few groups that contradict a place which most agree on, located there or not."""
    residual = np.abs(fit.distance - expected_range(fit.separation).value)
    rows = np.isfinite(residual)
    median = group_quantiles(group[rows], residual[rows], groups)
    against = median > 2 * MISFIT_SIGMAS * parameters.range_sigma
    agreeing = np.count_nonzero(median < MISFIT_SIGMAS * parameters.range_sigma)
    return against & (agreeing >= max(3, against.sum()))


def too_short(fit: Residuals, group: Indices, groups: int, parameters: Parameters) -> Floats:
    """The height difference of each group whose ranges keep falling below it; NaN for the rest."""
    rise = np.abs(fit.separation[:, 2])
    short = fit.distance < rise - MISFIT_SIGMAS * parameters.range_sigma
    counts = np.bincount(group[short], minlength=groups)
    often = counts >= np.maximum(3, np.bincount(group, minlength=groups) / 10)
    return np.where(often, group_quantiles(group[short], rise[short], groups), np.nan)


def group_quantiles(group: Indices, values: Floats, groups: int, share: float = 0.5) -> Floats:
    """The median of each group's values, or another quantile; NaN for a group with none."""
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    counts = np.bincount(group, minlength=groups)
    return ordered[
        np.where(counts > 0, np.cumsum(counts) - counts + counts * share, -1).astype(int)
    ]
