"""Mirror images: references on one line, or in space near one plane, cannot tell its two sides."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.robust import constants as c


class Mirror(NamedTuple):
    point: Floats
    normal: Floats

    def height_of(self, position: Floats) -> float:
        """The signed distance from it, in m."""
        return float((position - self.point) @ self.normal)


def find_mirror(references: Floats, sigmas: Floats) -> Mirror | None:
    """The line or plane through references (n, axes), if their errors, in m, hide its thickness."""
    if len(references) < references.shape[1]:
        return None
    weights = sigmas**-2
    centre = weights @ references / weights.sum()
    scaled = (references - centre) / sigmas[:, None]
    squares, axes = np.linalg.eigh(scaled.T @ scaled)
    # Mirroring changes a range by at most twice its reference's distance from the mirror.
    return Mirror(centre, axes[:, 0]) if 4 * squares[0] < c.WIDE_GATE**2 else None


def is_on(mirror: Mirror | None, position: Floats, covariance: Floats) -> bool:
    """Whether a place in the plane may lie on either side of a mirror."""
    if mirror is None or len(mirror.normal) > 2:
        return False
    variance = mirror.normal @ covariance[:2, :2] @ mirror.normal
    return bool(mirror.height_of(position[:2]) ** 2 < c.PLAUSIBLE**2 * variance)
