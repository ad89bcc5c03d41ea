"""Faults of odometry that show without the estimator's own labels."""

import cmath
import math
from collections import deque

import numpy as np

from bpmf_localization.models.moves import Speeds
from bpmf_localization.models.plane import Points
from bpmf_localization.protocol import drops

_SPIKE = 5.0, 4.0  # a speed above so many m/s plus so many times the one before is no motion
_LONGEST_SPIKE = 2  # readings; each wheel's encoder may wrap in its own
_LEG = 0.5  # m by the odometry, over which its direction is compared with the track's
_LEGS_KEPT, _FEWEST_EACH_WAY = 40, 2
_ALIGNED = math.cos(math.radians(30))
_SCALES = 0.6, 1.6  # of the track's leg over the odometry's
_MOST_FIT = 0.7  # share of the legs
_REVERSING = -0.05  # m/s
_LARGEST_VARIANCE = 1.0  # m², of a position that counts


class SpeedSpikes:
    """An encoder's count that wraps gives one absurd speed."""

    def __init__(self) -> None:
        self._speed, self._refused = math.inf, 0

    def refusal(self, speeds: Speeds) -> str | None:
        """Why the next speeds cannot be used, if they cannot."""
        if not speeds.valid:
            return drops.ODOMETRY_INVALID
        return drops.ODOMETRY_SPIKE if self.is_spike(speeds) else None

    def is_spike(self, speeds: Speeds) -> bool:
        speed = math.hypot(speeds.forward, speeds.left)
        if speed > _SPIKE[0] + _SPIKE[1] * self._speed and self._refused < _LONGEST_SPIKE:
            self._refused += 1
            return True
        self._speed, self._refused = speed, 0
        return False


class SpeedSign:
    """Finds a speed that stays positive in reverse.

    The track's legs are the odometry's, turned by one angle. With no sign, some are turned by
    that angle and the others by 180° more.
    """

    def __init__(self) -> None:
        self.is_missing = False
        self._has_reversed = False
        self._last: tuple[complex, complex] | None = None  # by the odometry, and by the estimate
        self._legs: deque[tuple[complex, complex]] = deque(maxlen=_LEGS_KEPT)

    def is_due(self, travel: complex | None, forward: float) -> bool:
        """Call it each step, with the odometry's position and speed. If so, call `add`."""
        self._has_reversed |= forward < _REVERSING
        if travel is None or self._has_reversed:
            self.is_missing, self._last = False, None
            self._legs.clear()
            return False
        return self._last is None or abs(travel - self._last[0]) >= _LEG

    def add(self, travel: complex, position: complex, variance: float) -> None:
        place = position if variance < _LARGEST_VARIANCE else complex(math.nan)
        if self._last and cmath.isfinite(move := place - self._last[1]) and move:
            self._legs.append((travel - self._last[0], move))
            self.is_missing = _lacks_sign(*np.array(self._legs).T)
        self._last = travel, place


def _lacks_sign(driven: Points, moved: Points) -> bool:
    ratio = moved / driven
    in_scale, turn = (_SCALES[0] < abs(ratio)) & (abs(ratio) < _SCALES[1]), ratio / abs(ratio)
    along = in_scale * (turn * np.exp(-0.5j * np.angle(np.sum(turn**2)))).real
    ways = np.sum(along > _ALIGNED), np.sum(along < -_ALIGNED)
    if min(ways) < _FEWEST_EACH_WAY or sum(ways) < _MOST_FIT * len(ratio):
        return False
    # A yaw with the wrong sign also turns the legs by 180°, at each right angle.
    mirrored = turn * driven / driven.conj()
    as_mirrored = np.sum((mirrored * np.exp(-1j * np.angle(mirrored.sum()))).real > _ALIGNED)
    return bool(sum(ways) >= as_mirrored + _FEWEST_EACH_WAY)
