"""What robots believe, in immutable arrays with a leading robot axis."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]

UNKNOWN_HEADING_VARIANCE = np.pi**2 / 3  # that of a uniform angle


class Anchor(NamedTuple):
    """A radio at a known place, in metres."""

    x: float
    y: float
    z: float = 0.0


@dataclass(frozen=True)
class Beliefs:
    """What robots broadcast: an isotropic Gaussian for each antenna, robot after robot.

    `detail` is what only the offline baselines send on top (a covariance, particles). It is
    relative to the mean, and all zeros describes an anchor.
    """

    mean: Floats  # (antennas, 2), always finite
    variance: Floats  # (antennas,), c_p; infinite while a robot has no idea where it is
    detail: Floats | None = None  # (antennas, ...)
    height: Floats | None = None  # (antennas,), where it is estimated; c_p then covers it

    @property
    def known(self) -> Mask:
        return np.isfinite(self.variance)


@dataclass(frozen=True)
class Estimates:
    """What robots tell their users. An estimator leaves out what it does not estimate."""

    position: Floats  # (robots, 2)
    covariance: Floats  # (robots, 2, 2)
    heading: Floats | None = None  # (robots,), NaN while unknown
    heading_variance: Floats | None = None
    range_offset: Floats | None = None  # measured = (1 + range_scale) * true + range_offset
    range_scale: Floats | None = None
    range_sigma: Floats | None = None
    determined: Mask | None = None  # false while places far apart fit; the covariance covers them
    height: Floats | None = None  # (robots,), in three dimensions
    height_variance: Floats | None = None
    height_covariance: Floats | None = None  # (robots, 2): of z with x and with y
    velocity: Floats | None = None  # (robots, 3), along the map's axes
    tilt: Floats | None = None  # (robots, 2): roll and pitch, NaN while unknown

    @property
    def is_determined(self) -> Mask:
        """True throughout for an estimator that cannot tell."""
        return self.or_else("determined", 1) > 0

    def rows(self, rows: Indices | list[int]) -> "Estimates":
        columns = ((field.name, getattr(self, field.name)) for field in fields(Estimates))
        return Estimates(**{name: column[rows] for name, column in columns if column is not None})

    def or_else(self, name: str, default: float) -> Floats:
        """A column with one number a robot, or `default` for each if it was left out."""
        column: Floats | None = getattr(self, name)
        return np.full(len(self.position), default) if column is None else column


Answer = TypeVar("Answer")


def joined(parts: Sequence[Answer]) -> Answer:
    """The rows of several answers of one estimator, each a dataclass of arrays."""
    first = parts[0]
    if len(parts) == 1:
        return first
    names = [name for name, column in vars(first).items() if column is not None]
    return type(first)(**{name: np.concatenate([vars(p)[name] for p in parts]) for name in names})


@dataclass(frozen=True)
class Prior:
    """Where one robot is said to be, from outside: a user's click, or the study's prior."""

    position: tuple[float, float]
    position_variance: float
    velocity_variance: float = 1.0  # about a velocity of zero, where that is a state
    heading: float = 0.0
    heading_variance: float = UNKNOWN_HEADING_VARIANCE
