"""What an estimator has found out about one robot's sources."""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple


class OdometryFault(Enum):
    SLIP = "slip"  # it reports motion that the ranges do not show
    YAW_SIGN = "yaw sign"  # it fits once mirrored
    YAW_UNIT = "yaw unit"  # it fits once its turns are read as degrees
    NED = "ned"  # it fits once its axes are read as north, east and down
    SCALE = "scale"  # its shape fits, but not its size
    NO_SIGN = "no sign"  # its speed stays positive in reverse; the protocol finds this
    MISFIT = "misfit"  # it does not fit, for none of these reasons


class ImuFault(Enum):
    FORCE_UNIT = "force unit"  # gravity reads about 1
    NO_GRAVITY = "no gravity"  # the force is not of gravity's size in any usual unit
    RATE_UNIT = "rate unit"  # its rates are too high for rad/s
    TILTED = "tilted"  # gravity is not along its z
    TURNED = "turned"  # its x is not the odometry's
    MISFIT = "misfit"  # it does not fit, for none of these reasons


class LinkCause(Enum):
    MISPLACED = (
        "misplaced"  # no obstacle explains the error, so an end is not where it is said to be
    )
    BLOCKED = "blocked"  # no line of sight (NLOS), with a steady excess
    SCATTERED = "scattered"  # no line of sight, with another excess each time
    ERRATIC = "erratic"  # the ranges jump between values, as when two devices answer to one id


class LinkFault(NamedTuple):
    bias: float  # m, by which the link's ranges have lately read too long
    cause: LinkCause = LinkCause.MISPLACED


@dataclass(frozen=True)
class Health:
    """Links go by the keys of `Links.neighbour`. Numbers are given once well determined."""

    odometry: OdometryFault | None = None
    odometry_scale: float = 1.0  # reported over true distance; given with OdometryFault.SCALE
    faulty: dict[int, LinkFault] = field(default_factory=dict)  # links that are not clear
    # One of these links is at fault, but the data cannot tell which. The covariance allows for it.
    undecided: tuple[int, ...] = ()
    range_offset: float | None = None  # m, by which all of this robot's ranges read too long
    anchor_offsets: dict[int, float] = field(default_factory=dict)  # the common part included
    lag: float | None = None  # s, by which the ranges are older than they were dated
    height_error: float | None = None  # m, by which a planar robot is higher than it was told
    imu: ImuFault | None = None
    imu_size: float = 0.0  # rad by which it is tilted, or turned to the left; else its force
    reversed_differences: bool = False


class TeamHealth(NamedTuple):
    """With shared measurements: of the robots that one robot hears, itself included."""

    robots: list[str]
    faulty_odometry: list[str]
    faulty_radios: list[str]
    moving: list[str]  # by their odometry
    can_orient: bool  # whether this robot has odometry or several antennas
    sees_others: bool  # whether it is oriented among them
    has_frame: bool
