"""What it takes for a robot to count as located. It needs only poses, wherever they came from."""

import numpy as np

from bpmf_localization.core.beliefs import Estimates, Floats, Mask
from bpmf_localization.models.plane import largest_variance
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.poses import UNLOCATED_SIGMA

LOCATED_SIGMA = 2.0  # m
LOCATED_NOISES = 5.0  # times the noise of a range, for radios so coarse that this is more
_CHECKING_SPAN = 2.0  # m, over which multipath changes
_SPAN_SIGMAS = 6.0  # over which the estimates of a standing robot scatter


def position_sigma(covariance: Floats) -> Floats:
    """The standard deviation along the long axis of each ellipse (..., 2, 2), in metres."""
    return np.sqrt(largest_variance(covariance))


def has_moved(positions: Floats, sigma: float) -> bool:
    """Whether a robot's located positions span enough to show a range's error for what it is.

    At one spot, ranges through walls can fit a wrong place as well as clear ones fit the right one.
    """
    span = np.ptp(positions, axis=0).max() if len(positions) else 0.0
    return bool(span > max(_CHECKING_SPAN, _SPAN_SIGMAS * sigma))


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
    """The rows with one candidate place, and an ellipse small enough to be of use.

    With no anchors its size is the drift of the team's frame, which grows as odometry's does.
    """
    noise = range_noise(estimates, parameters)
    small = position_sigma(estimates.covariance) < np.fmax(LOCATED_SIGMA, LOCATED_NOISES * noise)
    small |= bool(parameters.reference)
    return is_informed(estimates, parameters) & small & estimates.is_determined
