"""What a robot broadcasts with `share: measurements`, whatever carries it."""

from typing import NamedTuple

from bpmf_localization.core.beliefs import Estimates


class SharedAntenna(NamedTuple):
    """A radio of the sender: that many metres forward, left and up of its centre."""

    id: str
    x: float
    y: float
    z: float


class SharedRange(NamedTuple):
    """The median of one link's ranges in one step."""

    to_id: str
    distance: float  # m, less the offset that the sender's anchors file gives
    variance: float  # m², of one range as its driver gave it; 0 if unknown
    age: float  # s before the message's time
    antenna: int  # its place among the sender's antennas
    samples: int


class SharedOdometry(NamedTuple):
    """Dead reckoning in a frame of the sender's own, and its present speeds."""

    run: int  # 0 without odometry. Poses can be compared only within one run
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0  # NaN where the odometry says nothing of the height
    yaw: float = 0.0
    forward: float = 0.0
    left: float = 0.0
    turn_rate: float = 0.0


class PoseInFrame(NamedTuple):
    """The sender's pose in the frame of a team with no anchors."""

    reference: str
    age: float  # s since the reference was at the frame's origin; 0 while there is no frame
    pose: tuple[float, ...]  # x, y, z and yaw; NaN while the sender does not know them
    covariance: tuple[float, ...]  # its upper triangle, row by row


class Measurements(NamedTuple):
    """One step of one robot."""

    id: str
    session: int  # another number after each restart
    time: float  # s, on the sender's own clock
    height: float  # m: given in the plane, measured in this step in three dimensions, or NaN
    odometry: SharedOdometry
    antennas: tuple[SharedAntenna, ...]
    ranges: tuple[SharedRange, ...]
    in_frame: PoseInFrame | None  # None with anchors


class Sightings(NamedTuple):
    """Other robots in the body frames of those that see them: x forward and y left."""

    id: list[str]  # who sees
    other: list[str]
    poses: Estimates  # `determined` says whether each is located
