"""The range model: what a radio reads between two antennas.

    r = (1 + s) ‖a − b‖ + o

a and b are the antennas in three dimensions, s is the scale error, and o is the sum of the offsets.
Filters, the search, the smoother, residuals and simulators all call this.
"""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.odometry import TURN_BIAS
from bpmf_localization.models.plane import Points, as_places, as_points
from bpmf_localization.models.state import (
    CLIMB_RATE,
    DIRECTION,
    HEIGHT,
    POSITION,
    VELOCITY,
    Block,
    MeasurementModel,
    StateLayout,
)
from bpmf_localization.solvers.gauss_newton import Linearization

# m of travel over which a robot forgets its calibration. Otherwise small faults of the model would
# add up in whatever the geometry hardly shows.
_FORGETTING = 2000.0
# m. The antenna delay of an uncalibrated UWB radio, common to all of a robot's ranges.
RANGE_OFFSET = Block("range offset", 1, 0.3, correlation_length=_FORGETTING)
# Clock error is far smaller, but UWB's bias grows with falling signal power, and so with distance.
RANGE_SCALE = Block("range scale", 1, 0.01, 0.05, 0.02, _FORGETTING)
# s by which ranges are older than their time says, as when a driver averages or buffers them.
LAG = Block("lag", 1, 0.1, 0.7, 0.05, _FORGETTING)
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
    lever: Points | complex = 0j  # l: where the own antenna was, in the robot's present frame
    lever_by_lag: Points | complex = 0j  # ∂l/∂τ, in m/s
    lever_by_turn_bias: Points | complex = 0j  # ∂l/∂β, in m s/rad
    age: Floats | float = 0.0  # t: s since the range, for a robot that moves at its velocity


class RangeModel(MeasurementModel[Ranges]):
    """Ranges from a robot's own antenna a, as a function of the robot's state.

        a = p − t v + u (l + τ ∂l/∂τ + β ∂l/∂β)

    p is the position, v the velocity, u the direction, τ the lag and β the turn bias. With
    odometry, the lever l reaches back along the dead-reckoned path. A block that the layout lacks
    counts as 0.
    """

    def __init__(self, layout: StateLayout) -> None:
        self._layout = layout

    def linearize(self, state: Floats, measured: Ranges) -> Linearization:
        layout = self._layout

        def number(block: Block) -> Floats | float:
            return state[..., layout[block]] if block in layout else 0.0

        def point(block: Block) -> Points:
            return as_points(state[..., None, layout[block]])

        planar, vertical = point(POSITION) - measured.far, number(HEIGHT) - measured.far_height
        if DIRECTION in layout:
            u, lever = point(DIRECTION), measured.lever + measured.lever_by_lag * number(LAG)
            lever = lever + measured.lever_by_turn_bias * number(TURN_BIAS)
            planar = planar + u * lever
        if VELOCITY in layout:
            planar = planar - measured.age * point(VELOCITY)
        if CLIMB_RATE in layout:
            vertical = vertical - measured.age * number(CLIMB_RATE)
        separation = np.empty((*planar.shape, 4))
        separation[..., :2], separation[..., 2] = as_places(planar), vertical
        separation[..., 3] = measured.far_sigma
        model = expected_range(separation, number(RANGE_OFFSET), number(RANGE_SCALE))

        H = np.zeros((*planar.shape, layout.size))
        gradient, by_height = as_points(model.gradient), model.gradient[..., 2]
        columns: dict[Block, Floats | float] = {RANGE_OFFSET: 1.0, RANGE_SCALE: model.distance}
        columns[HEIGHT] = by_height
        H[..., layout[POSITION]] = as_places(gradient)
        if DIRECTION in layout:
            H[..., layout[DIRECTION]] = as_places(gradient * np.conj(lever))
            by_lever = gradient.conj() * u
            columns[LAG] = (by_lever * measured.lever_by_lag).real
            columns[TURN_BIAS] = (by_lever * measured.lever_by_turn_bias).real
        if VELOCITY in layout:
            H[..., layout[VELOCITY]] = as_places(-measured.age * gradient)
        if CLIMB_RATE in layout:
            columns[CLIMB_RATE] = -measured.age * by_height
        for block, column in columns.items():
            if block in layout:
                H[..., layout.index(block)] = column
        return Linearization(measured.distance - model.value, H)
