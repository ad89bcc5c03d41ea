"""Other maps that may fit as well where a site or a drive is narrow. No small step leads to them.

In a corridor, distances hardly tell one wall from the other, so a map can be twisted like a ribbon.
From along one line, they hardly tell on which side of it each anchor lies.
"""

from collections.abc import Iterator

import numpy as np

from bpmf_localization.models.plane import Points
from bpmf_localization.offline.smoother.first_map import tuning
from bpmf_localization.offline.smoother.first_map.rigid_fit import main_axis, median_axis


def twists(points: Points, reach: float) -> Iterator[Points]:
    """For each narrow place, the map with all beyond it mirrored. `reach` is a typical range."""
    centre, direction = main_axis(points)
    along = ((points - centre) / direction).real
    cuts = int(min(2 * np.ptp(along) / max(reach, tuning.RIVAL_DISTANCE), tuning.MOST_CUTS))
    for cut in np.linspace(along.min(), along.max(), cuts + 2)[1:-1]:
        if (near := np.abs(along - cut) < reach).sum() < 3:
            continue
        middle, lengthwise = main_axis(points[near])
        local = (points - middle) / lengthwise
        if local[near].imag.std() < tuning.NARROW * local[near].real.std():
            yield np.where(along > cut, middle + local.conj() * lengthwise, points)


def flips(points: Points, anchors: int) -> Iterator[Points]:
    """If the tracks keep mostly to one line, the maps with one anchor each mirrored in it.

    Before those comes the map with the tracks wholly on that line, since a part that leaves it
    may only be a mirror image that fits a wrong map.
    """
    if len(track := points[anchors:]) < 2:
        return
    centre, direction = median_axis(track)
    local = (points - centre) / direction
    if np.median(np.abs(local[anchors:].imag)) < tuning.STRAIGHT * local[anchors:].real.std():
        each = np.arange(len(points))
        yield centre + np.where(each < anchors, local, local.real) * direction
        for anchor in range(anchors):
            yield centre + np.where(each == anchor, local.conj(), local) * direction
