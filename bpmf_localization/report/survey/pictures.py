"""The survey's figures: the anchors, their errors enlarged, the residuals, and the accuracy."""

import math
from pathlib import Path

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Patch
from matplotlib.ticker import MaxNLocator

from bpmf_localization.evaluation.scoring import CHI2_95
from bpmf_localization.models.plane import Points, as_points
from bpmf_localization.offline.survey.coverage import Coverage
from bpmf_localization.offline.survey.result import Status, Survey
from bpmf_localization.report.figures import Key, as_svg, legend_below, save_png, styled
from bpmf_localization.report.palette import INK, MUTED, PALETTE, SUSPECT, TRUTH
from bpmf_localization.report.wording import label

_TRACK_POINTS = 20_000
_RESIDUALS = 300  # dots for each anchor
_MOST_LABELS = 40
_MOST_PANELS = 24
_UNCOVERED = "#d5d9e0"


def draw_anchors(survey: Survey, png: Path) -> Markup:
    """Save the map of the anchors as a PNG, and return it as SVG."""
    sure, given = survey.determined, as_points(survey.given.position)
    tracks = np.concatenate([[], *survey.tracks.values()])
    with styled():
        figure, axes = _site(np.concatenate([survey.place[sure], given, tracks]))
        keys: list[Key] = []
        if len(tracks):
            kept = np.isnan(tracks) | (
                np.arange(len(tracks)) % (len(tracks) // _TRACK_POINTS + 1) == 0
            )
            keys += [(axes.plot(*_xy(tracks[kept]), color=TRUTH, lw=0.8)[0], "tracks")]
        keys += _draw_ellipses(axes, survey)
        if len(moved := np.flatnonzero(survey.moved > 0)):
            axes.plot(*_xy(np.stack([given[moved], survey.place[moved]])), color=MUTED, lw=0.8)
            keys += [(axes.plot(*_xy(given[moved]), "x", color=MUTED)[0], "as given")]
        misplaced = survey.rows(Status.MISPLACED)
        keys += [(axes.plot(*_xy(survey.place[sure]), "^", color=INK, ms=6)[0], "anchor")]
        if misplaced:
            keys += [(axes.plot(*_xy(survey.place[misplaced]), "^", color=SUSPECT)[0], "misplaced")]
        if guessed := survey.rows(Status.LOOSE, Status.AMBIGUOUS):
            marks = axes.plot(*_xy(survey.place[guessed]), "^", color=SUSPECT, mfc="white")
            keys += [(marks[0], "a guess: not determined")]
        _name(axes, survey, [*np.flatnonzero(sure), *guessed])
        legend_below(figure, keys, columns=3)
        save_png(figure, png)
        return as_svg(figure)


def draw_coverage(survey: Survey, covered: Coverage) -> Markup:
    reached = covered.error[covered.error < covered.worst]
    low, high = np.quantile(reached, [0, 0.98]) if len(reached) else (0, covered.worst)
    levels = MaxNLocator(8).tick_values(low, high + 0.01)
    with styled():
        figure, axes = _site(covered.cells.ravel())
        axes.grid(False)
        mesh = axes.pcolormesh(
            *_xy(covered.cells),
            np.ma.masked_greater_equal(covered.error, covered.worst),
            norm=BoundaryNorm(levels, 256, extend="max"),
            cmap="YlOrRd",
            shading="nearest",
            rasterized=True,
        )
        mesh.set_cmap(mesh.get_cmap().with_extremes(bad=_UNCOVERED))
        figure.colorbar(mesh, label="expected error (m)", shrink=0.8, pad=0.02)
        star = axes.plot(
            *_xy(np.array([covered.suggestion])), "*", color=PALETTE[0], mec="white", ms=17
        )
        keys: list[Key] = [
            (axes.plot(*_xy(survey.place[survey.determined]), "^", color=INK, ms=6)[0], "anchor"),
            (star[0], "best place for one more"),
            (Patch(color=_UNCOVERED), "not covered"),
        ]
        _name(axes, survey, list(np.flatnonzero(survey.determined)))
        legend_below(figure, keys)
        return as_svg(figure)


def draw_residuals(survey: Survey) -> Markup:
    """A panel for each anchor, or for those with the most misfits: residual against distance."""
    residuals = survey.residuals
    ranges, misfits = (np.bincount(residuals.anchor, w) for w in (None, residuals.misfit))
    heard = np.flatnonzero(ranges)
    shown = np.sort(heard[np.argsort(-misfits[heard] / ranges[heard])[:_MOST_PANELS]])
    columns = min(max(len(shown), 3), 4 if len(shown) <= 8 else 6)
    rows = math.ceil(len(shown) / columns)
    limit = 10 * float(np.median(residuals.sigma))
    with styled():
        figure = Figure(figsize=(12.6, 1.7 * rows + 0.9))
        grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
        for axes, anchor in zip(grid.flat, shown, strict=False):
            own = np.flatnonzero(residuals.anchor == anchor)[:: ranges[anchor] // _RESIDUALS + 1]
            colour = np.where(residuals.misfit[own], SUSPECT, PALETTE[0])
            size = residuals.residual[own].clip(-limit / 2, limit)
            axes.scatter(residuals.distance[own], size, 5, colour, lw=0, rasterized=True)
            axes.axhline(0, color=MUTED, lw=0.6)
            axes.set_title(label(survey.ids[anchor], 16), fontsize=10, loc="left", pad=3)
        for axes in grid.flat[len(shown) :]:
            axes.set_visible(False)
        grid[-1, 0].set(xlabel="range (m)", ylabel="residual (m)")
        dots = (PALETTE[0], "fits"), (SUSPECT, "misfit")
        legend_below(figure, [(Line2D([], [], color=c, marker=".", ls=""), n) for c, n in dots])
        return as_svg(figure)


def _xy(points: Points) -> tuple[np.ndarray, np.ndarray]:
    return points.real, np.where(np.isnan(points), np.nan, points.imag)


def _site(points: Points) -> tuple[Figure, Axes]:
    """Axes of equal scale that show these points."""
    x, y = _xy(points[np.isfinite(points)])
    margin = 0.09 * max(np.ptp(x), np.ptp(y), 1.0)
    shape = (np.ptp(y) + 2 * margin) / (np.ptp(x) + 2 * margin)
    figure = Figure(figsize=(6.6, min(5.6 * shape + 1.6, 7.5)))
    axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set(xlim=(x.min() - margin, x.max() + margin), ylim=(y.min() - margin, y.max() + margin))
    axes.locator_params(nbins=4 if np.abs(x).max() > 1e5 else 8)
    return figure, axes


def _draw_ellipses(axes: Axes, survey: Survey) -> list[Key]:
    """The 95 % ellipses, enlarged by a round factor until they can be seen."""
    rows = np.flatnonzero(survey.determined & (survey.sigma > 0))
    if not len(rows):
        return []
    room = 0.05 * max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim()))
    fitting = room / (math.sqrt(CHI2_95) * survey.sigma[rows].max())
    zoom = max(factor for factor in (1, 2, 5, 10, 20, 50) if factor <= max(fitting, 1))
    for row in rows:
        variances, directions = np.linalg.eigh(survey.covariance[row])
        height, width = 2 * zoom * np.sqrt(CHI2_95 * variances.clip(min=0))
        angle = math.degrees(math.atan2(directions[1, 1], directions[0, 1]))
        centre = survey.place[row].real, survey.place[row].imag
        axes.add_patch(Ellipse(centre, width, height, angle=angle, color=PALETTE[0], alpha=0.35))
    name = "95 % ellipse" + (f", enlarged {zoom} times" if zoom > 1 else "")
    return [(Patch(color=PALETTE[0], alpha=0.35), name)]


def _name(axes: Axes, survey: Survey, rows: list[int]) -> None:
    """Label these anchors, leaving out those whose name would cover another's."""
    apart = 0.05 * max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim()))
    named: list[complex] = []
    for row in rows[:_MOST_LABELS]:
        place = survey.place[row]
        if all(abs(place - other) > apart for other in named):
            named.append(place)
            axes.annotate(
                label(survey.ids[row], 12),
                (place.real, place.imag),
                (0, 7),
                textcoords="offset points",
                ha="center",
                fontsize=9,
            )
