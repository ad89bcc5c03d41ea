"""Where things stand in RViz's window: a map on the left, and a panel of text on its right.

RViz knows only metres. Sizes here are in pixels of the window as the shipped configs open it, so
that a room and a field look alike.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bpmf_localization.core.beliefs import Floats

WINDOW = (1240, 720)  # pixels, without RViz's own bars
PANEL_WIDTH = 440
_MARGIN = 28
PANEL_HEIGHT = WINDOW[1] - 2 * _MARGIN
_SMALLEST = 4.0  # m, of the map
_YAW, _PITCH = math.radians(-115), math.radians(42)  # of the camera that shows heights
_FOCAL_LENGTH = WINDOW[1] / 2 / math.tan(math.radians(45) / 2)  # pixels, by RViz's field of view


@dataclass(frozen=True)
class Stage:
    box: Floats  # the lowest and the highest corner of what the map must hold, in m
    spatial: bool = False  # seen at a slant, for heights to show; otherwise from above

    @classmethod
    def around(cls, points: ArrayLike, spatial: bool) -> "Stage":
        """For these (x, y, z) and the floor below them. NaN stands for an unknown coordinate."""
        rows = np.vstack([np.reshape(points, (-1, 3)), (np.nan, np.nan, 0)])
        return cls(np.nan_to_num([np.fmin.reduce(rows), np.fmax.reduce(rows)]), spatial)

    @cached_property
    def axes(self) -> Floats:
        """Unit vectors to the right, upwards and towards the viewer."""
        if not self.spatial:
            return np.eye(3)
        right = np.array([-math.sin(_YAW), math.cos(_YAW), 0])
        back = np.array([math.cos(_YAW), math.sin(_YAW), math.tan(_PITCH)]) * math.cos(_PITCH)
        return np.array([right, np.cross(back, right), back])

    @cached_property
    def pixel(self) -> float:
        """Metres a pixel."""
        corners = np.array(list(itertools.product(*self.box.T))) - self.box.mean(axis=0)
        right, up, nearness = self.axes @ corners.T
        nearness *= self.spatial / _FOCAL_LENGTH
        # A corner appears (right / pixel - shift) / (1 - nearness / pixel) pixels from the middle.
        # That must stay within each edge of the map.
        (side, top), shift = np.divide(WINDOW, 2) - _MARGIN, PANEL_WIDTH / 2
        needed = [
            (-right + nearness * side) / (side - shift),
            (right + nearness * (side - PANEL_WIDTH)) / (side - shift),
            (np.abs(up) + nearness * top) / top,
        ]
        return max(float(np.max(needed)), _SMALLEST / WINDOW[1])

    @cached_property
    def centre(self) -> Floats:
        """The point in the middle of the window."""
        middle = self.box.mean(axis=0) * (1, 1, self.spatial)
        return middle + self.axes[0] * self.pixel * PANEL_WIDTH / 2

    def in_panel(self, right: float, down: float) -> Floats:
        """The point this many pixels from the panel's upper left corner."""
        on_screen = WINDOW[0] / 2 - PANEL_WIDTH + right, PANEL_HEIGHT / 2 - down
        return self.centre + self.pixel * (on_screen @ self.axes[:2])

    def camera(self) -> dict[str, Any]:
        """The view of an RViz config, if its target frame is at `centre`."""
        if not self.spatial:
            return {"Class": "rviz_default_plugins/TopDownOrtho", "Scale": 1 / self.pixel}
        return {
            "Class": "rviz_default_plugins/Orbit",
            "Distance": _FOCAL_LENGTH * self.pixel,
            "Yaw": _YAW % math.tau,
            "Pitch": _PITCH,
        }
