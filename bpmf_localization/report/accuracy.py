"""The words for a site's expected accuracy, in a plan and in a survey."""

import numpy as np

from bpmf_localization.report.rendering import Tile
from bpmf_localization.report.wording import metres, percent
from bpmf_localization.sites.accuracy import AccuracyMap
from bpmf_localization.sites.placement import Addition

_NOTABLE_GAIN = 0.02  # share of the floor


def accuracy_tile(accuracy: AccuracyMap) -> Tile:
    radius = metres(float(np.median(accuracy.fix.radius)))
    covered = percent(accuracy.covered.mean())
    return Tile(radius, "expected 95 % radius", f"median; {covered} of the floor is covered")


def suggestion(addition: Addition) -> str:
    place, (before, after) = addition.place, addition.covered
    gain = (
        f"it would cover {percent(after)} of the floor instead of {percent(before)}"
        if after > before + _NOTABLE_GAIN
        else f"it would cut the expected error by {percent(1 - addition.error_ratio)}"
    )
    return f"One more anchor would help most at ({place.real:.1f}, {place.imag:.1f}): {gain}."
