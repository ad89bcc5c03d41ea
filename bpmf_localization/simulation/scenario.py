"""What a scenario decides: the arena, how the robots move in it, and what they sense."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.plane import as_places, as_points
from bpmf_localization.parameters import Parameters
from bpmf_localization.simulation.anchor_layouts import LAYOUTS
from bpmf_localization.simulation.arena import Arena
from bpmf_localization.simulation.settings import WorldSettings
from bpmf_localization.simulation.wheels import Poses, Speeds
from bpmf_localization.sites.site import Site

TICKS_PER_STEP = 5  # robots move on between their ranges
MOUNTING_TOLERANCE = 0.5  # m by which an anchor misses its planned place along each axis

Motion = Iterator[tuple[Poses, Speeds]]  # at each tick, without end


class Scenario(ABC):
    realistic_sensors: ClassVar[bool] = True  # lasting errors, and not white noise alone
    known_heights: ClassVar[bool] = False  # each robot is told the height of its antenna
    flying: ClassVar[bool] = False

    def __init__(self, parameters: Parameters, settings: WorldSettings) -> None:
        self.parameters, self.settings = parameters, settings
        self.tick_period = 1 / (parameters.rate * TICKS_PER_STEP)

    @abstractmethod
    def build_arena(self, rng: np.random.Generator) -> Arena:
        """The arena for this many robots, with its anchors and walls."""

    @abstractmethod
    def move(self, arena: Arena, rng: np.random.Generator) -> Motion:
        """The robots' true poses, and the speeds that take them to the next tick's."""

    def anchor_heights(self, anchors: int, rng: np.random.Generator) -> Floats:
        return np.zeros(anchors)

    def arena_on(self, site: Site, rng: np.random.Generator) -> Arena:
        """A user's floor, with their anchors or else with the chosen layout stretched over it."""
        floor, (low, high) = site.floor, site.floor.bounds
        side = float(np.sqrt(np.prod(high - low)))
        if given := site.anchors.positions:
            anchors = np.array(list(given.values()))
            places, heights = anchors[:, :2], anchors[:, 2]
        else:
            stretched = low + self.mount_anchors(side, rng) * (high - low) / side
            places = as_places(floor.nearest_free(as_points(stretched)))
            heights = self.anchor_heights(len(places), rng)
        return Arena(side, places, anchor_heights=heights, walls=floor.wall_lines, floor=floor)

    def mount_anchors(self, side: float, rng: np.random.Generator) -> Floats:
        """The chosen layout as people would put it up: never on an exact line or lattice."""
        planned = LAYOUTS[self.settings.anchor_layout](side)
        missed = rng.uniform(-MOUNTING_TOLERANCE, MOUNTING_TOLERANCE, planned.shape)
        return np.clip(planned, MOUNTING_TOLERANCE, side - MOUNTING_TOLERANCE) + missed
