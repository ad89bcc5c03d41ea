"""What the smoother solves for, and what it is given."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.models.increments import Increments
from bpmf_localization.models.levelling import LevelIncrements
from bpmf_localization.offline.smoother.knots import Knots
from bpmf_localization.offline.smoother.ranging import LinkRanges, Radios

X, Y, Z, HEADING = range(4)
VELOCITY, INERTIAL_UNKNOWNS = slice(0, 3), 5  # of `Unknowns.inertial`


class Unknowns:
    """Named views of one flat array, with an entry for every quantity of the model.

    The array may hold their values, whether each is free, or the entries' own indices.
    """

    def __init__(self, flat: NDArray[Any], radios: Radios) -> None:
        self.flat, self._radios = flat, radios
        sizes = _sizes(radios)
        knots = (len(flat) - sum(sizes)) // (4 + INERTIAL_UNKNOWNS)
        poses, anchors, self.offsets, self.common_offset, self.scale, self.lag, *rest = np.split(
            flat, np.cumsum([4 * knots, *sizes])
        )
        # x, y, z and heading: of the knots, and after them of the anchors
        self.poses = flat[: len(poses) + len(anchors)].reshape(-1, 4)
        self.knots, self.anchors = self.poses[:knots], self.poses[knots:]
        self.odometry = rest[0].reshape(-1, 4)  # each robot's `ODOMETRY_ERRORS`
        self.imu = rest[1].reshape(-1, 6)  # and the biases of its force and rate
        # Each knot's velocity and tilt error.
        self.inertial = rest[2].reshape(-1, INERTIAL_UNKNOWNS)

    @classmethod
    def zeros(cls, knots: Knots, radios: Radios, dtype: type = float) -> "Unknowns":
        size = (4 + INERTIAL_UNKNOWNS) * len(knots) + sum(_sizes(radios))
        return cls(np.zeros(size, dtype), radios)

    def like(self, flat: NDArray[Any]) -> "Unknowns":
        return Unknowns(flat, self._radios)

    def copy(self) -> "Unknowns":
        return self.like(self.flat.copy())

    @property
    def slots(self) -> "Unknowns":
        return self.like(np.arange(len(self.flat)))


def _sizes(radios: Radios) -> list[int]:
    """Of the parts of `Unknowns` that do not grow with the knots."""
    robots = len(radios.robots)
    return [4 * len(radios.anchors), len(radios.names), 1, 1, 1, 4 * robots, 6 * robots]


@dataclass(frozen=True)
class OdometrySteps:
    """Odometry from some knots to the next."""

    knot: Indices
    increments: Increments


@dataclass(frozen=True)
class ImuSteps:
    """The IMU from some knots to the next."""

    knot: Indices
    increments: LevelIncrements
    scatter: Floats


@dataclass(frozen=True)
class Problem:
    radios: Radios
    knots: Knots
    ranges: LinkRanges
    pose: Indices  # (ranges, 2): for each end, its anchor's pose or the knot before the range
    fraction: Floats  # (ranges, 2): how far from that knot to the next
    odometry: OdometrySteps
    imu: ImuSteps
    standing: Floats  # by knot: s for which the robot stands still around it, or 0
    free: Unknowns  # whether each is solved for, or held at its starting value
    prior_mean: Unknowns
    prior_sigma: Unknowns  # infinite for none
    bounds: Floats  # (2, 3): the lowest and the highest x, y and z of a robot
    lasting_multipath: float = 0.0  # share of it that is the same on every pass by a place
    clear_degrees: float | None = None  # of Student's t for a clear range; None for a Gaussian

    def between_known(self, knots: Mask) -> Mask:
        """The ranges whose ends are anchors or among these knots."""
        known = np.pad(knots, (0, len(self.radios.anchors)), constant_values=True)
        return np.logical_and(*known[self.pose.T])

    def with_ranges(self, rows: Mask) -> "Problem":
        """The problem with only these of its ranges."""
        ranges = self.ranges.of(rows)
        return replace(self, ranges=ranges, pose=self.pose[rows], fraction=self.fraction[rows])
