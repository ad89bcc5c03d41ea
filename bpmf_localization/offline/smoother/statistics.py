"""Robust statistics of values in numbered groups."""

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices

MAD_TO_SIGMA = 1.4826  # of a normal distribution


def group_medians(group: Indices, values: Floats, groups: int = 0) -> Floats:
    """The median of each group's values; NaN for a group with none."""
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    counts = np.bincount(group, minlength=groups)
    first = np.cumsum(counts) - counts
    lower, upper = (np.where(counts > 0, first + n // 2, -1) for n in (counts - 1, counts))
    return (ordered[lower] + ordered[upper]) / 2


def white_sigmas(link: Indices, values: Floats, links: int, pooled_count: float) -> Floats:
    """Each link's white noise, from the second differences of its successive values.

    Those are blind to a bias or a trend. A link with few values leans on all links' median.
    """
    same = link[2:] == link[:-2]
    link, sizes = link[2:][same], MAD_TO_SIGMA / np.sqrt(6) * np.abs(np.diff(values, 2))[same]
    pooled = np.median(sizes) if len(sizes) else 0.0
    counts = np.bincount(link, minlength=links)
    own = np.nan_to_num(group_medians(link, sizes, links))
    return (counts * own + pooled_count * pooled) / (counts + pooled_count)
