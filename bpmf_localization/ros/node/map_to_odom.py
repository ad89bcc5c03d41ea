"""The transform map → odom of REP 105. Once there is one, there always is: Nav2 stops without."""

from typing import NamedTuple

from bpmf_localization.core.beliefs import Estimates
from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.diagnosis.located import is_located
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.poses import heading_of


class Correction(NamedTuple):
    """It turns about the vertical only, which leaves roll and pitch to the odometry."""

    pose: PlanarPose
    z: float  # m; 0 unless the height is estimated


class MapToOdom:
    """Corrects whatever the estimate knows, and holds the rest."""

    def __init__(self) -> None:
        self.correction: Correction | None = None  # until the heading has been known once

    def update(
        self,
        estimate: Estimates,
        odometry: tuple[PlanarPose, float] | None,
        parameters: Parameters,
    ) -> None:
        """Take one robot's estimate, and its pose and z in the odometry's frame at that time."""
        if odometry is None:
            return
        driven, climbed = odometry
        if (yaw := heading_of(estimate)) is None:
            if not (self.correction and is_located(estimate, parameters)[0]):
                return
            yaw = self.correction.pose.yaw + driven.yaw
        pose = PlanarPose(complex(*estimate.position[0].tolist()), yaw)
        z = 0.0 if estimate.height is None else float(estimate.height[0]) - climbed
        self.correction = Correction(pose.then(driven.inverse()), z)
