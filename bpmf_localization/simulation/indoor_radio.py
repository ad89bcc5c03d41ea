"""The errors of UWB radios indoors, which last and so do not average out."""

import dataclasses

import numpy as np
from scipy.spatial import cKDTree

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.simulation.arena import Arena
from bpmf_localization.simulation.ranging import Measurements, Radio

# Standard deviations, as shares of range_sigma: 5, 7 and 6 cm at its default for real robots.
NOISE_SHARE = 0.25
MULTIPATH_SHARE = 0.35
OFFSET_SHARE = 0.3  # of each radio; a range has those of both its ends

MULTIPATH_LENGTH = 1.0  # m of travel, over which its correlation falls to 0.6
MULTIPATH_WAVES = 24
WALL_LOSS = 0.35  # share of the ranges through a wall that are lost
WALL_DELAY = 0.2  # m by which the others are too long at least
WALL_DETOUR = 0.7  # m, the mean of an exponential on top
_LINKS_AT_ONCE = 4096  # bounds the memory that long links among many walls take


class IndoorRadio:
    """An ideal radio, plus an offset for each radio, multipath, and NLOS behind walls."""

    def __init__(self, ideal: Radio, radios: int, rng: np.random.Generator) -> None:
        self._ideal = dataclasses.replace(ideal, sigma=NOISE_SHARE * ideal.sigma)
        self._amplitude = MULTIPATH_SHARE * ideal.sigma * np.sqrt(2 / MULTIPATH_WAVES)
        self._wave_vectors = rng.normal(0, 1 / MULTIPATH_LENGTH, (6, MULTIPATH_WAVES))
        self._phases = rng.uniform(0, 2 * np.pi, MULTIPATH_WAVES)
        self._offsets = rng.normal(0, OFFSET_SHARE * ideal.sigma, radios)

    def measure(
        self, arena: Arena, positions: Floats, rng: np.random.Generator, heights: Floats
    ) -> Measurements:
        """As `Radio.measure`. Both ends of a link see the same offsets, multipath and walls."""
        ideal = self._ideal.measure(arena, positions, rng, heights)
        pairs = np.sort([ideal.sources, ideal.targets], axis=0).T
        ends = arena.antennas(positions, heights)[pairs]
        behind_wall = crosses_wall(ends[..., :2], arena.walls)
        detours = WALL_DELAY + rng.exponential(WALL_DETOUR, len(pairs))
        lost = behind_wall & (rng.random(len(pairs)) < WALL_LOSS)
        errors = self._offsets[pairs].sum(axis=1) + self._multipath(ends) + behind_wall * detours
        ranges = np.abs(ideal.ranges + errors)  # a radio reports no negative range
        blocked = ideal.blocked | behind_wall
        return Measurements(ideal.sources, ideal.targets, ranges, blocked).of(~lost)

    def _multipath(self, ends: Floats) -> Floats:
        """A smooth random field over where both ends are, so it changes only as they travel."""
        angles = ends.reshape(-1, 6) @ self._wave_vectors + self._phases
        return self._amplitude * np.cos(angles).sum(axis=1)


def crosses_wall(lines: Floats, walls: Floats) -> Mask:
    """Whether each line crosses any wall. Both have the shape (count, 2 ends, 2)."""
    crossing = np.zeros(len(lines), bool)
    if not (len(lines) and len(walls)):
        return crossing
    # Two segments can meet only if their middles are within half their lengths of each other.
    reach = sum(np.linalg.norm(s[:, 1] - s[:, 0], axis=1).max() for s in (lines, walls)) / 2
    wall_middles = cKDTree(walls.mean(axis=1))
    for first in range(0, len(lines), _LINKS_AT_ONCE):
        middles = cKDTree(lines[first : first + _LINKS_AT_ONCE].mean(axis=1))
        near = middles.sparse_distance_matrix(wall_middles, reach, output_type="ndarray")
        rows = first + near["i"]
        line, wall = lines[rows], walls[near["j"]]
        crossing[rows[_straddles(line, wall) & _straddles(wall, line)]] = True
    return crossing


def _straddles(segments: Floats, lines: Floats) -> Mask:
    """Whether each segment has one end on either side of the endless line through `lines`."""
    along, ends = lines[:, 1:] - lines[:, :1], segments - lines[:, :1]
    sides = along[..., 0] * ends[..., 1] - along[..., 1] * ends[..., 0]
    return sides[:, 0] * sides[:, 1] < 0
