"""`area` and `height_range` as a prior on the position: uniform inside, and next to 0 outside."""

import numpy as np
from scipy.special import ndtr

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.parameters import Parameters

OUTSIDE = 1e-5  # the prior outside over that inside, since the bounds may be wrong


def bounds_of(parameters: Parameters) -> Floats:
    """(2, 3): the lowest and the highest x, y and z of a robot."""
    bounds = np.outer([-1, 1], np.full(3, np.inf))
    if parameters.area:
        bounds[:, :2] = np.reshape(parameters.area, (2, 2))
    if parameters.height_range and parameters.dimensions == 3:
        bounds[:, 2] = parameters.height_range
    return bounds


def log_inside(position: Floats, covariance: Floats, bounds: Floats) -> Floats:
    """The log probability that Gaussians lie within the bounds. Positions are (..., 2 or 3)."""
    low, high = bounds[:, : position.shape[-1]]
    sigma = np.sqrt(np.einsum("...ii->...i", covariance)[..., : position.shape[-1]])
    inside = ndtr((high - position) / sigma) - ndtr((low - position) / sigma)
    return np.log(inside.prod(axis=-1) + OUTSIDE)


def mean_inside(position: Floats, covariance: Floats, bounds: Floats) -> Floats:
    """The mean of the part of each Gaussian that lies within the bounds, axis by axis."""
    sigma = np.sqrt(np.einsum("...ii->...i", covariance))
    low, high = (bounds[:, None] - position) / sigma
    pull = (np.exp(-low * low / 2) - np.exp(-high * high / 2)) / np.sqrt(2 * np.pi)
    return (position + sigma * pull / (ndtr(high) - ndtr(low) + OUTSIDE)).clip(*bounds)
