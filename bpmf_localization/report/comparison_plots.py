"""Estimators side by side: their errors' distributions, or their scores over a swept parameter."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.files.notes import printable
from bpmf_localization.parameters import Sweep
from bpmf_localization.report.figures import (
    LEGEND_ROW,
    WIDTH,
    Key,
    as_svg,
    legend_below,
    log_scale,
    save_png,
    styled,
)
from bpmf_localization.report.palette import MUTED, PALETTE
from bpmf_localization.report.wording import setting

_SHARES = np.linspace(0, 1, 401)[:-1]
_LONGEST_NAME = 50  # characters; a path keeps its end


def draw_distributions(errors: Mapping[str, Floats], png: Path) -> Markup:
    """Save the plot as a PNG, and return it as SVG. A missing estimate's error is infinite."""
    curves = np.array([np.sort(e)[(_SHARES * len(e)).astype(int)] for e in errors.values()])
    with styled():
        figure = Figure(figsize=(WIDTH, 3.4 + LEGEND_ROW * len(errors)))
        axes = figure.add_subplot(xlabel="error (m)", ylabel="share within it (%)", ylim=(0, 100))
        keys: list[Key] = [
            (axes.plot(np.maximum(curve, 1e-4), 100 * _SHARES, color=colour)[0], _short(name))
            for name, curve, colour in zip(errors, curves, cycle(PALETTE))
        ]
        if len(finite := curves[np.isfinite(curves)]):
            low, high = np.quantile(finite, [0.02, 0.995]).clip(min=1e-3)
            log_scale(axes, "x", low / 1.2, high * 1.2)
        return _finished(figure, keys, png)


def draw_sweep(
    curves: Mapping[str, Sequence[tuple[float, float]]], sweep: Sweep, error_name: str, png: Path
) -> Markup:
    """Likewise. A curve has the error and the coverage at each swept value."""
    scores, places = np.array(list(curves.values())), np.arange(len(sweep.values))
    with styled():
        figure = Figure(figsize=(WIDTH, 4.8 + LEGEND_ROW * len(curves)))
        above, below = figure.subplots(2, sharex=True, gridspec_kw={"height_ratios": (3, 2)})
        keys: list[Key] = []
        for name, (error, coverage), colour in zip(curves, scores.swapaxes(1, 2), cycle(PALETTE)):
            keys.append((above.plot(places, error, "o-", color=colour, ms=4)[0], _short(name)))
            below.plot(places, 100 * coverage, "o-", color=colour, ms=4)
        if len(finite := scores[..., 0][np.isfinite(scores[..., 0])].clip(min=1e-3)):
            log_scale(above, "y", finite.min() / 1.5, finite.max() * 1.5)
        above.set_ylabel(error_name)
        below.axhline(95, color=MUTED, lw=0.8, ls="--")
        below.set(xlabel=sweep.name, ylabel="in the ellipse (%)", ylim=(-5, 105))
        below.set_xticks(places, list(map(setting, sweep.values)))
        return _finished(figure, keys, png)


def _finished(figure: Figure, keys: list[Key], png: Path) -> Markup:
    legend_below(figure, keys, columns=1)
    save_png(figure, png)
    return as_svg(figure)


def _short(name: str) -> str:
    return printable(name if len(name) <= _LONGEST_NAME else "…" + name[1 - _LONGEST_NAME :])
