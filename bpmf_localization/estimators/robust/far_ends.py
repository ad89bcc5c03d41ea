"""What the far end of a link adds to its error.

An anchor's offset and position error are constant. A neighbour's position error is a Gauss–Markov
process. It already holds some of what this robot has told the team, and three numbers cannot carry
the cross-covariances that an exact treatment needs, so its lasting part is inflated.
"""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.links import Readings
from bpmf_localization.models.link_errors import RADIO_OFFSET


class FarErrors(NamedTuple):
    """As arrays (robots, slots)."""

    sigma: Floats  # m, of the lasting error
    correlation: Floats  # of that, since the link's range before
    white: Floats  # m²


def inflation(context: Context, factor: float) -> Floats:
    """By robot, on each neighbour's c_p."""
    references = context.links.is_recent
    neighbours = (references > context.links.latest.is_anchor).sum(axis=1)
    return np.maximum(factor * neighbours**2 / np.maximum(references.sum(axis=1), 1), 1)


def constant_variance(ranges: Readings) -> Floats:
    """In m². An anchor's sigma is a bound already, which the report must not widen again."""
    return RADIO_OFFSET.sigma**2 + ranges.is_anchor * ranges.far_variance / c.OVERBOUND


def far_errors(context: Context, before: Readings, travel: Floats) -> FarErrors:
    """`travel` is that of both ends since the ranges `before`, in m.

    A neighbour's process noise is taken to be this robot's. As in any Kalman filter, it renews the
    neighbour's error, and so does a change of its c_p or of its bearing.
    """
    ranges = context.links.latest
    constant = constant_variance(ranges)
    c_p = ranges.c_p
    if not c_p.any():
        return FarErrors(np.sqrt(constant), np.ones(c_p.shape), c_p)
    diffusion = context.motion.diffusion[:, None]
    fresh = np.minimum(c.FRESH_STEPS * context.duration * diffusion, c_p)
    shared = inflation(context, c.INFLATION)[:, None] * (c_p - fresh)
    larger = np.maximum(c_p, before.far_variance) + 1e-12
    renewal = (ranges.received - before.received) * diffusion / larger + travel / ranges.distance
    kept = np.sqrt(np.minimum(c_p, before.far_variance) / larger) * np.exp(-renewal)
    white = fresh + (c.EXTRAPOLATION_SIGMA * ranges.staleness) ** 2
    return FarErrors(
        np.sqrt(constant + shared), (constant + kept * shared) / (constant + shared), white
    )
