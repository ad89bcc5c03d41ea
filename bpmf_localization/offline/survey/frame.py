"""Which way round a map lies, and where, and its errors apart from those of its frame."""

from enum import Enum

import numpy as np

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.models.plane import Points
from bpmf_localization.offline.smoother.first_map.rigid_fit import Motion, main_axis
from bpmf_localization.offline.survey import tuning


class Mirror(Enum):
    """What decided between the map and its mirror image."""

    ANCHORS = "known anchors"
    ODOMETRY = "odometry"
    AREA = "area"
    CONVENTION = "convention"


def along_x(first: complex, second: complex, origin: complex, mirrored: bool = False) -> Motion:
    """The motion that takes `first` to `origin`, with `second` straight along +x from it."""
    here, there = Motion(mirrored=mirrored)(np.array([first, second]))
    turn = np.exp(-1j * np.angle(there - here))
    return Motion(turn, origin - here * turn, mirrored)


def off_line(points: Points) -> float:
    """How far the farthest point lies from the line that fits them best."""
    centre, direction = main_axis(points)
    return float(np.abs(((points - centre) / direction).imag).max())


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
