"""The range model: what a radio reads between two antennas.

    r = (1 + s) ‖a − b‖ + o

a and b are the antennas in three dimensions, s is the scale error, and o is the sum of the offsets.
Filters, the search, the smoother, residuals and simulators all call this.
"""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.antenna import Antennas, Mounts
from bpmf_localization.models.plane import Points, as_places
from bpmf_localization.models.state import (
    CALIBRATION_TRAVEL,
    HEIGHT,
    Block,
    MeasurementModel,
    StateLayout,
)
from bpmf_localization.solvers.gauss_newton import Linearization

# m. The antenna delay of an uncalibrated UWB radio, common to all of a robot's ranges.
RANGE_OFFSET = Block("range offset", 1, 0.3, correlation_length=CALIBRATION_TRAVEL)
# Clock error is far smaller, but UWB's bias grows with falling signal power, and so with distance.
RANGE_SCALE = Block("range scale", 1, 0.01, 0.05, 0.02, CALIBRATION_TRAVEL)
# m. In the plane, the height state is the error of the height that the robot was given.
HEIGHT_ERROR = Block(HEIGHT.name, 1, 0.1, 1.0, 0.05, 30.0)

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


def linear_below(distance: Floats, range_sigma: float) -> Floats:
    """The variance across the line of sight, in m², that lengthens a range by just its noise."""
    return 2 * range_sigma * distance


def second_order_bias(distance: Floats, gradient: Floats, covariance: Floats) -> Floats:
    """By how much position errors across the line of sight lengthen ranges on average, in m.

    `gradient` is (rows, ranges, 3), and `covariance` (rows, 3, 3). Its variance is 2 × its square.
    """
    along = np.einsum("rki,rki->rk", gradient @ covariance, gradient)
    across = np.maximum(np.einsum("rii->r", covariance)[:, None] - along, 0)
    return np.sqrt(distance * distance + across) - distance


class Ranges(NamedTuple):
    """Measured ranges with the geometry of both ends, as arrays that broadcast to (..., ranges)."""

    distance: Floats  # m
    far: Points  # b, in the plane
    far_height: Floats  # of b, less the own antenna's height above the robot's centre
    far_sigma: Floats | float = 0.0  # m, of b's x and y: its mean distance is about √(d² + σ²)
    mounts: Mounts = Mounts()  # of the own antenna, a


class RangeModel(MeasurementModel[Ranges]):
    """Ranges from a robot's antennas, as a function of its state, which has o and s too."""

    def __init__(self, layout: StateLayout) -> None:
        self._layout = layout

    def linearize(self, state: Floats, measured: Ranges) -> Linearization:
        return self._linearize(state, measured)[0]

    def between(
        self, state: Floats, far: Antennas, measured: Ranges
    ) -> tuple[Linearization, Floats]:
        """To robots whose states are unknown too, with the Jacobian by those as well.

        `measured.far` and `measured.far_height` then count from the `far` antennas.
        """
        point, height = measured.far + far.point, measured.far_height + far.height
        own, gradient = self._linearize(state, measured._replace(far=point, far_height=height))
        return own, far.jacobian(-gradient)

    def _linearize(self, state: Floats, measured: Ranges) -> tuple[Linearization, Floats]:
        layout, own = self._layout, Antennas(self._layout, state, measured.mounts)
        planar = own.point - measured.far
        separation = np.empty((*planar.shape, 4))
        separation[..., :2] = as_places(planar)
        separation[..., 2], separation[..., 3] = (
            own.height - measured.far_height,
            measured.far_sigma,
        )
        offset, scale = layout.value(RANGE_OFFSET, state), layout.value(RANGE_SCALE, state)
        model = expected_range(separation, offset, scale)
        H = own.jacobian(model.gradient)
        layout.put(RANGE_OFFSET, H, 1.0)
        layout.put(RANGE_SCALE, H, model.distance)
        return Linearization(measured.distance - model.value, H), model.gradient
