"""Fewer points to draw, with no peak lost."""

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices


def extremes(values: Floats, stretches: int) -> Indices:
    """The rows that keep the outline of a series, in order.

    values: (rows,) or (rows, columns), finite. They are cut into `stretches` of equal length, and
    each column's lowest and highest row in each is kept, as are the first row and the last.
    """
    count = len(values)
    if count <= 2 * stretches:
        return np.arange(count)
    stretch = np.arange(count) * stretches // count
    firsts = np.searchsorted(stretch, np.arange(stretches))
    ends = np.concatenate([firsts, np.append(firsts[1:], count) - 1])
    kept = [np.lexsort((column, stretch))[ends] for column in values.reshape(count, -1).T]
    return np.unique(np.concatenate([[0, count - 1], *kept]))
