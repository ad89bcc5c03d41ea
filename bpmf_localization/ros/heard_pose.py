"""A node's pose, as those who watch it receive it."""

import math
from typing import NamedTuple

from geometry_msgs.msg import PoseWithCovarianceStamped

from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.protocol.poses import UNLOCATED_SIGMA
from bpmf_localization.ros.transforms import yaw_of


class HeardPose(NamedTuple):
    id: str
    stamp_ns: int
    x: float
    y: float
    var_x: float
    cov_xy: float
    var_y: float
    heading: float
    heading_variance: float
    z: float = 0.0
    var_z: float = 0.0  # 0 where the height is known
    cov_xz: float = 0.0
    cov_yz: float = 0.0

    @classmethod
    def of(cls, id: str, message: PoseWithCovarianceStamped) -> "HeardPose | None":
        """None if a number is not finite."""
        stamp, pose, covariance = message.header.stamp, message.pose.pose, message.pose.covariance
        values = [pose.position.x, pose.position.y, *covariance[[0, 1, 7]].tolist()]
        values += [yaw_of(pose.orientation), float(covariance[35])]
        values += [pose.position.z, *covariance[[14, 2, 8]].tolist()]
        stamp_ns = stamp.sec * 10**9 + stamp.nanosec
        return cls(id, stamp_ns, *values) if math.isfinite(sum(values)) else None

    @property
    def informed(self) -> bool:
        """False for the placeholder of a robot that has no idea where it is."""
        return max(self.var_x, self.var_y) < UNLOCATED_SIGMA**2

    @property
    def ellipse(self) -> Ellipse:
        return Ellipse.of(self.x, self.y, self.var_x, self.cov_xy, self.var_y, self.z, self.var_z)
