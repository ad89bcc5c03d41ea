"""Poses in the plane, whose points are complex numbers here."""

import cmath
import math
from typing import Any, NamedTuple


class PlanarPose(NamedTuple):
    """A rigid motion of the plane, in metres and radians."""

    position: complex
    yaw: float

    @classmethod
    def of(cls, pose: Any) -> "PlanarPose":
        """From anything shaped like a geometry_msgs/Pose."""
        place, q = pose.position, pose.orientation
        return cls(complex(place.x, place.y), quaternion_yaw(q.x, q.y, q.z, q.w))

    def then(self, move: "PlanarPose") -> "PlanarPose":
        """This pose after a move given in its own frame."""
        position = self.position + move.position * cmath.rect(1, self.yaw)
        return PlanarPose(position, math.remainder(self.yaw + move.yaw, math.tau))

    def inverse(self) -> "PlanarPose":
        return PlanarPose(-self.position * cmath.rect(1, -self.yaw), -self.yaw)


def quaternion_yaw(x: float, y: float, z: float, w: float) -> float:
    """The heading of any rotation. A quaternion of zeros gives 0, and a broken one NaN."""
    if not math.isfinite(x * x + y * y + z * z + w * w):
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
