"""The look that the reports' figures share, the same on Matplotlib 3.5 and on the newest."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from markupsafe import Markup
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bpmf_localization.report.palette import INK, MUTED

Key = tuple[Artist, str]  # an entry of a legend
WIDTH = 4.8  # inches of every figure, at which its text is still legible on a phone
LEGEND_ROW = 0.23  # inches

# For ids in scripts that Matplotlib's own font lacks. Without one, a PNG shows boxes for them.
_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans Devanagari",
    "Noto Sans Thai",
    "Microsoft YaHei",
    "Arial Unicode MS",
)
_PLAIN_TEXT = {"text.parse_math": False} if "text.parse_math" in matplotlib.rcParams else {}
_STYLE: dict[Any, Any] = {
    **_PLAIN_TEXT,
    "font.size": 10,
    "text.color": INK,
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


@contextmanager
def styled() -> Iterator[None]:
    """Make and save a figure inside this."""
    installed = {font.name for font in fontManager.ttflist}
    fonts = {"font.family": ["DejaVu Sans", *(f for f in _FONTS if f in installed), "sans-serif"]}
    with matplotlib.style.context(["default", _STYLE, fonts]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def panel(
    height: float, title: str = "", x_name: str = "", y_name: str = ""
) -> tuple[Figure, Axes]:
    """A figure with one plot, so many inches high."""
    figure = Figure(figsize=(WIDTH, height))
    margins = {"left": 0.68 / WIDTH, "right": 1 - 0.15 / WIDTH}
    margins |= {"bottom": 0.46 / height, "top": 1 - 0.28 / height}
    axes = figure.subplots(gridspec_kw=margins)
    axes.set(xlabel=x_name, ylabel=y_name)
    axes.set_title(title, loc="left", fontsize=10, y=1, pad=4)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend_below(figure: Figure, keys: Sequence[Key], columns: int = 3) -> None:
    """Put a legend under the axes, and fit them above it. Call it when all else is drawn."""
    figure.legend(
        [artist for artist, _ in keys],
        [f" {name}" for _, name in keys],  # Matplotlib hides a name that starts with _
        loc="lower center",
        ncol=columns,
        columnspacing=1.2,
        handletextpad=0.3,
    )
    inches = LEGEND_ROW * math.ceil(len(keys) / columns) + 0.1
    _without_math(figure).tight_layout(pad=0.6, rect=(0, inches / figure.get_figheight(), 1, 1))


def log_scale(axes: Axes, axis: str, low: float, high: float) -> None:
    """Make the axis "x" or "y" logarithmic, with plain numbers on it."""
    axes.set(**{f"{axis}scale": "log", f"{axis}lim": (low, high)})
    ticks = getattr(axes, f"{axis}axis")
    ticks.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)))
    ticks.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ticks.set_minor_formatter(NullFormatter())


def scale_bar(axes: Axes) -> None:
    """A bar of a round length in the lower left corner of a map in metres, whose limits are set."""
    left, right = axes.get_xlim()
    decade = 10.0 ** math.floor(math.log10((right - left) / 4))
    length = max(
        step * decade for step in (1, 2, 5) if step == 1 or step * decade <= (right - left) / 4
    )
    ends = 0.03, 0.03 + length / (right - left)
    axes.plot(ends, (0.03, 0.03), "|-", color=INK, lw=1.2, ms=5, transform=axes.transAxes, zorder=7)
    axes.annotate(
        f"{length:g} m",
        (sum(ends) / 2, 0.03),
        (0, 3),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="center",
        zorder=7,
    )


def save_png(figure: Figure, path: Path) -> None:
    _without_math(figure).savefig(path, dpi=240)


def as_svg(figure: Figure) -> Markup:
    """The figure as an element for a page."""
    text = io.StringIO()
    blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    _without_math(figure).savefig(text, format="svg", dpi=170, metadata=blank)
    return Markup(text.getvalue()[text.getvalue().index("<svg") :])


def _without_math(figure: Figure) -> Figure:
    """An id may hold dollar signs, and Matplotlib 3.5 has no style that makes them plain text."""
    if not _PLAIN_TEXT:
        for text in figure.findobj(Text):
            text.set_parse_math(False)
    return figure
