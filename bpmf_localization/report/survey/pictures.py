"""The survey's figures: the anchors, their errors enlarged, the residuals, and the accuracy."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse, Patch

from bpmf_localization.evaluation.scoring import CHI2_95
from bpmf_localization.models.plane import Points, as_points
from bpmf_localization.offline.survey.coverage import Coverage
from bpmf_localization.offline.survey.result import Status, Survey
from bpmf_localization.report.accuracy_figure import accuracy_figure
from bpmf_localization.report.figures import Key, as_svg, legend_below, panel, save_png, styled
from bpmf_localization.report.palette import INK, MUTED, PALETTE, SUSPECT, TRUTH
from bpmf_localization.report.site_axes import label_anchors, site_axes
from bpmf_localization.report.wording import label

_TRACK_POINTS = 20_000
_RESIDUALS = 300  # dots for each anchor
_MOST_PANELS = 24


def draw_anchors(survey: Survey, png: Path) -> Markup:
    """Save the map of the anchors as a PNG, and return it as SVG."""
    sure, given = survey.determined, as_points(survey.given.position)
    tracks = np.concatenate([[], *survey.tracks.values()])
    with styled():
        figure, axes = site_axes(np.concatenate([survey.place[sure], given, tracks]))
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
        label_anchors(axes, _by_id(survey, [*np.flatnonzero(sure), *guessed]))
        legend_below(figure, keys, columns=2)
        save_png(figure, png)
        return as_svg(figure)


def draw_coverage(survey: Survey, covered: Coverage) -> Markup:
    anchors = _by_id(survey, np.flatnonzero(survey.determined))
    floor, accuracy, addition = covered
    with styled():
        return as_svg(accuracy_figure(floor, anchors, accuracy, accuracy.fix, addition.place))


def draw_residuals(survey: Survey) -> list[Markup]:
    """A panel for each anchor, or for those with the most misfits: residual against distance."""
    residuals = survey.residuals
    ranges, misfits = (np.bincount(residuals.anchor, w) for w in (None, residuals.misfit))
    heard = np.flatnonzero(ranges)
    shown = np.sort(heard[np.argsort(-misfits[heard] / ranges[heard])[:_MOST_PANELS]])
    limit, longest = 10 * float(np.median(residuals.sigma)), residuals.distance.max()

    def draw(anchor: int) -> Markup:
        figure, axes = panel(1.9, label(survey.ids[anchor]), "range (m)", "residual (m)")
        own = np.flatnonzero(residuals.anchor == anchor)[:: ranges[anchor] // _RESIDUALS + 1]
        colour = np.where(residuals.misfit[own], SUSPECT, PALETTE[0])
        size = residuals.residual[own].clip(-limit / 2, limit)
        axes.scatter(residuals.distance[own], size, 6, colour, lw=0, rasterized=True)
        axes.axhline(0, color=MUTED, lw=0.6)
        axes.set(xlim=(0, 1.03 * longest), ylim=(-0.55 * limit, 1.05 * limit))
        return as_svg(figure)

    with styled():
        return [draw(anchor) for anchor in shown]


def _xy(points: Points) -> tuple[np.ndarray, np.ndarray]:
    return points.real, np.where(np.isnan(points), np.nan, points.imag)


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


def _by_id(survey: Survey, rows: Iterable[int]) -> dict[str, complex]:
    return {survey.ids[row]: survey.place[row] for row in rows}
