"""Other maps that may fit as well where a site is narrow, as a corridor is.

Distances hardly tell one wall from the other, so a map can be twisted like a ribbon. No small
step undoes that.
"""

from collections.abc import Iterator

import numpy as np

from bpmf_localization.offline.smoother.dead_reckoning import Points
from bpmf_localization.offline.smoother.first_map import tuning
from bpmf_localization.offline.smoother.first_map.rigid_fit import main_axis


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
