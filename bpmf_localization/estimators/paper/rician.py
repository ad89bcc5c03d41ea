"""The mean distance to a point that is only known as an isotropic Gaussian."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import i0e, i1e

from bpmf_localization.core.beliefs import Floats


class RicianMean(NamedTuple):
    """R = E‖z‖ for z ~ N(δ, C I₂), and its first two derivatives."""

    value: Floats
    slope: Floats  # ∇R = slope δ
    bend: Floats  # ∇²R = slope I - bend δδᵀ
    by_variance: Floats  # ∂R/∂C
    slope_by_variance: Floats  # ∂∇R/∂C = slope_by_variance δ
    by_variance_twice: Floats  # ∂²R/∂C²


def rician_mean(squared_distance: Floats, variance: Floats) -> RicianMean:
    """R = √(πC/2) M(-½; 1; -‖δ‖²/2C), from ‖δ‖² and C.

    Written with the scaled Bessel functions at h = ‖δ‖²/4C, which cannot overflow:
    M(-½; 1; -2h) = (1 + 2h) i0e(h) + 2h i1e(h).
    """
    squared_distance = squared_distance + 1e-30 * variance  # `bend` is 0/0 at the centre
    half_precision = 0.5 / variance
    h = 0.5 * squared_distance * half_precision
    scale = np.sqrt(np.pi / 4 * half_precision)
    zeroth, first = scale * i0e(h), scale * i1e(h)
    slope = zeroth + first
    slope_by_variance = (first - zeroth) * half_precision
    return RicianMean(
        value=2 * variance * zeroth + squared_distance * slope,
        slope=slope,
        bend=2 * first / squared_distance,
        by_variance=zeroth,
        slope_by_variance=slope_by_variance,
        by_variance_twice=-(zeroth + squared_distance * slope_by_variance) * half_precision,
    )
