"""What the plots over time share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.report.figures import panel
from bpmf_localization.report.review import Review

# The name, the seconds in it, and the duration in seconds beyond which it is used.
_UNITS = ("h", 3600, 18_000), ("min", 60, 1800), ("s", 1, 0)


class TimeAxis:
    """Time since the start of a run, in a unit that suits its length."""

    def __init__(self, review: Review) -> None:
        self._start = review.start
        self.duration = max(review.duration, 1 / review.run.parameters.rate)  # s
        self._unit, self._seconds, _ = next(unit for unit in _UNITS if self.duration > unit[2])

    def of(self, time: Floats) -> Floats:
        return (time - self._start) / self._seconds

    def panel(self, height: float, title: str = "", y_name: str = "") -> tuple[Figure, Axes]:
        figure, axes = panel(height, title, f"time ({self._unit})", y_name)
        axes.set_xlim(0, self.duration / self._seconds)
        return figure, axes


def draw_line(axes: Axes, x: Floats, y: Floats, colour: str, width: float = 1.2) -> Line2D:
    """A line with gaps at NaN, and dots for the points that gaps leave alone."""
    there = np.pad(np.isfinite(y), 1)
    alone = there[1:-1] & ~there[:-2] & ~there[2:]
    (line,) = axes.plot(x, y, ".-", c=colour, lw=width, ms=2.5 * width, markevery=alone.tolist())
    return line
