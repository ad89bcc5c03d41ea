"""One robot's pose, as `Localizer` and `bpmf live` give it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bpmf_localization.core.beliefs import UNKNOWN_HEADING_VARIANCE, Estimates, Floats
from bpmf_localization.diagnosis.located import is_located
from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.protocol.poses import heading_of, pose_covariance
from bpmf_localization.protocol.team import PastStep, Team


@dataclass(frozen=True, eq=False)
class Pose:
    """In metres and radians: in the map's frame, or for a neighbour in the body frame."""

    time: float
    x: float
    y: float
    z: float  # estimated in three dimensions, and otherwise as given
    yaw: float | None  # None until the heading is known
    covariance: Floats  # of x and y, and in three dimensions of z too
    yaw_variance: float
    located: bool  # False while the position is only a guess, which the covariance covers
    warnings: tuple[str, ...] = ()  # what is wrong now, and what to do about it
    # With an IMU:
    velocity: Floats | None = None  # m/s along the map's x, y and z
    roll: float | None = None  # these two only while it is sound
    pitch: float | None = None


def pose_at_step(team: Team, past: PastStep, id: str) -> Pose:
    estimate = past.estimates.rows([past.rows[id]])
    located = bool(is_located(estimate, team.parameters)[0])
    return pose_of(estimate, past.step.now, team.members[id].height, located)


def pose_of(estimate: Estimates, time: float, height: float, located: bool) -> Pose:
    """From one row. `height` serves in the plane."""
    covariance = np.reshape(pose_covariance(estimate), (6, 6))
    axes = 2 if estimate.height is None else 3
    x, y = estimate.position[0].tolist()
    z = estimate.or_else("height", height).item()
    uncertainty = covariance[:axes, :axes], float(covariance[-1, -1])
    pose = Pose(time, x, y, z, heading_of(estimate), *uncertainty, located)
    if estimate.velocity is None or estimate.tilt is None:
        return pose
    roll, pitch = (None if math.isnan(angle) else angle for angle in estimate.tilt[0].tolist())
    return replace(pose, velocity=estimate.velocity[0], roll=roll, pitch=pitch)


def ellipse_of(pose: Pose) -> Ellipse:
    """As seen from above."""
    (var_x, cov_xy), (_, var_y) = pose.covariance[:2, :2].tolist()
    return Ellipse.of(pose.x, pose.y, var_x, cov_xy, var_y, pose.z, 0.0)


def pose_between(before: Pose, after: Pose, time: float) -> Pose:
    """A pose that is not located lies on no line, so the vaguer of the two then serves."""
    vaguer = max(before, after, key=lambda pose: (not pose.located, pose.covariance.trace()))
    if not vaguer.located:
        return replace(vaguer, time=time)
    share = (time - before.time) / (after.time - before.time)
    start, end = ((pose.x, pose.y, pose.z) for pose in (before, after))
    x, y, z = (a + share * (b - a) for a, b in zip(start, end, strict=True))
    yaw, yaw_variance = None, UNKNOWN_HEADING_VARIANCE
    if before.yaw is not None and after.yaw is not None:
        turn = math.remainder(after.yaw - before.yaw, math.tau)
        yaw = math.remainder(before.yaw + share * turn, math.tau)
        yaw_variance = max(before.yaw_variance, after.yaw_variance)
    nearer = before if share < 0.5 else after
    motion = nearer.velocity, nearer.roll, nearer.pitch
    return Pose(time, x, y, z, yaw, vaguer.covariance, yaw_variance, True, (), *motion)
