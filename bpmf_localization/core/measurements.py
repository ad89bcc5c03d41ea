"""What the radios measure, and where they sit."""

from typing import NamedTuple

DEFAULT_TAG = "tag"  # the id of a radio that names none


class Range(NamedTuple):
    """One range, on its way from a reader or a topic to the estimator."""

    time: float  # s, when it was measured
    from_id: str  # the radio that measured it
    to_id: str
    distance: float  # m, slant
    variance: float = 0.0  # m², as its driver gave it; 0 if unknown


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
