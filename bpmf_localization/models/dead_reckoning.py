"""The recent paths of robots by their odometry alone, from which older ranges are placed."""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.models.moves import Move
from bpmf_localization.models.odometry import is_parked
from bpmf_localization.models.plane import Points

PATH_MEMORY = 120.0  # s; over more, odometry drifts too far to be of use
_SPACING = 0.15  # s between two poses that are kept, at least
_SMOOTHING = 1.5  # s over which speeds are averaged, so that jitter is no motion


class PastPoses(NamedTuple):
    """Where robots were, in their present body frames."""

    position: Points
    heading: Points  # as a unit vector
    height: Floats
    velocity: Points
    by_turn_bias: Points  # ∂position/∂β, in m s/rad


class DeadReckoning:
    def __init__(self) -> None:
        self._times = np.array([-1.0, 0.0])
        # (3, robots, times): the position, ∫ t dp, and the heading + i × the height.
        self._path = np.zeros((3, 0, len(self._times)), complex)
        self.rates = np.zeros((2, 0), complex)  # the smoothed velocity and turn rate

    @property
    def speed(self) -> Floats:
        return np.abs(self.rates[0])

    @property
    def is_parked(self) -> Mask:
        return is_parked(*self.rates)

    def resize(self, staying: Mask, new: int) -> None:
        self._path = np.pad(self._path[:, staying], ((0, 0), (0, new), (0, 0)))
        self.rates = np.pad(self.rates[:, staying], ((0, 0), (0, new)))

    def advance(
        self, now: float, duration: float, displacement: Points, turn: Floats, climb: Floats
    ) -> Mask:
        """Take each robot's move, given in the body frame at its start. Returns who is moving."""
        rates = np.array([displacement, turn]) / duration
        self.rates += min(duration / _SMOOTHING, 1) * (rates - self.rates)
        moving = ~self.is_parked
        last, times = self._path[..., -1], self._times
        move = Move(displacement, turn * moving, np.where(np.isnan(climb), 0, climb))
        position, heading, height = Move(last[0], last[2].real, last[2].imag).then(move)
        moment = last[1] + (position - last[0]) * (now - duration / 2)
        pose = np.array([position, moment, heading + 1j * height])
        first = int(times[1] < now - PATH_MEMORY)
        kept = slice(first, None if times[-1] - times[-2] > _SPACING else -1)
        self._times = np.concatenate([times[kept], [now]])
        self._path = np.concatenate([self._path[..., kept], pose[..., None]], axis=2)
        return moving

    def at(self, robots: Indices, time: Floats) -> PastPoses:
        """At times (robots, n), interpolated, or extrapolated beyond the path's ends."""
        times, robots = self._times, robots[:, None]
        after = times[1:-1].searchsorted(time) + 1
        end, now = self._path[:, robots, after], self._path[:, robots, -1]
        rate = (end - self._path[:, robots, after - 1]) / (times[after] - times[after - 1])
        position, moment, turned = end + rate * (time - times[after]) - now
        back = np.exp(-1j * now[2].real)
        by_turn_bias = 1j * back * (position * times[-1] - moment)
        heading = np.exp(1j * turned.real)
        return PastPoses(back * position, heading, turned.imag, back * rate[0], by_turn_bias)
