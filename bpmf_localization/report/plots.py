"""Uncertainty and errors over time: the median and the largest value of each short stretch."""

from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.diagnosis.residuals import group_quantiles
from bpmf_localization.evaluation.scoring import Errors, warm_up
from bpmf_localization.evaluation.tracks import grouped
from bpmf_localization.files.ids import Ids
from bpmf_localization.report.figures import as_svg, log_scale, styled
from bpmf_localization.report.palette import INK, MUTED, PALETTE, colours
from bpmf_localization.report.review import Review
from bpmf_localization.report.time_axis import TimeAxis, draw_line
from bpmf_localization.report.wording import metres

_STRETCHES = 200  # however long the run
_LINEAR_RANGE = 15  # the largest value over the median, beyond which the axis is logarithmic
_HEIGHT = 2.8  # inches


class _Series(NamedTuple):
    name: str  # with its unit
    id: Ids
    time: Floats
    values: Floats  # not negative; NaN and infinity are left out
    settled: Mask  # the rows that set the scale


def draw_uncertainty(review: Review) -> Markup:
    tracks, reach = review.run.tracks, np.where(review.informed, review.reach, np.nan)
    series = _Series(
        "uncertainty (m)", tracks.id, tracks.time, reach, _after_start(review, tracks.time)
    )
    with styled():
        return as_svg(_figure(review, series))


def draw_residual(review: Review) -> Markup:
    fit = review.fit
    robots = np.array(fit.names, dtype=object)[fit.ends[fit.link, 0]]
    series = _Series(
        "residual (m)", robots, fit.time, np.abs(fit.residual), _after_start(review, fit.time)
    )
    with styled():
        return as_svg(_figure(review, series))


def draw_error(review: Review, errors: Errors) -> Markup:
    """The horizontal error, with a ring round the largest that is scored."""
    series = _Series("error (m)", errors.id, errors.time, errors.error, errors.warmed_up)
    with styled():
        figure = _figure(review, series)
        if (row := errors.worst()) is not None:
            peak = TimeAxis(review).of(errors.time)[row], errors.error[row]
            _mark(figure.axes[0], *peak, metres(errors.error[row]))
        return as_svg(figure)


def draw_further_errors(review: Review, errors: Errors) -> list[Markup]:
    """The errors of height and heading, where there are any."""
    sizes = {"height error (m)": errors.vertical, "heading error (°)": np.degrees(errors.heading)}
    with styled():
        return [
            as_svg(_figure(review, _Series(name, errors.id, errors.time, size, errors.warmed_up)))
            for name, size in sizes.items()
            if np.isfinite(size).any()
        ]


def _after_start(review: Review, time: Floats) -> Mask:
    return time >= review.start + warm_up(review.duration)


def _figure(review: Review, series: _Series) -> Figure:
    name, id, time, values, settled = series
    figure, axes = TimeAxis(review).panel(_HEIGHT, y_name=name)
    if (rows := np.isfinite(values)).any():
        shown = np.clip(values[rows], 1e-3, 1e9)
        _draw_series(axes, review, _Series(name, id[rows], time[rows], shown, settled[rows]))
    else:
        axes.text(0.5, 0.5, "no robot was located", ha="center", transform=axes.transAxes)
    return figure


def _draw_series(axes: Axes, review: Review, series: _Series) -> None:
    """A line for each robot or, among many, one for all."""
    clock, moments = TimeAxis(review), np.unique(series.time)
    spacing = float(np.median(np.diff(moments))) if len(moments) > 1 else clock.duration
    count = int(np.clip(round(clock.duration / spacing) + 1, 2, _STRETCHES))
    stretch = np.rint((series.time - review.start) / clock.duration * (count - 1))
    stretch = np.clip(stretch, 0, count - 1).astype(int)
    x = clock.of(review.start + np.linspace(0, clock.duration, count))

    if review.fit.robots <= len(PALETTE):
        colour = colours(review.fit.names[: review.fit.robots])
        groups = [(colour.get(id, MUTED), r) for id, r in grouped(series.id, series.time).items()]
    else:
        groups = [(PALETTE[0], np.arange(len(stretch)))]
    lowest, summarized = np.inf, False
    for shade, rows in groups:
        median = group_quantiles(stretch[rows], series.values[rows], count)
        largest = np.full(count, np.nan)
        np.fmax.at(largest, stretch[rows], series.values[rows])
        if (largest > median).any():
            axes.fill_between(x, median, largest, color=shade, alpha=0.15, lw=0)
            draw_line(axes, x, largest, shade, 0.5).set_alpha(0.7)
            summarized = True
        draw_line(axes, x, median, shade).set_zorder(3)
        lowest = min(lowest, float(np.nanmin(median)))
    if summarized:
        keys = [Line2D([], [], color=MUTED, lw=1.2), Patch(fc=f"{MUTED}26", ec=MUTED, lw=0.5)]
        axes.legend(keys, ["median", "largest"], loc=(0, 1), ncol=2, borderpad=0.2)
    settled = series.values[series.settled] if series.settled.any() else series.values
    _scale(axes, lowest, float(np.median(settled)), float(settled.max()))


def _scale(axes: Axes, lowest: float, median: float, largest: float) -> None:
    if largest < _LINEAR_RANGE * median:
        axes.set_ylim(0, 1.25 * largest)
        return
    log_scale(axes, "y", max(lowest, median / 10) / 1.2, 1.3 * largest)


def _mark(axes: Axes, x: float, y: float, text: str) -> None:
    side = -1 if x > 0.8 * axes.get_xlim()[1] else 1
    axes.plot(x, y, "o", mfc="none", mec=INK, ms=7, zorder=4, clip_on=False)
    axes.annotate(
        text,
        (x, y),
        (8 * side, 0),
        textcoords="offset points",
        ha="left" if side > 0 else "right",
        va="center",
        bbox={"fc": "#ffffffc0", "lw": 0, "pad": 1},
    )
