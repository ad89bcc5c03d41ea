"""What it takes for a robot to count as located. It needs only poses, wherever they came from."""

import numpy as np

from bpmf_localization.core.beliefs import Estimates, Floats, Mask
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.poses import UNLOCATED_SIGMA

LOCATED_SIGMA = 2.0  # m
LOCATED_NOISES = 5.0  # times the noise of a range, for radios so coarse that this is more


def position_sigma(covariance: Floats) -> Floats:
    """The standard deviation along the long axis of each ellipse (..., 2, 2), in metres."""
    var_x, cov_xy, var_y = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    return np.sqrt((var_x + var_y) / 2 + np.hypot((var_x - var_y) / 2, cov_xy))


def range_noise(estimates: Estimates, parameters: Parameters) -> Floats:
    """For each row, `range_sigma`, or the noise that the robot has learnt if that is more."""
    return np.fmax(estimates.or_else("range_sigma", 0.0), parameters.range_sigma)


def is_informed(estimates: Estimates, parameters: Parameters) -> Mask:
    """The rows that are more than the placeholder of a robot with no idea where it is."""
    informed = position_sigma(estimates.covariance) < UNLOCATED_SIGMA
    if parameters.area:
        centre = np.reshape(parameters.area, (2, 2)).mean(axis=0)
        informed &= (np.abs(estimates.position - centre) > 1e-6).any(axis=1)
    return informed


def is_located(estimates: Estimates, parameters: Parameters) -> Mask:
    """The rows with one candidate place, and an ellipse small enough to be of use."""
    noise = range_noise(estimates, parameters)
    small = position_sigma(estimates.covariance) < np.fmax(LOCATED_SIGMA, LOCATED_NOISES * noise)
    return is_informed(estimates, parameters) & small & (estimates.or_else("determined", 1.0) > 0)
