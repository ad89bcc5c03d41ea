"""The look that the report's figures share, and its plots over time."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.evaluation.tracks import grouped
from bpmf_localization.recordings.recording import Ids
from bpmf_localization.report.links import group_quantiles
from bpmf_localization.report.review import Review

PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7a52c7", "#8c6d31", "#99a800")
INK, MUTED = "#1c2430", "#5d6877"

_TIME_BINS = 200  # however long the run
# For ids in scripts that Matplotlib's own font lacks. Without one, map.png shows boxes for them.
_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans Devanagari",
    "Noto Sans Thai",
    "Microsoft YaHei",
    "Arial Unicode MS",
)
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": False,  # an id may hold a dollar sign
    "axes.edgecolor": "#c9ced6",
    "axes.labelcolor": MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),  # UTM coordinates in full
    "grid.color": "#e6e9ee",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser has fonts for every script
    "svg.hashsalt": "bpmf",  # the same bytes from every run
}


def colours(review: Review) -> dict[str, str]:
    """Each robot's colour, the same in every figure."""
    robots = review.fit.names[: review.fit.robots]
    return {id: PALETTE[number % len(PALETTE)] for number, id in enumerate(robots)}


def has_few_robots(review: Review) -> bool:
    """Whether each robot has a colour of its own."""
    return review.fit.robots <= len(PALETTE)


@contextmanager
def styled() -> Iterator[None]:
    installed = {font.name for font in fontManager.ttflist}
    fonts = {"font.family": ["DejaVu Sans", *(f for f in _FONTS if f in installed), "sans-serif"]}
    with matplotlib.style.context(["default", _STYLE, fonts]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def as_svg(figure: Figure) -> str:
    """The figure as an element for a page."""
    text = io.StringIO()
    blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(text, format="svg", dpi=130, metadata=blank)
    return text.getvalue()[text.getvalue().index("<svg") :]


def draw_over_time(review: Review, ids: Ids, time: Floats, values: Floats, name: str) -> str:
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
        if has_few_robots(review):
            colour = colours(review)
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
