"""Poses in the plane, whose points are complex numbers here, and poses in space."""

import cmath
import math
from typing import Any, NamedTuple

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w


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
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def from_angles(cls, roll: float, pitch: float, yaw: float) -> "SpatialPose":
        """The rotation about z, then the new y, then the new x."""
        (a, p), (b, q), (c, r) = ((math.cos(v / 2), math.sin(v / 2)) for v in (roll, pitch, yaw))
        x, y = p * b * c - a * q * r, a * q * c + p * b * r
        return cls(rotation=(x, y, a * b * r - p * q * c, a * b * c + p * q * r))

    @property
    def planar(self) -> PlanarPose:
        """As seen from above."""
        return PlanarPose(complex(*self.position[:2]), quaternion_yaw(*self.rotation))

    @property
    def tilt(self) -> tuple[float, float]:
        """The roll and the pitch."""
        x, y, z, w = self.rotation
        up = 2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z
        return math.atan2(up[1], up[2]), math.atan2(-up[0], math.hypot(up[1], up[2]))

    def normalized(self) -> "SpatialPose":
        """With the unit quaternion that the other methods need. One of zeros is no rotation."""
        if size := math.hypot(*self.rotation):
            x, y, z, w = self.rotation
            return SpatialPose(self.position, (x / size, y / size, z / size, w / size))
        return SpatialPose(self.position)

    def rotated(self, vector: Vector) -> Vector:
        return rotated(self.rotation, vector)

    def then(self, move: "SpatialPose") -> "SpatialPose":
        """This pose after a move given in its own frame."""
        position = added(self.position, self.rotated(move.position))
        return SpatialPose(position, composed(self.rotation, move.rotation))

    def inverse(self) -> "SpatialPose":
        (x, y, z), (a, b, c, d) = self
        back = SpatialPose(rotation=(-a, -b, -c, d))
        return back._replace(position=back.rotated((-x, -y, -z)))


def rotated(rotation: Quaternion, vector: Vector) -> Vector:
    """v + w t + q × t with t = 2 q × v, where q is the quaternion's x, y and z."""
    (a, b, c, w), (x, y, z) = rotation, vector
    p, q, r = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)
    return x + w * p + b * r - c * q, y + w * q + c * p - a * r, z + w * r + a * q - b * p


def rotated_axes(rotation: Quaternion) -> list[Vector]:
    """The columns of its rotation matrix."""
    return [rotated(rotation, axis) for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))]


def composed(first: Quaternion, then: Quaternion) -> Quaternion:
    """The second rotation is about the axes that the first has turned."""
    (a, b, c, d), (x, y, z, w) = first, then
    return (
        d * x + a * w + b * z - c * y,
        d * y + b * w + c * x - a * z,
        d * z + c * w + a * y - b * x,
        d * w - a * x - b * y - c * z,
    )


def added(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def quaternion_yaw(x: float, y: float, z: float, w: float) -> float:
    """The heading of any rotation. A quaternion of zeros gives 0, and a broken one NaN."""
    if not math.isfinite(x * x + y * y + z * z + w * w):
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
