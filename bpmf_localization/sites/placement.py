"""Where along the walls anchors serve a floor best."""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Floats
from bpmf_localization.errors import InputError
from bpmf_localization.models.plane import Points, as_places, as_points
from bpmf_localization.recordings.anchors import AnchorsFile
from bpmf_localization.sites.accuracy import (
    FixQuality,
    RadioModel,
    is_covered,
    lattice,
    link_moments,
)
from bpmf_localization.sites.floor import Floor
from bpmf_localization.sites.site import Site

_CANDIDATES = 160, 3  # places that are tried: at least so many, and so many for each anchor
_CELLS = 30  # along the longer side, at which a layout is judged
_STARTS = 4  # layouts that are improved, each from another first anchor
_MOST_PASSES = 6


class Addition(NamedTuple):
    """One more anchor, and what it changes."""

    place: complex
    covered: tuple[float, float]  # share of the floor, without it and with it
    error_ratio: float  # the mean error with it over that without


class _Trials:
    """Judges layouts by their mean error, in which a place that is not covered counts as worst."""

    def __init__(self, floor: Floor, count: int, height: float, radios: RadioModel) -> None:
        self._floor, self._radios = floor, radios
        grid = lattice(floor, _CELLS)
        self._places = grid[floor.is_free(grid)]
        spread = _spread_out(floor.edge, max(_CANDIDATES[0], _CANDIDATES[1] * count))
        self.candidates = np.column_stack(
            [as_places(spread).round(2), np.full(len(spread), height)]
        )
        self.moments = self.moments_of(self.candidates, np.zeros(len(spread)))

    def moments_of(self, anchors: Floats, sigmas: Floats) -> Floats:
        behind_wall = self._floor.blocks(as_points(anchors)[:, None], self._places)
        return link_moments(anchors, sigmas, self._places, behind_wall, self._radios)

    def mean_error(self, total: Floats) -> Floats:
        return FixQuality.of(total).error(self._radios.worst).mean(axis=-1)

    def best_beside(self, chosen: list[int]) -> int:
        errors = self.mean_error(self.moments[chosen].sum(axis=0) + self.moments)
        errors[chosen] = np.inf
        return int(errors.argmin())

    def improved(self, chosen: list[int]) -> list[int]:
        """Move one anchor at a time to its best place, until none moves."""
        for _ in range(_MOST_PASSES):
            before = set(chosen)
            for _ in before:
                chosen = [*chosen[1:], self.best_beside(chosen[1:])]
            if set(chosen) == before:
                break
        return chosen


def with_anchors(site: Site, count: int, height: float, radios: RadioModel) -> Site:
    """Numbered from left to right. It is a local optimum, from layouts that are spread out."""
    trials = _Trials(site.floor, count, height, radios)
    if len(trials.candidates) <= count:
        raise InputError(f"the floor is too small for {count} anchors")
    candidates = np.arange(len(trials.candidates))
    starts = [np.roll(candidates, -first)[:count] for first in range(_STARTS if count < 20 else 1)]
    layouts = [trials.improved(start.tolist()) for start in starts]
    best = min(layouts, key=lambda chosen: float(trials.mean_error(trials.moments[chosen].sum(0))))
    places = enumerate(sorted(trials.candidates[best].tolist()), start=1)
    anchors = {f"a{number}": Anchor(*place) for number, place in places}
    return site._replace(anchors=AnchorsFile(anchors, {}))


def best_addition(floor: Floor, anchors: Floats, sigmas: Floats, radios: RadioModel) -> Addition:
    """Where one more would help most, at the height of the others."""
    trials = _Trials(floor, 1, float(np.median(anchors[:, 2])), radios)
    without = trials.moments_of(anchors, sigmas).sum(axis=0)
    errors = trials.mean_error(without + trials.moments)
    best = int(errors.argmin())
    before, after = (
        float(is_covered(FixQuality.of(total), radios).mean())
        for total in (without, without + trials.moments[best])
    )
    ratio = float(errors[best] / trials.mean_error(without))
    return Addition(complex(*trials.candidates[best, :2]), (before, after), ratio)


def _spread_out(points: Points, count: int) -> Points:
    """Some of the points, each as far as can be from those before it."""
    chosen, distance = [], np.abs(points - points.mean())
    for _ in range(min(count, len(points))):
        chosen.append(points[distance.argmax()])
        to_new = np.abs(points - chosen[-1])
        distance = to_new if len(chosen) == 1 else np.minimum(distance, to_new)
    return np.array(chosen)
