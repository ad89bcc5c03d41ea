"""What the robots' radios measure."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.models.ranging import expected_range
from bpmf_localization.simulation.arena import Arena

MEAN_DETOUR = 5.0  # m that a signal travels further when its line of sight is blocked


@dataclass(frozen=True)
class Measurements:
    """One step's ranges, sorted by source, then target.

    The robots' radios are numbered from 0, and the anchors follow them.
    """

    sources: Indices  # always robots
    targets: Indices
    ranges: Floats
    blocked: Mask

    def of(self, rows: Mask) -> "Measurements":
        return Measurements(*(column[rows] for column in vars(self).values()))

    def as_differences(self, radios: int) -> tuple["Measurements", "Differences"]:
        """The ranges between robots, and those to anchors as differences round a ring.

        Each anchor that a radio hears is paired with the one before. `radios` are the robots'.
        """
        anchors = self.of(self.targets >= radios)
        first = anchors.sources.searchsorted(anchors.sources)
        stop = anchors.sources.searchsorted(anchors.sources, "right")
        b = np.flatnonzero(stop - first > 1)
        a = np.where(b > first[b], b, stop[b]) - 1
        ends = anchors.sources[b], anchors.targets[a], anchors.targets[b]
        return self.of(self.targets < radios), Differences(
            *ends, anchors.ranges[b] - anchors.ranges[a]
        )


class Differences(NamedTuple):
    """One step's, with the radios numbered as in `Measurements`."""

    tags: Indices
    anchors_a: Indices
    anchors_b: Indices
    values: Floats


@dataclass(frozen=True)
class Radio:
    """Measures the range to all within `radius`. The two ends of a link do so independently."""

    radius: float
    sigma: float
    nlos_fraction: float = 0.0
    loss_fraction: float = 0.0

    def measure(
        self,
        arena: Arena,
        positions: Floats,
        rng: np.random.Generator,
        heights: Floats | float = 0.0,
    ) -> Measurements:
        """Slant ranges from robots at these positions, (robots, 2), and antenna heights."""
        points = arena.antennas(positions, heights)
        sources, targets = self._links(arena, points, robots=len(positions))
        count = len(sources)
        # Everything is drawn whatever the fractions, so that one seed gives one noise.
        noise = rng.normal(0, self.sigma, count)
        detours = rng.exponential(MEAN_DETOUR, count)
        blocked = rng.random(count) < self.nlos_fraction
        heard = rng.random(count) >= self.loss_fraction
        distances = expected_range(arena.offset(points[sources], points[targets])).value
        ranges = distances + noise + blocked * detours
        return Measurements(sources, targets, ranges, blocked).of(heard)

    def _links(self, arena: Arena, points: Floats, robots: int) -> tuple[Indices, Indices]:
        tree = cKDTree(points, boxsize=arena.side if arena.torus else None)
        pairs = tree.query_pairs(self.radius, output_type="ndarray")
        links = np.concatenate([pairs, pairs[:, ::-1]])
        sources, targets = links[links[:, 0] < robots].T
        order = np.lexsort((targets, sources))
        return sources[order], targets[order]
