"""One pose in the body frame of another. A pose is a row of x, y, z and yaw."""

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.plane import as_matrices, as_places, as_points

YAW = 3


def seen_from(observer: Floats, other: Floats) -> tuple[Floats, Floats]:
    """exp(−i ψ) (p' − p), z' − z and ψ' − ψ, and the Jacobians (2, rows, 4, 4) by both poses."""
    back, pose = np.exp(-1j * observer[:, YAW]), other - observer
    seen = back * as_points(pose)
    pose[:, :2] = as_places(seen)
    by_other = np.tile(np.eye(YAW + 1), (len(pose), 1, 1))
    by_other[:, :2, :2] = as_matrices(back)
    by_observer = -by_other
    by_observer[:, :2, YAW] = as_places(-1j * seen)
    return pose, np.array([by_observer, by_other])
