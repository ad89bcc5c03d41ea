"""The accuracy that a set of anchors gives across a site, and where one more would help most."""

from dataclasses import dataclass

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.plane import Points
from bpmf_localization.models.ranging import expected_range
from bpmf_localization.offline.survey.result import Survey

CELLS = 70  # along the site's longer side
WORST = 10.0  # range sigmas of error at which a place counts as not covered
_CANDIDATE_STRIDE = 4  # cells between the places that are tried for a further anchor
_REACH_QUANTILE = 0.995
_BEYOND_REACH = 1.1  # times that quantile, which the farthest ranges exceed a little


@dataclass(frozen=True)
class Coverage:
    """Grids over the site. An error is the RMS of one fix from one range to each anchor, in m."""

    cells: Points  # (rows, columns)
    error: Floats  # `worst` where fewer than three anchors are in reach
    worst: float
    range_sigma: float
    reach: float  # infinite if the recording shows no limit
    suggestion: complex  # for one more anchor, at the others' height
    error_with_it: Floats


def coverage(survey: Survey, area: tuple[float, ...] = ()) -> Coverage:
    """By the dilution of precision, over `area` or else the box round anchors and tracks.

    It knows nothing of walls.
    """
    sure, residuals = survey.determined, survey.residuals
    cells = _grid(np.concatenate([survey.place[sure], *survey.tracks.values()]), area)
    noise = float(np.median(residuals.sigma))
    reach = _reach(survey)
    rises = survey.given.height[sure] - survey.antenna_height

    def information(place: complex, rise: float, sigma: float) -> Floats:
        """By cell: the xx, xy and yy of the Fisher information, and 1 if it is in reach."""
        way = cells - place
        model = expected_range(np.stack([way.real, way.imag, np.full(way.shape, rise)], axis=-1))
        x, y = np.moveaxis(model.gradient[..., :2], -1, 0) / np.hypot(noise, sigma)
        return np.stack([x * x, x * y, y * y, np.ones(x.shape)]) * (model.distance <= reach)

    total = np.sum(list(map(information, survey.place[sure], rises, survey.sigma[sure])), axis=0)
    typical = float(np.median(rises)), float(np.median(survey.sigma[sure]))
    worst = WORST * float(np.hypot(noise, typical[1]))
    rows, columns = (
        np.linspace(0, n - 1, n // _CANDIDATE_STRIDE + 2, dtype=int) for n in cells.shape
    )
    best = min(
        cells[np.ix_(rows, columns)].ravel().tolist(),
        key=lambda place: _error(total + information(place, *typical), worst).mean(),
    )
    with_it = _error(total + information(best, *typical), worst)
    return Coverage(cells, _error(total, worst), worst, noise, reach, best, with_it)


def _reach(survey: Survey) -> float:
    """That of the longest ranges, provided that any radio was ever farther from an anchor."""
    residuals, anchors = survey.residuals, survey.place[survey.determined]
    longest = float(np.quantile(residuals.distance[~residuals.misfit], _REACH_QUANTILE))
    radios = np.concatenate(list(survey.tracks.values()) or [anchors])
    farthest = max(np.nanmax(np.abs(radios - anchor)) for anchor in anchors)
    return longest if farthest > _BEYOND_REACH * longest else np.inf


def _error(information: Floats, worst: float) -> Floats:
    xx, xy, yy, anchors = information
    error = np.sqrt((xx + yy) / np.maximum(xx * yy - xy**2, 1e-12))
    return np.where(anchors >= 3, np.minimum(error, worst), worst)


def _grid(points: Points, area: tuple[float, ...]) -> Points:
    x, y = points.real[np.isfinite(points)], points.imag[np.isfinite(points)]
    low, high = np.reshape(area or (x.min(), y.min(), x.max(), y.max()), (2, 2))
    side = max((high - low).max(), 1.0)
    spare = np.maximum(side / 10 - (high - low), 0) / 2  # anchors on a line span no area
    low, high = low - spare, high + spare
    xs, ys = map(np.linspace, low, high, np.ceil(CELLS * (high - low) / side).astype(int))
    return xs + 1j * ys[:, None]
