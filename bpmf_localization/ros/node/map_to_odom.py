"""The transform map → odom of REP 105. Once there is one, there always is: Nav2 stops without."""

from enum import Enum, auto
from typing import NamedTuple

from bpmf_localization.core.beliefs import Estimates
from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.diagnosis.located import is_located
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.base_odometry import BaseOdometry
from bpmf_localization.protocol.member import Member
from bpmf_localization.protocol.poses import heading_of


class Correction(NamedTuple):
    """It turns about the vertical only, which leaves roll and pitch to the odometry."""

    pose: PlanarPose
    z: float  # m; 0 unless the height is estimated


class Obstacle(Enum):
    """Why the base's pose in the odom frame is not known."""

    NO_ODOMETRY = auto()
    NOT_MOUNTED = auto()  # TF does not join the odometry's child frame to base_frame
    IN_MAP_FRAME = auto()
    ONLY_TWIST = auto()
    TF_STOPPED = auto()  # the topic goes on, but its poses may be in another frame


def pose_in_odom(
    odometry: BaseOdometry, member: Member, now: float, map_frame: str
) -> tuple[PlanarPose, float] | Obstacle:
    """The base's pose and z, as those who look up odom → base get them."""
    if fixed := odometry.fixed_pose:
        return fixed.planar, fixed.position[2]
    if (driven := member.odometry_pose(now)) is None:
        unmounted = not (odometry.is_mounted or odometry.is_topic_silent(now))
        return Obstacle.NOT_MOUNTED if unmounted else Obstacle.NO_ODOMETRY
    if odometry.is_in_tf:
        return driven if odometry.is_from_tf else Obstacle.TF_STOPPED
    if odometry.topic_frame == map_frame:
        return Obstacle.IN_MAP_FRAME
    return Obstacle.ONLY_TWIST if member.tracker.has_only_twist else driven


class MapToOdom:
    """Corrects whatever the estimate knows, and holds the rest."""

    def __init__(self) -> None:
        self.correction: Correction | None = None  # until the heading has been known once

    def update(
        self,
        estimate: Estimates,
        odometry: tuple[PlanarPose, float] | Obstacle,
        parameters: Parameters,
    ) -> None:
        """Take one robot's estimate, and `pose_in_odom` at that time."""
        if isinstance(odometry, Obstacle):
            return
        driven, climbed = odometry
        if (yaw := heading_of(estimate)) is None:
            if not (self.correction and is_located(estimate, parameters)[0]):
                return
            yaw = self.correction.pose.yaw + driven.yaw
        pose = PlanarPose(complex(*estimate.position[0].tolist()), yaw)
        z = 0.0 if estimate.height is None else float(estimate.height[0]) - climbed
        self.correction = Correction(pose.then(driven.inverse()), z)
