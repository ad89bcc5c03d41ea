"""When robots stand still, told from their ranges alone.

A standing robot's multipath stands too, so more ranges make it no surer, and a motion model would
let it wander after the noise. The longer its ranges stay the same, the slower it can have crept.
"""

import numpy as np
from scipy import sparse
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.ranging import LinkRanges, Radios, components
from bpmf_localization.offline.smoother.statistics import group_medians, white_sigmas

_SHORTEST_WINDOW = 4  # blocks
_FEWEST_BLOCKS = 3  # with ranges, before a link counts in a window


def standing_durations(radios: Radios, ranges: LinkRanges, robot: Indices, time: Floats) -> Floats:
    """For robots at times, the s of the longest still spell around each; 0 if it moves."""
    if not len(ranges.time):
        return np.zeros(len(time))
    # Blocks in which nothing was measured are left out, however long the pause.
    numbers, block = np.unique(ranges.time // tuning.STANDING_BLOCK, return_inverse=True)
    shape = ranges.links, len(numbers)
    cell = np.ravel_multi_index((ranges.link, block), shape)
    medians = group_medians(cell, ranges.distance, shape[0] * shape[1]).reshape(shape)
    white = white_sigmas(ranges.link, ranges.distance, ranges.links, tuning.POOLED_RANGES)
    tolerance = np.clip(3 * white, *tuning.STEADY_TOLERANCE)
    ends = np.zeros((ranges.links, 2), int)
    ends[ranges.link] = radios.node[ranges.radio]

    longest, window = np.zeros((radios.nodes, shape[1])), _SHORTEST_WINDOW
    while window < 2 * shape[1]:
        window = min(window, shape[1])
        stands = _standing(radios, ends, *_steady_links(medians, tolerance, window))
        longest[_inside_windows(stands, window)] = window * tuning.STANDING_BLOCK
        window *= 2

    heard = np.zeros(longest.shape, bool)
    heard[radios.node[ranges.radio], block[:, None]] = True
    longest *= maximum_filter1d(heard, 3)
    at = np.searchsorted(numbers, time // tuning.STANDING_BLOCK).clip(max=shape[1] - 1)
    return longest[robot, at] * (np.abs(numbers[at] - time // tuning.STANDING_BLOCK) <= 1)


def _steady_links(medians: Floats, tolerance: Floats, window: int) -> tuple[Mask, Mask]:
    """For each link and each window's first block: whether it can be judged, and is steady."""
    counts = np.cumsum(np.pad(np.isfinite(medians), ((0, 0), (1, 0))), axis=1)
    judged = counts[:, window:] - counts[:, :-window] >= _FEWEST_BLOCKS
    highest = maximum_filter1d(np.nan_to_num(medians, nan=-np.inf), window, origin=-(window // 2))
    lowest = minimum_filter1d(np.nan_to_num(medians, nan=np.inf), window, origin=-(window // 2))
    return judged, judged & ((highest - lowest)[:, : judged.shape[1]] <= tolerance[:, None])


def _standing(radios: Radios, ends: Indices, judged: Mask, steady: Mask) -> Mask:
    """Nodes by windows: those with steady links to others that stand, and so on to an anchor."""
    robots, (links, windows) = len(radios.robots), steady.shape
    incidence = sparse.csr_matrix(
        (np.ones(2 * links), (ends.ravel(), np.repeat(np.arange(links), 2))), (radios.nodes, links)
    )
    stands = np.ones((radios.nodes, windows), bool)
    # The first round removes only what plainly moves, since it unsettles its neighbours' links.
    for share in (0, tuning.STEADY_SHARE / 2, tuning.STEADY_SHARE, tuning.STEADY_SHARE):
        both = stands[ends[:, 0]] & stands[ends[:, 1]]
        agree, tested = incidence @ (both & steady), incidence @ (both & judged)
        stands[:robots] &= ((agree >= 2) & (agree >= share * tested))[:robots]

    # A convoy's links are steady too. All anchors count as the one node after the robots.
    link, window = np.nonzero(stands[ends[:, 0]] & stands[ends[:, 1]] & steady)
    edges = np.minimum(ends[link], robots) * windows + window[:, None]
    component = components((robots + 1) * windows, edges).reshape(robots + 1, windows)
    stands[:robots] &= component[:-1] == component[-1]
    return stands


def _inside_windows(stands: Mask, window: int) -> Mask:
    """The blocks of those windows, less the two at the ends, whose medians may hide a start."""
    blocks = stands.shape[1] + window - 1
    node, first = np.nonzero(stands)
    change = np.zeros((len(stands), blocks + 1), int)
    np.add.at(change, (node, first + (first > 0)), 1)
    np.add.at(change, (node, first + window - (first + window < blocks)), -1)
    return np.cumsum(change[:, :-1], axis=1) > 0
