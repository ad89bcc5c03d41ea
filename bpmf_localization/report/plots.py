"""The report's plots over time."""

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.evaluation.tracks import grouped
from bpmf_localization.recordings.recording import Ids
from bpmf_localization.report.figures import as_svg, styled
from bpmf_localization.report.links import group_quantiles
from bpmf_localization.report.palette import MUTED, PALETTE, colours
from bpmf_localization.report.review import Review

_TIME_BINS = 200  # however long the run


def draw_uncertainty(review: Review) -> Markup:
    tracks, rows = review.run.tracks, review.informed
    return _over_time(review, tracks.id[rows], tracks.time[rows], review.reach[rows], "uncertainty")


def draw_error(review: Review) -> Markup:
    """The distance from the truth or, with no truth, the size of the residuals."""
    if errors := review.errors:
        rows = np.isfinite(errors.error)
        return _over_time(review, errors.id[rows], errors.time[rows], errors.error[rows], "error")
    fit = review.fit
    rows = np.isfinite(fit.residual)
    robots = np.array(fit.names, dtype=object)[fit.ends[fit.link[rows], 0]]
    return _over_time(review, robots, fit.time[rows], np.abs(fit.residual[rows]), "residual")


def _over_time(review: Review, ids: Ids, time: Floats, values: Floats, name: str) -> Markup:
    """SVG of a length over time: a line for each robot, or for many the median and a band."""
    duration = max(review.duration, 1 / review.run.parameters.rate)
    moments = np.unique(time)
    spacing = float(np.median(np.diff(moments))) if len(moments) > 1 else duration
    bins = int(np.clip(round(duration / spacing) + 1, 2, _TIME_BINS))
    slot = np.clip(np.rint((time - review.start) / duration * (bins - 1)), 0, bins - 1).astype(int)
    unit, seconds = (
        ("h", 3600) if duration > 18_000 else ("min", 60) if duration > 1800 else ("s", 1)
    )
    x, values = np.linspace(0, duration / seconds, bins), np.clip(values, 1e-3, 1e9)

    with styled():
        figure = Figure(figsize=(6.0, 3.4))
        axes = figure.add_axes((0.115, 0.14, 0.85, 0.84))
        axes.set(xlabel=f"time ({unit})", ylabel=f"{name} (m)", yscale="log")
        if review.fit.robots <= len(PALETTE):
            colour = colours(review.fit.names[: review.fit.robots])
            for id, rows in grouped(ids, time).items():
                _line(
                    axes, x, group_quantiles(slot[rows], values[rows], bins), colour.get(id, MUTED)
                )
        else:
            low, middle, high = (group_quantiles(slot, values, bins, q) for q in (0.1, 0.5, 0.9))
            band = axes.fill_between(x, low, high, color=PALETTE[0], alpha=0.18, lw=0)
            keys = [_line(axes, x, middle, PALETTE[0]), band]
            axes.legend(keys, ["median", "middle 80 %"], ncol=2, loc="upper right")
        if not len(values):
            axes.text(0.5, 0.5, "no robot was located", ha="center", transform=axes.transAxes)
        bottom, top = axes.get_ylim() if len(values) else (0.1, 10)
        widen = max(1.0, 4 * bottom / top) ** 0.5  # so that a flat line still has ticks
        axes.set(xlim=(0, duration / seconds), ylim=(bottom / widen, top * widen))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if top < 500 * bottom else (1,)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.spines[["top", "right"]].set_visible(False)
        return as_svg(figure)


def _line(axes: Axes, x: Floats, y: Floats, colour: str) -> Line2D:
    """A line with gaps at NaN, and dots for the points that gaps leave alone."""
    there = np.pad(np.isfinite(y), 1)
    alone = there[1:-1] & ~there[:-2] & ~there[2:]
    return axes.plot(x, y, ".-", color=colour, lw=1.2, ms=3, markevery=alone.tolist())[0]
