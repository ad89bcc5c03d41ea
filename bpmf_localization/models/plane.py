"""Points of the plane as complex numbers, so that a rotation is a product."""

import numpy as np
from numpy.typing import NDArray

from bpmf_localization.core.beliefs import Floats

Points = NDArray[np.complexfloating]

_AXES = np.array([1, 1j])


def as_points(places: Floats) -> Points:
    """The x and y that begin each row."""
    return np.ascontiguousarray(places[..., :2], float).view(complex)[..., 0]


def as_places(points: Points) -> Floats:
    """Rows of x and y."""
    return np.ascontiguousarray(points, complex)[..., None].view(float)


def as_matrices(factors: Points) -> Floats:
    """The (..., 2, 2) matrices that multiply a point by each factor."""
    return as_places(factors[..., None] * _AXES).swapaxes(-1, -2)


def largest_variance(covariance: Floats) -> Floats:
    """The larger eigenvalue of the x, y block of covariances (..., n, n)."""
    xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    half = (xx - yy) / 2
    return yy + half + np.hypot(half, xy)


def variance_along(direction: Points, covariance: Floats) -> Floats:
    """Of the x and y of covariances (..., n, n), along unit vectors."""
    x, y = direction.real, direction.imag
    return (
        x * x * covariance[..., 0, 0]
        + 2 * x * y * covariance[..., 0, 1]
        + y * y * covariance[..., 1, 1]
    )


def squared_distance(apart: Floats, covariance: Floats) -> Floats:
    """Mahalanobis's, of the x and y of vectors (..., n) under covariances (..., n, n)."""
    x, y = apart[..., 0], apart[..., 1]
    xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    return (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)


def crossings(centre: Points, radius: Floats, other: Points, other_radius: Floats) -> Points:
    """Both points of each circle that lie on the other circle, or nearest to it: (..., 2 n)."""
    apart = other - centre
    gap = np.abs(apart)
    cosine = (gap**2 + radius**2 - other_radius**2) / (2 * gap * radius + 1e-12)
    bearing, swing = np.angle(apart), np.arccos(np.clip(cosine, -1, 1))
    sides = [centre + radius * np.exp(1j * (bearing + side * swing)) for side in (1, -1)]
    return np.concatenate(sides, axis=-1)
