"""The accuracy that anchors give across a floor: the Cramér–Rao bound of one range to each."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.evaluation.scoring import CHI2_95, CHI2_95_1D
from bpmf_localization.models.plane import Points, as_points
from bpmf_localization.models.ranging import expected_range
from bpmf_localization.sites.floor import WALL_DETOUR, Floor

CELLS = 70  # along the floor's longer side
WORST = 25.0  # radius, in sigmas of a range, from which a place counts as not covered
_MIRROR_CHI2 = 16.0  # a mirror image that fits the ranges better than this cannot be ruled out


class RadioModel(NamedTuple):
    sigma: float  # m, of a range in the clear
    reach: float  # m; may be infinite
    height: float  # m, of the robots' antennas

    @property
    def worst(self) -> float:
        return WORST * self.sigma


class FixQuality(NamedTuple):
    """What one range to each anchor tells at some places."""

    radius: Floats  # m, of the circle that holds 95 % of the errors; infinite with no fix
    mirror: Floats  # m to a mirror image outside that circle that fits as well, or else 0

    @classmethod
    def of(cls, moments: Floats) -> "FixQuality":
        """From the sum of the anchors' `link_moments`, (..., 6)."""
        weight, x, y, xx, xy, yy = np.moveaxis(moments, -1, 0)
        least, most = ((xx + yy) / 2 + side * np.hypot((xx - yy) / 2, xy) for side in (-1, 1))
        has_fix = least > 1e-9 * most
        least, most = np.where(has_fix, least, 1), np.where(has_fix, most, 1)
        # Exact for a line and for a circle, and within 1 % between them.
        line, circle = math.sqrt(CHI2_95_1D), math.sqrt(CHI2_95)
        radius = (line + (circle - line) * (least / most) ** 1.35) / np.sqrt(least)

        # Take the line that fits the anchors best. For an anchor e off it, a place h from it and
        # its mirror image differ in range by about 2 e h / d, so χ² = 4 h² Σ w e².
        centre = (x + 1j * y) / np.maximum(weight, 1e-30)
        total = xx + yy - weight * np.abs(centre) ** 2
        elongation = xx - yy + 2j * xy - weight * centre**2
        off_line = (total - np.abs(elongation)) / 2
        h = np.abs((centre * np.exp(-0.5j * np.angle(elongation))).imag)
        is_mirrored = has_fix & (4 * h**2 * off_line < _MIRROR_CHI2) & (h > radius)
        return cls(np.where(has_fix, radius, np.inf), 2 * h * is_mirrored)

    def error(self, worst: float) -> Floats:
        """The radius, or the distance to the mirror image; at most `worst`."""
        return np.minimum(np.maximum(self.radius, self.mirror), worst)


@dataclass(frozen=True)
class AccuracyMap:
    """Each array has a row for each of the `places`, which are the `free` cells of the `grid`."""

    grid: Points  # (rows, columns)
    free: Mask
    radios: RadioModel
    fix: FixQuality
    in_sight: Floats  # how many anchors
    nlos_biased: Mask  # all anchors are behind walls and to one side, which biases the position
    one_blocked: FixQuality  # with the anchor blocked that matters most there
    needed: Mask  # (anchors, places): covered, but not once that anchor is blocked, or far worse

    @property
    def places(self) -> Points:
        return self.grid[self.free]

    @property
    def covered(self) -> Mask:
        return is_covered(self.fix, self.radios)


def accuracy_map(floor: Floor, anchors: Floats, sigmas: Floats, radios: RadioModel) -> AccuracyMap:
    """`anchors` are (x, y, z), and `sigmas` the uncertainty of their positions."""
    grid = lattice(floor, CELLS)
    free = floor.is_free(grid)
    behind_wall = floor.blocks(as_points(anchors)[:, None], grid[free])
    moments = link_moments(anchors, sigmas, grid[free], behind_wall, radios)
    total = moments.sum(axis=0)
    blocked = link_moments(anchors, sigmas, grid[free], np.ones_like(behind_wall), radios)
    fix, each = FixQuality.of(total), FixQuality.of(total - moments + blocked)
    needed = is_covered(fix, radios) & (~is_covered(each, radios) | (each.radius > 2 * fix.radius))
    in_reach = moments[..., 0] > 0
    in_sight = np.sum(in_reach & ~behind_wall, axis=0)
    bearings = np.where(in_reach, np.angle(as_points(anchors)[:, None] - grid[free]), np.nan)
    nlos_biased = (in_sight == 0) & (_widest_gap(bearings) > np.pi)
    one_blocked = FixQuality(each.radius.max(axis=0), each.mirror.max(axis=0))
    return AccuracyMap(grid, free, radios, fix, in_sight, nlos_biased, one_blocked, needed)


def _widest_gap(bearings: Floats) -> Floats:
    """In rad, between neighbouring bearings round each place. It passes over NaNs."""
    ordered = np.sort(bearings, axis=0)
    across_cut = math.tau - (np.fmax.reduce(ordered) - ordered[0])
    return np.fmax.reduce([across_cut, *np.diff(ordered, axis=0)])


def is_covered(fix: FixQuality, radios: RadioModel) -> Mask:
    return (fix.radius < radios.worst) & (fix.mirror == 0)


def link_moments(
    anchors: Floats, sigmas: Floats, places: Points, behind_wall: Mask, radios: RadioModel
) -> Floats:
    """(anchors, places, 6): w (1, x, y, x², x y, y²), with the way (x, y) to the anchor.

    w = 1 / (σ d)² for a range d with noise σ, so the last three are the Fisher information.
    """
    way = as_points(anchors)[:, None] - places
    x, y, rise = np.broadcast_arrays(way.real, way.imag, anchors[:, 2:] - radios.height)
    distance = expected_range(np.stack([x, y, rise], axis=-1)).distance
    variance = radios.sigma**2 + sigmas[:, None] ** 2 + behind_wall * WALL_DETOUR**2
    weight = (distance <= radios.reach) / (variance * np.maximum(distance, radios.sigma) ** 2)
    return weight[..., None] * np.stack([np.ones(x.shape), x, y, x * x, x * y, y * y], axis=-1)


def lattice(floor: Floor, cells: int) -> Points:
    """Evenly spaced places, (rows, columns), with `cells` along the longer side.

    It is made finer until a tenth as many are free as on an open square, as among corridors.
    """
    low, high = floor.bounds
    for count in (cells, 2 * cells, 4 * cells, 8 * cells):
        shape = np.maximum(np.round(count * (high - low) / (high - low).max()), 2).astype(int)
        xs, ys = (ends[1::2] for ends in map(np.linspace, low, high, 2 * shape + 1))
        if floor.is_free(grid := xs + 1j * ys[:, None]).sum() >= cells**2 / 10:
            break
    return grid
