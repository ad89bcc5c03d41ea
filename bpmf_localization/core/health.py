"""What an estimator has found out about one robot's sources."""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple


class OdometryFault(Enum):
    SLIP = "slip"  # it reports motion that the ranges do not show
    YAW_SIGN = "yaw sign"  # it fits once mirrored
    YAW_UNIT = "yaw unit"  # it fits once its turns are read as degrees
    SCALE = "scale"  # its shape fits, but not its size
    MISFIT = "misfit"  # it does not fit, for none of these reasons


class LinkFault(NamedTuple):
    bias: float  # m, by which the link's ranges have lately read too long
    erratic: bool  # they jump between values, as when two devices answer to one id


@dataclass(frozen=True)
class Health:
    """Links go by the keys of `Links.neighbour`."""

    odometry: OdometryFault | None = None  # odometry with a fault is left out
    odometry_scale: float = 1.0  # reported over true distance; given with OdometryFault.SCALE
    faulty: dict[int, LinkFault] = field(default_factory=dict)  # links that are left out
    # One of these links is at fault, but the data cannot tell which. The covariance allows for it.
    undecided: tuple[int, ...] = ()
    # m, by which ranges read too long. Only those that are well determined are given.
    range_offset: float | None = None  # common to all of this robot's links
    anchor_offsets: dict[int, float] = field(default_factory=dict)  # the common part included
