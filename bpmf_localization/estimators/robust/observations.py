"""From the protocol's arrays to one record for each range."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bpmf_localization.core.beliefs import Mask
from bpmf_localization.estimators.interface import Links, Neighbours
from bpmf_localization.estimators.robust.links import Link, Observation
from bpmf_localization.estimators.robust.robot import Robot
from bpmf_localization.parameters import Parameters

Ranges = dict[int, list[tuple[Link, Observation]]]  # by robot


def observe(
    robots: Sequence[Robot],
    links: Links,
    neighbours: Neighbours,
    wanted: Mask,
    now: float,
    parameters: Parameters,
) -> Ranges:
    """The `wanted` ranges whose far end is known, each with its link in its robot's table."""
    ranges: Ranges = defaultdict(list)
    heights = neighbours.height if parameters.dimensions == 3 else neighbours.height_difference
    own = links.robot, links.neighbour, links.antenna, links.age, links.distance, links.variance
    far = neighbours.mean, heights, neighbours.variance, neighbours.anchor_variance, neighbours.age
    chosen = np.flatnonzero(wanted & neighbours.known)
    columns = [column[chosen].tolist() for column in (*own, links.count, *far)]
    for row, key, antenna, age, distance, variance, count, *theirs in zip(*columns, strict=True):
        (x, y), z, c_p, surveyed, staleness = theirs
        variance = (variance or parameters.range_sigma**2) / count
        far_end = x, y, z, c_p or surveyed, staleness, not c_p
        seen = Observation(key, antenna, now - age, distance, variance, *far_end)
        if link := robots[row].links.take(seen, now):
            ranges[row].append((link, seen))
    return ranges
