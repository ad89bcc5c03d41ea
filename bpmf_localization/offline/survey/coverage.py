"""The accuracy that the surveyed anchors give across their site, with the radios as recorded."""

from typing import NamedTuple

import numpy as np

from bpmf_localization.models.plane import as_places
from bpmf_localization.offline.survey.result import Survey
from bpmf_localization.sites.accuracy import AccuracyMap, RadioModel, accuracy_map
from bpmf_localization.sites.floor import Floor
from bpmf_localization.sites.placement import Addition, best_addition

_REACH_QUANTILE = 0.995
_BEYOND_REACH = 1.1  # times that quantile, which the farthest ranges exceed a little


class Coverage(NamedTuple):
    floor: Floor
    accuracy: AccuracyMap
    addition: Addition


def coverage(survey: Survey, area: tuple[float, ...] = ()) -> Coverage:
    """Over `area`, or else the box round anchors and tracks. It knows nothing of walls."""
    sure = survey.determined
    seen = np.concatenate([survey.place[sure], *survey.tracks.values()])
    floor = Floor.open(area) if area else Floor.around(seen)
    anchors = np.column_stack([as_places(survey.place[sure]), survey.given.height[sure]])
    radios = RadioModel(
        float(np.median(survey.residuals.sigma)), _reach(survey), survey.antenna_height
    )
    site = floor, anchors, survey.sigma[sure], radios
    return Coverage(floor, accuracy_map(*site), best_addition(*site))


def _reach(survey: Survey) -> float:
    """That of the longest ranges, provided that any radio was ever farther from an anchor."""
    residuals, anchors = survey.residuals, survey.place[survey.determined]
    longest = float(np.quantile(residuals.distance[~residuals.misfit], _REACH_QUANTILE))
    radios = np.concatenate(list(survey.tracks.values()) or [anchors])
    farthest = max(np.nanmax(np.abs(radios - anchor)) for anchor in anchors)
    return longest if farthest > _BEYOND_REACH * longest else np.inf
