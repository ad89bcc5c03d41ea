"""The map of `bpmf live`: the anchors, and each tag with its links, its ellipse and its trail."""

import math
import time
from collections import deque

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse

from bpmf_localization.live.pose import ellipse_of
from bpmf_localization.live.session import RobotView, View
from bpmf_localization.report.wording import label
from bpmf_localization.simulation.scene import COLOURS

_TRAIL = 300  # poses
_DRAWING_SHARE = 0.2  # of the time, at most: the port is not read meanwhile


class MapWindow:
    """Closing the window leaves the rest running."""

    def __init__(self) -> None:
        self._figure, self._axes = plt.subplots(num="bpmf live", figsize=(7, 6))
        self.is_possible = self._figure.canvas.required_interactive_framework is not None
        self._view = View(0.0, {}, {})
        self._trails: dict[str, deque[tuple[float, float]]] = {}
        self._draw_at, self._has_news = -math.inf, True
        if self.is_possible:
            plt.show(block=False)

    def add(self, view: View) -> None:
        self._view, self._has_news = view, True
        self._trails = {id: self._trails.get(id, deque(maxlen=_TRAIL)) for id in view.robots}
        for id, (pose, _, _) in view.robots.items():
            self._trails[id].append((pose.x, pose.y) if pose.located else (math.nan, math.nan))

    def refresh(self) -> None:
        """Call it often."""
        if not plt.fignum_exists(self._figure.number):
            return
        if self._has_news and (start := time.monotonic()) >= self._draw_at:
            self.draw(self._axes)
            self._figure.canvas.draw()
            self._draw_at, self._has_news = (
                start + (time.monotonic() - start) / _DRAWING_SHARE,
                False,
            )
        self._figure.canvas.flush_events()

    def draw(self, axes: Axes) -> None:
        axes.clear()
        anchors, robots = self._view.anchors, self._view.robots
        for id, (x, y, _) in anchors.items():
            axes.plot(x, y, "^", ms=9, color=COLOURS["anchors"], zorder=3)
            _write_name(axes, id, x, y)
        located = {id: robot for id, robot in robots.items() if robot.pose.located}
        for id, robot in located.items():
            self._draw_robot(axes, id, robot)
        title = f"{len(located)} of {len(robots)} located, with 95 % ellipses"
        if not (robots and anchors):
            title = "The anchors' positions are not known" if robots else "Waiting for ranges"
        axes.set(title=title, xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.12)
        axes.grid(alpha=0.3)

    def _draw_robot(self, axes: Axes, id: str, robot: RobotView) -> None:
        x, y, length, width, angle, *_ = ellipse_of(robot.pose)
        colour = COLOURS["estimates"]
        for far, link in robot.links.items():
            if anchor := self._view.anchors.get(far):
                shade = COLOURS["errors" if link.is_suspect else "links"]
                axes.plot([x, anchor.x], [y, anchor.y], color=shade, lw=1, zorder=1)
        axes.plot(*np.transpose(self._trails[id]), color=colour, lw=1, alpha=0.5)
        axes.add_patch(
            Ellipse((x, y), length, width, angle=math.degrees(angle), color=colour, alpha=0.2)
        )
        axes.plot(x, y, "o", ms=5, color=colour, zorder=4)
        _write_name(axes, id, x, y)


def _write_name(axes: Axes, id: str, x: float, y: float) -> None:
    text = label(id).replace("$", r"\$")  # or Matplotlib would take it for a formula
    axes.annotate(text, (x, y), (0, 8), textcoords="offset points", ha="center")
