"""An estimate as the region that it expects to hold the truth 95 % of the time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.evaluation.scoring import CHI2_95, CHI2_95_1D


class Ellipse(NamedTuple):
    """In metres. `length` and `width` are whole axes."""

    x: float
    y: float
    length: float
    width: float
    angle: float  # rad
    z: float = 0.0
    z_interval: float = 0.0  # 0 where the height is known

    @classmethod
    def of(
        cls, x: float, y: float, var_x: float, cov_xy: float, var_y: float, z: float, var_z: float
    ) -> "Ellipse":
        mean, half_difference = (var_x + var_y) / 2, (var_x - var_y) / 2
        spread = math.hypot(half_difference, cov_xy)
        length, width = (2 * math.sqrt(CHI2_95 * max(mean + s, 0)) for s in (spread, -spread))
        angle = math.atan2(cov_xy, half_difference) / 2
        return cls(x, y, length, width, angle, z, 2 * math.sqrt(CHI2_95_1D * max(var_z, 0)))

    @property
    def centre(self) -> tuple[float, float, float]:
        return self.x, self.y, self.z

    def placed(self, frame: PlanarPose, z: float) -> "Ellipse":
        """It is given in a `frame` at the height `z`. This is the same in that frame's parent."""
        place, angle = frame.then(PlanarPose(complex(self.x, self.y), self.angle))
        return self._replace(x=place.real, y=place.imag, angle=angle, z=self.z + z)

    def holds(self, point: Sequence[float]) -> bool:
        """Whether the point is inside, as seen from above."""
        turn_back = complex(math.cos(self.angle), -math.sin(self.angle))
        offset = complex(point[0] - self.x, point[1] - self.y) * turn_back
        reach = math.hypot(offset.real * self.width, offset.imag * self.length)
        return reach < self.length * self.width / 2
