"""Rigid motions and mirror images of points of the plane, and the one that fits best."""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.plane import Points

_CANDIDATE_POINTS = 24  # through pairs of which lines are tried


class Motion(NamedTuple):
    """A rigid motion of the plane, after a reflection if `mirrored`."""

    turn: complex = 1
    shift: complex = 0
    mirrored: bool = False

    def __call__(self, points: Points) -> Points:
        return (points.conj() if self.mirrored else points) * self.turn + self.shift

    @property
    def matrix(self) -> Floats:
        cos, sin, flip = self.turn.real, self.turn.imag, -1 if self.mirrored else 1
        return np.array([[cos, -sin * flip], [sin, cos * flip]])


def fitted(points: Points, onto: Points, sigma: Floats, mirrored: bool) -> tuple[Motion, float]:
    """The motion that lays most points near their places, and its robust cost."""
    points, weight = Motion(mirrored=mirrored)(points), sigma**-2.0
    for _ in range(30):
        here, there = (np.average(each, weights=weight) for each in (points, onto))
        turn = np.exp(1j * np.angle(np.sum(weight * (onto - there) * (points - here).conj())))
        miss = np.abs((points - here) * turn + there - onto)
        weight = 1 / (sigma * np.hypot(sigma, miss))
    return Motion(turn, there - here * turn, mirrored), float(np.log1p((miss / sigma) ** 2).sum())


def best_fit(points: Points, onto: Points, sigma: Floats, reluctance: float = 0.0) -> Motion:
    """`fitted`, and mirrored if that lowers the cost by more than `reluctance`."""
    (plain, cost), (mirrored, its_cost) = (fitted(points, onto, sigma, m) for m in (False, True))
    return mirrored if its_cost + reluctance < cost else plain


def main_axis(points: Points) -> tuple[complex, complex]:
    """The line that fits the points best: a point on it, and its direction."""
    centre = points.mean()
    return centre, np.exp(0.5j * np.angle(np.sum((points - centre) ** 2)))


def median_axis(points: Points) -> tuple[complex, complex]:
    """`main_axis` of the half of the points nearest to one line, by least median of squares."""
    some = points[:: -(-len(points) // _CANDIDATE_POINTS)]
    first, second = (some[ends, None] for ends in np.triu_indices(len(some), 1))
    off = np.abs(((points - first) * np.exp(-1j * np.angle(second - first))).imag)
    off = off[np.median(off, axis=1).argmin()]
    return main_axis(points[off <= np.median(off)])
