"""The range model: what a radio reads between two antennas.

    r = (1 + s) ‖a − b‖ + o

a and b are the antennas in three dimensions, s is the scale error, and o is the sum of the offsets
(antenna delays and link bias). Filters, the smoother, residuals and simulators all call this.
"""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats

_TOUCHING = 1e-18  # m², keeps the direction between two antennas at one spot finite


class ExpectedRange(NamedTuple):
    """r and its derivatives. ∂r/∂o is 1, and ∂r/∂b is −∂r/∂a."""

    value: Floats  # (...), m
    gradient: Floats  # (..., axes): ∂r/∂a
    distance: Floats  # (...), m: ‖a − b‖, which is also ∂r/∂s


def expected_range(
    separation: Floats, offset: Floats | float = 0.0, scale: Floats | float = 0.0
) -> ExpectedRange:
    """The model at `separation` = a − b, of shape (..., axes), in metres."""
    distance = np.sqrt(np.einsum("...i,...i->...", separation, separation) + _TOUCHING)
    stretch = 1 + scale
    gradient = separation * (stretch / distance)[..., None]
    return ExpectedRange(stretch * distance + offset, gradient, distance)


def horizontal_distance(slant_range: Floats, height_difference: Floats) -> Floats:
    """The inverse for s = o = 0: a range reduced to the plane, or 0 if it is too short for that."""
    return np.sqrt(np.maximum(slant_range**2 - height_difference**2, 0))
