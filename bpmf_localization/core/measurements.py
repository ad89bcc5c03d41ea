"""What the sensors measure, and where the radios sit."""

from typing import NamedTuple

from bpmf_localization.core.poses import Vector

DEFAULT_TAG = "tag"  # the id of a radio that names none


class Range(NamedTuple):
    """One range, on its way from a reader or a topic to the estimator."""

    time: float  # s, when it was measured
    from_id: str  # the radio that measured it
    to_id: str
    distance: float  # m, slant
    variance: float = 0.0  # m², as its driver gave it; 0 if unknown


class Difference(NamedTuple):
    """One time difference of arrival (TDoA), as a difference of two distances."""

    time: float
    id: str  # the tag
    anchor_a: str
    anchor_b: str
    difference: float  # m, the distance to anchor_b less that to anchor_a
    variance: float = 0.0


class ImuSample(NamedTuple):
    """At the robot's centre, along its forward, left and up."""

    time: float  # s, when it was measured
    force: Vector  # m/s², specific force: at rest, +9.81 upwards
    rate: Vector  # rad/s


class Tag(NamedTuple):
    """A radio on a robot: that many metres forward, left and up of the robot's centre."""

    robot: str
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0


class AnchorCalibration(NamedTuple):
    """What an anchors file may say of an anchor besides its position."""

    range_offset: float = 0.0  # m, by which ranges to it read too long
    sigma: float = 0.0  # m, standard deviation of its x and of its y
