"""The times at which each robot's pose is an unknown. Between them it moves in a straight line."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpmf_localization.core.beliefs import Floats, Indices, Mask


@dataclass(frozen=True)
class Knots:
    """Knots on one grid of times, sorted by robot and then by time."""

    start: float
    period: float
    robot: Indices
    tick: Indices  # the time is start + tick × period

    @classmethod
    def around(cls, robot: Indices, time: Floats, period: float) -> "Knots":
        """The knots before and after each of these moments."""
        start = float(time.min()) if len(time) else 0.0
        before = np.floor((time - start) / period + 1e-6)
        keys = np.unique(np.concatenate([robot + 1j * before, robot + 1j * (before + 1)]))
        return cls(start, period, keys.real.astype(int), keys.imag.astype(int))

    def __len__(self) -> int:
        return len(self.tick)

    @property
    def time(self) -> Floats:
        return self.start + self.tick * self.period

    @property
    def continues(self) -> Mask:
        """Whether the next knot belongs to the same stay of the same robot."""
        return np.append((np.diff(self.robot) == 0) & (np.diff(self.tick) == 1), False)[: len(self)]

    def stays(self) -> list[slice]:
        """The runs of consecutive knots."""
        stops = (np.flatnonzero(~self.continues) + 1).tolist()
        return [slice(start, stop) for start, stop in zip([0, *stops], stops, strict=False)]

    def locate(self, robot: Indices, time: Floats) -> tuple[Indices, Floats]:
        """The knot before each moment, or -1 if it is in no stay; and the share of the way on."""
        ticks = (time - self.start) / self.period
        keys = self.robot + 1j * self.tick  # NumPy orders them by real part, then imaginary
        knot = np.searchsorted(keys, robot + 1j * (ticks + 1e-6), "right") - 1
        fraction = ticks - self.tick[knot]
        found = (self.robot[knot] == robot) & self.continues[knot] & (fraction < 1)
        return np.where(found, knot, -1), fraction.clip(0, 1)

    def earlier(self, knot: Indices, fraction: Floats, seconds: float) -> tuple[Indices, Floats]:
        """What `locate` gives that long before. Beyond a stay's ends, it extrapolates."""
        ends = np.flatnonzero(~self.continues)
        stay = np.searchsorted(ends, knot)
        moment = knot + fraction - seconds / self.period
        before = np.floor(moment).astype(int).clip(np.append(0, ends + 1)[stay], ends[stay] - 1)
        return before, moment - before


def between(values: Floats, knot: Indices, fraction: Floats) -> Floats:
    """Values at knots, interpolated that far towards the next knot."""
    weight = fraction.reshape(fraction.shape + (1,) * (values.ndim - 1))
    return values[knot] * (1 - weight) + values[knot + (fraction != 0)] * weight


def bridged(values: NDArray[Any]) -> NDArray[Any]:
    """With each NaN replaced by interpolation."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])
