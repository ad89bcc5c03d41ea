"""Scenes drawn with Matplotlib: the map, and the error so far."""

from collections import deque

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.simulation.scene import COLOURS, Scene, as_lines

FIGURE_SIZE = (11.0, 6.0)  # inches
_HISTORY = 5000  # scenes in the error plot
_MAX_LABELS = 12  # more would hide the map


class SceneFigure:
    """`add` every scene, and `draw` as often as there is time for."""

    def __init__(self, figure: Figure) -> None:
        self._figure = figure
        self._map = figure.add_axes((0.06, 0.09, 0.46, 0.84))
        self._plot = figure.add_axes((0.6, 0.09, 0.38, 0.56))
        self._scene: Scene | None = None
        self._bounds: Floats = np.array([[np.inf, np.inf], [-np.inf, -np.inf]])
        self._whole_view = self._map.axis()
        self._start = 0.0
        self._errors: deque[tuple[float, ...]] = deque(maxlen=_HISTORY)
        self._map.set_title("Waiting for the robots")

    def add(self, scene: Scene) -> None:
        if self._scene is None or scene.time < self._scene.time:
            self._start = scene.time
            self._errors.clear()
        self._scene = scene
        corners = np.stack([self._bounds, scene.bounds()[:, :2]])
        self._bounds = np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)])
        if np.isfinite((quartiles := scene.error_quartiles())[1]):
            self._errors.append((scene.time - self._start, *quartiles))

    def draw(self) -> None:
        if self._scene:
            self._draw_map(self._scene)
            self._draw_errors()

    def _draw_map(self, scene: Scene) -> None:
        axes = self._map
        view = axes.axis()
        axes.clear()
        anchors = np.reshape(list(scene.anchors.values()), (-1, 3))[:, :2]
        x, y, length, width, angle, *_ = np.reshape(list(scene.estimates.values()), (-1, 7)).T
        role = "the robot that sees" if scene.is_relative else "anchor"
        axes.plot(*anchors.T, "^", ms=7, color=COLOURS["anchors"], zorder=3, label=role)
        axes.plot(*scene.truth.T[:2], "o", ms=4.5, color=COLOURS["truth"], label="true position")
        axes.plot(x, y, "+", mew=1.4, color=COLOURS["estimates"], zorder=5, label="estimate")
        for lines, name, label, weight in (
            (np.concatenate(scene.building or [as_lines([])]), "building", "wall", 1.4),
            (scene.links, "links", "range", 0.7),
            (scene.blocked, "blocked", "blocked range", 0.7),
            (scene.errors, "errors", "error", 1.4),
        ):
            if len(lines):
                drawn = LineCollection(
                    list(lines[..., :2]), color=COLOURS[name], lw=weight, label=label
                )
                drawn.set_zorder(1)
                axes.add_collection(drawn)
        region = Patch(color=COLOURS["estimates"], alpha=0.2, label="95 % region")
        ellipses = EllipseCollection(
            length,
            width,
            np.degrees(angle),
            units="xy",
            offsets=np.column_stack([x, y]),
            offset_transform=axes.transData,
            color=region.get_facecolor(),
        )
        axes.add_collection(ellipses)
        if len(scene.estimates) <= _MAX_LABELS:
            for id, ellipse in scene.estimates.items():
                axes.annotate(id, ellipse[:2], (5, 5), textcoords="offset points", parse_math=False)

        if view == self._whole_view:  # or else the user has zoomed, and keeps that view
            view = self._whole_view = self._fit_view()
        axes.axis(view)
        axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
        basis = f"{len(scene.anchors)} anchors"
        if scene.is_relative:
            basis = f"as {', '.join(scene.anchors)} sees them"
        axes.set_title(
            f"{len(scene.estimates)} estimates, {basis}, after {scene.time - self._start:.0f} s"
        )
        axes.legend(
            handles=[*axes.get_legend_handles_labels()[0], region],
            loc="upper left",
            bbox_to_anchor=(0.6, 0.93),
            bbox_transform=self._figure.transFigure,
            ncol=2,
            frameon=False,
        )

    def _fit_view(self) -> tuple[float, float, float, float]:
        (x, y), reach = self._bounds.mean(axis=0), 0.54 * np.ptp(self._bounds, axis=0).max() + 0.5
        return x - reach, x + reach, y - reach, y + reach

    def _draw_errors(self) -> None:
        axes = self._plot
        axes.clear()
        axes.set(xlabel="time (s)", ylabel="position error (m)")
        if not self._errors:
            axes.set_title("No errors to show without truth and estimates")
            return
        time, low, median, high = np.array(self._errors).T
        colour = COLOURS["errors"]
        axes.plot(time, median, color=colour, label="median")
        axes.fill_between(time, low, high, color=colour, alpha=0.15, lw=0, label="middle half")
        axes.set_ylim(bottom=0)
        axes.set_title(f"Median error {median[-1]:.2f} m")
        axes.grid(alpha=0.3)
        axes.legend(loc="upper right", frameon=False)
