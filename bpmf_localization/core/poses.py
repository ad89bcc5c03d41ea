"""Poses in the plane, whose points are complex numbers here, and poses in space."""

import cmath
import math
from typing import Any, NamedTuple

Vector = tuple[float, float, float]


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


class SpatialPose(NamedTuple):
    """A rigid motion of space, on plain floats: SciPy's Rotation is too slow for every message."""

    position: Vector = (0.0, 0.0, 0.0)
    rotation: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 1.0)  # quaternion x, y, z, w

    @property
    def planar(self) -> PlanarPose:
        """As seen from above."""
        return PlanarPose(complex(*self.position[:2]), quaternion_yaw(*self.rotation))

    def normalized(self) -> "SpatialPose":
        """With the unit quaternion that the other methods need. One of zeros is no rotation."""
        if size := math.hypot(*self.rotation):
            x, y, z, w = self.rotation
            return SpatialPose(self.position, (x / size, y / size, z / size, w / size))
        return SpatialPose(self.position)

    def rotated(self, vector: Vector) -> Vector:
        """v + 2 w (q × v) + 2 q × (q × v), where q is the quaternion's x, y and z."""
        axis, w = self.rotation[:3], self.rotation[3]
        once = cross(axis, vector)
        x, y, z = (
            v + 2 * (w * a + b) for v, a, b in zip(vector, once, cross(axis, once), strict=True)
        )
        return x, y, z

    def then(self, move: "SpatialPose") -> "SpatialPose":
        """This pose after a move given in its own frame."""
        (a, b, c, d), (x, y, z, w) = self.rotation, move.rotation
        rotation = (
            d * x + a * w + b * z - c * y,
            d * y + b * w + c * x - a * z,
            d * z + c * w + a * y - b * x,
            d * w - a * x - b * y - c * z,
        )
        return SpatialPose(added(self.position, self.rotated(move.position)), rotation)

    def inverse(self) -> "SpatialPose":
        (x, y, z), (a, b, c, d) = self
        back = SpatialPose(rotation=(-a, -b, -c, d))
        return back._replace(position=back.rotated((-x, -y, -z)))


def added(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def quaternion_yaw(x: float, y: float, z: float, w: float) -> float:
    """The heading of any rotation. A quaternion of zeros gives 0, and a broken one NaN."""
    if not math.isfinite(x * x + y * y + z * z + w * w):
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
