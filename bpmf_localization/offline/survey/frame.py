"""Which way round a map lies, and where: rigid motions and mirror images of points of the plane."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.offline.smoother.dead_reckoning import Points
from bpmf_localization.offline.survey import tuning


class Mirror(Enum):
    """What decided between the map and its mirror image."""

    ANCHORS = "known anchors"
    ODOMETRY = "odometry"
    AREA = "area"
    CONVENTION = "convention"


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


def along_x(first: complex, second: complex, origin: complex, mirrored: bool = False) -> Motion:
    """The motion that takes `first` to `origin`, with `second` straight along +x from it."""
    here, there = Motion(mirrored=mirrored)(np.array([first, second]))
    turn = np.exp(-1j * np.angle(there - here))
    return Motion(turn, origin - here * turn, mirrored)


def off_line(points: Points) -> float:
    """How far the farthest point lies from the line that fits them best."""
    centred = points - points.mean()
    return float(np.abs((centred * np.exp(-0.5j * np.angle(np.sum(centred**2)))).imag).max())


def without_frame_error(covariance: Floats, points: Points, defining: Mask) -> Floats:
    """The (2n, 2n) covariance of n points, in the frame that fits the `defining` ones best.

    This is Baarda's S-transformation. It leaves the errors of the map's shape.
    """
    arm = points - points[defining].mean()
    motions = np.zeros((len(points), 2, 3))
    motions[:, :, :2] = np.eye(2)
    motions[:, :, 2] = np.column_stack([-arm.imag, arm.real])
    fit = np.linalg.pinv((motions * defining[:, None, None]).reshape(-1, 3))
    projection = np.eye(len(covariance)) - motions.reshape(-1, 3) @ fit
    return projection @ covariance @ projection.T


def by_point(covariance: Floats) -> Floats:
    """The (n, 2, 2) blocks on the diagonal of a (2n, 2n) covariance."""
    count = len(covariance) // 2
    return covariance.reshape(count, 2, count, 2)[np.arange(count), :, np.arange(count)]


def first_off_axis(y: Floats) -> int:
    """The first point that is plainly off the x axis, or else the farthest."""
    return int(np.argmax(np.abs(y) >= min(tuning.OFF_LINE, np.abs(y).max())))
