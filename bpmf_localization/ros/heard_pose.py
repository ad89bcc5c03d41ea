"""A node's pose and neighbours, as those who watch it receive them."""

import math
from collections.abc import Collection
from typing import NamedTuple

from geometry_msgs.msg import PoseWithCovariance
from std_msgs.msg import Header

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.msg import Neighbours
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
    def of(cls, id: str, header: Header, message: PoseWithCovariance) -> "HeardPose | None":
        """None if a number is not finite."""
        stamp, pose, covariance = header.stamp, message.pose, message.covariance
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


class HeardNeighbours(NamedTuple):
    id: str  # of the robot that sees them
    stamp_ns: int
    poses: list[HeardPose]  # in its body frame
    located: set[str]

    @classmethod
    def of(cls, id: str, message: Neighbours) -> "HeardNeighbours":
        header, entries = message.header, message.neighbours
        poses = [pose for each in entries if (pose := HeardPose.of(each.id, header, each.pose))]
        stamp_ns = header.stamp.sec * 10**9 + header.stamp.nanosec
        return cls(id, stamp_ns, poses, {each.id for each in entries if each.located})

    def among(self, ids: Collection[str]) -> "HeardNeighbours":
        return self._replace(poses=[pose for pose in self.poses if pose.id in ids])

    def ellipses(self, seen_from: PlanarPose, z: float) -> dict[str, Ellipse]:
        """Of the located ones, in the frame in which the robot that sees them has that pose."""
        return {p.id: p.ellipse.placed(seen_from, z) for p in self.poses if p.id in self.located}
