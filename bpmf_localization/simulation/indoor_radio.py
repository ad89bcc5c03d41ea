"""The errors of UWB radios indoors, which last and so do not average out."""

import dataclasses
import math

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.simulation.arena import Arena
from bpmf_localization.simulation.ranging import Measurements, Radio
from bpmf_localization.sites.floor import WALL_DELAY, WALL_DETOUR, WALL_LOSS

# Standard deviations, as shares of range_sigma: 5, 7 and 6 cm at its default for real robots.
NOISE_SHARE = 0.25
MULTIPATH_SHARE = 0.35
OFFSET_SHARE = 0.3  # of each radio; a range has those of both its ends
ERROR_SHARE = math.hypot(NOISE_SHARE, MULTIPATH_SHARE, OFFSET_SHARE, OFFSET_SHARE)  # in all
# What is left for a robot that averages the noise and has learnt its own offset.
LASTING_SHARE = math.hypot(MULTIPATH_SHARE, OFFSET_SHARE)

MULTIPATH_LENGTH = 1.0  # m of travel, over which its correlation falls to 0.6
MULTIPATH_WAVES = 24


@dataclasses.dataclass(frozen=True)
class WalledRadio:
    """An ideal radio whose ranges are lost, or too long, behind walls."""

    ideal: Radio

    def measure(
        self, arena: Arena, positions: Floats, rng: np.random.Generator, heights: Floats
    ) -> Measurements:
        """As `Radio.measure`."""
        ideal = self.ideal.measure(arena, positions, rng, heights)
        ends = arena.antennas(positions)[_pairs(ideal)]
        behind_wall = arena.blocks(ends[..., :2])
        detours = WALL_DELAY + rng.exponential(WALL_DETOUR, len(ends))
        lost = behind_wall & (rng.random(len(ends)) < WALL_LOSS)
        ranges, blocked = ideal.ranges + behind_wall * detours, ideal.blocked | behind_wall
        return Measurements(ideal.sources, ideal.targets, ranges, blocked).of(~lost)


class IndoorRadio:
    """An ideal radio, plus an offset for each radio, multipath, and NLOS behind walls."""

    def __init__(self, ideal: Radio, radios: int, rng: np.random.Generator) -> None:
        self._walled = WalledRadio(dataclasses.replace(ideal, sigma=NOISE_SHARE * ideal.sigma))
        self._amplitude = MULTIPATH_SHARE * ideal.sigma * np.sqrt(2 / MULTIPATH_WAVES)
        self._wave_vectors = rng.normal(0, 1 / MULTIPATH_LENGTH, (6, MULTIPATH_WAVES))
        self._phases = rng.uniform(0, 2 * np.pi, MULTIPATH_WAVES)
        self._offsets = rng.normal(0, OFFSET_SHARE * ideal.sigma, radios)

    def measure(
        self, arena: Arena, positions: Floats, rng: np.random.Generator, heights: Floats
    ) -> Measurements:
        """As `Radio.measure`. Both ends of a link see the same offsets, multipath and walls."""
        walled = self._walled.measure(arena, positions, rng, heights)
        pairs = _pairs(walled)
        ends = arena.antennas(positions, heights)[pairs]
        errors = self._offsets[pairs].sum(axis=1) + self._multipath(ends)
        # A radio reports no negative range.
        return dataclasses.replace(walled, ranges=np.abs(walled.ranges + errors))

    def _multipath(self, ends: Floats) -> Floats:
        """A smooth random field over where both ends are, so it changes only as they travel."""
        angles = ends.reshape(-1, 6) @ self._wave_vectors + self._phases
        return self._amplitude * np.cos(angles).sum(axis=1)


def _pairs(measured: Measurements) -> Indices:
    """The radios of each range, (ranges, 2), in one order whichever of them measured."""
    return np.sort([measured.sources, measured.targets], axis=0).T
