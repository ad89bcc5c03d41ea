"""Maps of tracks, anchors and ellipses. However long the run, few enough points are drawn."""

import math
from pathlib import Path

import numpy as np
from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.evaluation.scoring import CHI2_95
from bpmf_localization.evaluation.tracks import grouped
from bpmf_localization.report.figures import (
    WIDTH,
    Key,
    as_svg,
    legend_below,
    save_png,
    scale_bar,
    styled,
)
from bpmf_localization.report.palette import INK, MUTED, PALETTE, SUSPECT, TRUE_END, TRUTH, colours
from bpmf_localization.report.review import Review
from bpmf_localization.report.thinning import extremes
from bpmf_localization.report.wording import label

_POINTS = 40_000  # for all tracks together, though each keeps its ends
_POINTS_OF_A_TRACK = 6000
_ELLIPSES = 10  # for all tracks together, though each keeps its last
_MOST_LABELS = 30
_CROWD = 300  # robots; the ellipses of more are too small to see


class Maps:
    """The map of a run, and one for each robot, all showing the same ground."""

    def __init__(self, review: Review) -> None:
        self._review, self._colours = review, colours(review.fit.names[: review.fit.robots])
        self._few = review.fit.robots <= len(PALETTE)  # so that each has a colour of its own
        tracks, truth = review.run.tracks, review.recording.truth
        self._rows = {
            id: rows[review.informed[rows]]
            for id, rows in grouped(tracks.id, tracks.time).items()
            if review.informed[rows].any()
        }
        self._true_rows = grouped(truth.id, truth.time)
        self._centre, self._half_size = _view(review)

    def whole(self, png: Path) -> Markup:
        """Save the map of all robots as a PNG, and return it as SVG."""
        review, ids = self._review, list(self._rows)
        with styled():
            figure = Figure(figsize=(WIDTH, min(self._height_for(WIDTH - 0.7) + 1.3, 6.5)))
            axes = self._frame(figure.add_subplot(xlabel="x (m)", ylabel="y (m)"))
            names = (
                [(self._colours[id], label(id, 12)) for id in ids]
                if self._few
                else [(PALETTE[0], "estimate")]
            )
            keys: list[Key] = [(Line2D([], [], color=c, marker="o", ms=4), n) for c, n in names]
            keys += self._draw_truth(axes, list(self._true_rows))
            keys += self._draw_estimates(axes, ids)
            if len(ids) > _CROWD:
                self._shade_by_uncertainty(figure, axes)
            keys += self._draw_anchors(
                axes, np.clip(1500 / (len(review.recording.anchors) + 1), 1, 45)
            )
            if area := review.run.parameters.area:
                size = area[2] - area[0], area[3] - area[1]
                box = Rectangle((area[0], area[1]), *size, fill=False, ec=MUTED, ls="--")
                keys.append((axes.add_patch(box), "area"))
            anchors = review.fit.names[review.fit.robots :]
            self._label(
                axes, {id: complex(*review.recording.anchors[id][:2]) for id in anchors}, INK
            )
            if not self._few:
                position = review.run.tracks.position
                self._label(axes, {id: complex(*position[self._rows[id][-1]]) for id in ids}, MUTED)
            legend_below(figure, keys)
            save_png(figure, png)
            return as_svg(figure)

    def each(self) -> list[Markup]:
        """SVG of a small map for each robot, or none if they are too few or too many."""
        with styled():
            return [self._own(id) for id in self._rows if self._few and len(self._rows) > 1]

    def _own(self, id: str) -> Markup:
        height = min(self._height_for(WIDTH), 4.5) + 0.3
        figure = Figure(figsize=(WIDTH, height))
        axes = self._frame(figure.add_axes((0.01, 0.01, 0.98, 1 - 0.3 / height)))
        axes.tick_params(length=0, labelbottom=False, labelleft=False)
        axes.set_title(label(id), fontsize=11, loc="left", pad=4)
        self._draw_truth(axes, [id] if id in self._true_rows else [])
        self._draw_estimates(axes, [id])
        self._draw_anchors(axes, 35)
        return as_svg(figure)

    def _height_for(self, width: float) -> float:
        return width * self._half_size.imag / self._half_size.real

    def _frame(self, axes: Axes) -> Axes:
        low, high = self._centre - self._half_size, self._centre + self._half_size
        axes.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal")
        axes.locator_params(nbins=3 if abs(self._centre) > 1e5 else 7)
        scale_bar(axes)
        return axes

    def _draw_truth(self, axes: Axes, ids: list[str]) -> list[Key]:
        if not ids:
            return []
        truth, weight = self._review.recording.truth, _weight(len(ids))
        position = np.column_stack([truth.x, truth.y])
        lines = [position[_thinned(self._true_rows[id], position, len(ids))] for id in ids]
        axes.add_collection(LineCollection(lines, color=TRUTH, lw=1.4 * weight, rasterized=True))
        x, y = np.array([line[-1] for line in lines]).T
        axes.scatter(x, y, 30 * weight**2, TRUE_END, marker="x", lw=weight, rasterized=True)
        return [(Line2D([], [], color=TRUTH, lw=1.4, marker="x", mec=TRUE_END), "truth")]

    def _draw_estimates(self, axes: Axes, ids: list[str]) -> list[Key]:
        if not ids:
            return []
        tracks, located, weight = self._review.run.tracks, self._review.located, _weight(len(ids))
        rows, shades = [self._rows[id] for id in ids], [self._colours[id] for id in ids]
        thinned, last = (
            [_thinned(own, tracks.position, len(ids)) for own in rows],
            [own[-1] for own in rows],
        )
        sure = np.where(located[:, None], tracks.position, np.nan)
        for position, alpha in ((tracks.position, 0.15), (sure, 0.85)):
            lines = [position[own] for own in thinned]
            axes.add_collection(
                LineCollection(lines, colors=shades, lw=0.9 * weight, alpha=alpha, rasterized=True)
            )
        x, y = tracks.position[last].T
        axes.scatter(
            x, y, 34 * weight**2, shades, ec="white", lw=weight / 2, zorder=4, rasterized=True
        )

        marked = [row for own in rows for row in self._marked(own, len(ids))]
        variances, directions = np.linalg.eigh(tracks.covariance[marked])
        widths, lengths = 2 * np.sqrt(CHI2_95 * np.maximum(variances, 0)).T
        outlines = [self._colours[id] for id in tracks.id[marked]]
        ellipses = EllipseCollection(
            lengths,
            widths,
            np.degrees(np.arctan2(directions[:, 1, 1], directions[:, 0, 1])),
            units="xy",
            offsets=tracks.position[marked],
            offset_transform=axes.transData,
            facecolors=[f"{shade}1c" for shade in outlines],
            edgecolors=outlines,
            lw=0.8 * weight,
            zorder=3,
            rasterized=True,
        )
        axes.add_collection(ellipses)
        return [(Patch(fc=f"{MUTED}1c", ec=MUTED), "95 % region")]

    def _marked(self, rows: Indices, robots: int) -> list[int]:
        """The rows of one track that get an ellipse: a few, clear of each other."""
        review, position = self._review, self._review.run.tracks.position
        # Wide ellipses would hide the map, but among few robots the last shows why one is lost.
        marked = [rows[-1]] if robots <= _MOST_LABELS else []
        for row in rows[:: -math.ceil(len(rows) / max(_ELLIPSES // robots, 1))]:
            clear = all(math.dist(position[row], position[m]) > review.reach[row] for m in marked)
            if review.located[row] and clear:
                marked.append(row)
        return marked

    def _shade_by_uncertainty(self, figure: Figure, axes: Axes) -> None:
        """Show where in a large swarm the robots are unsure."""
        last = [rows[-1] for rows in self._rows.values()]
        x, y = self._review.run.tracks.position[last].T
        reach = self._review.reach[last]
        low, high = np.quantile(reach, [0.02, 0.98])
        size = min(27_000 / len(last), 14)
        dots = axes.scatter(x, y, size, reach, cmap="plasma_r", lw=0, zorder=4, rasterized=True)
        dots.set_clim(low, high)
        with rc_context({"axes.grid": False}):  # or Matplotlib 3.5 warns of the bar's grid
            figure.colorbar(
                dots, label="last uncertainty (m)", extend="both", shrink=0.6, aspect=30
            )

    def _draw_anchors(self, axes: Axes, size: float) -> list[Key]:
        anchors, suspects = self._review.recording.anchors, self._review.suspect_anchors
        keys: list[Key] = []
        for ids, shade, name in ((anchors, INK, "anchor"), (suspects, SUSPECT, "suspect anchor")):
            if ids:
                x, y, _ = np.array([anchors[id] for id in ids]).T
                axes.scatter(
                    x, y, size, shade, marker="^", lw=0, zorder=5, rasterized=len(ids) > 100
                )
                keys.append((Line2D([], [], color=shade, marker="^", ls=""), name))
        return keys

    def _label(self, axes: Axes, places: dict[str, complex], shade: str) -> None:
        """One label for each cluster of places, so that labels do not cover each other."""
        if len(places) > _MOST_LABELS:
            return
        clusters: dict[complex, list[str]] = {}
        for id, place in places.items():
            near = (other for other in clusters if abs(other - place) < abs(self._half_size) / 10)
            clusters.setdefault(next(near, place), []).append(label(id, 14))
        for place, ids in clusters.items():
            at_the_right = (place - self._centre).real > 0.6 * self._half_size.real
            axes.annotate(
                ", ".join(ids[:3]) + ("…" if len(ids) > 3 else ""),
                (place.real, place.imag),
                (-6 if at_the_right else 6, 7),
                textcoords="offset points",
                ha="right" if at_the_right else "left",
                color=shade,
                fontsize=9,
                bbox={"fc": "#ffffffc0", "lw": 0, "pad": 1},
                zorder=6,
            )


def _view(review: Review) -> tuple[complex, complex]:
    """Centre and half size of a box round the anchors and the bulk of the tracks."""
    truth, position = review.recording.truth, review.run.tracks.position
    shown = position[review.located if review.located.any() else review.informed]
    points = [anchor[:2] for anchor in review.recording.anchors.values()]
    for cloud in (shown, np.column_stack([truth.x, truth.y])):
        if len(cloud):
            points.extend(np.quantile(cloud, [0.002, 0.998], axis=0))
    corners = np.array(points or [(0, 0)])
    size = np.ptp(corners, axis=0)
    half = np.maximum(size, 0.6 * size.max()) / 2 + 0.07 * size.max() + 0.1
    return complex(*(corners.min(axis=0) + size / 2)), complex(*half)


def _weight(robots: int) -> float:
    """Lines and dots get finer as they get many."""
    return float(np.clip(8 / robots**0.5, 0.2, 0.8))


def _thinned(rows: Indices, position: Floats, robots: int) -> Indices:
    """One track's share of the points, with its ends and its farthest excursions."""
    most = min(_POINTS // robots, _POINTS_OF_A_TRACK)
    return rows if len(rows) <= most else rows[extremes(position[rows], max(most // 3, 1))]
