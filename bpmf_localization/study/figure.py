"""The paper's figure: the outage probability against its threshold, in three panels."""

from __future__ import annotations

import csv
import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import cycle
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bpmf_localization.study.settings import BOUND, MOTION_MODELS

LOOKS = {
    "bpmf": ("BP–MF", "#0072b2"),
    "sbp": ("SBP", "#e69f00"),
    "nbp": ("NBP", "#009e73"),
    "robust": ("robust", "#cc3377"),
    BOUND: ("centralized bound", "#444444"),
}
_SPARE_COLOURS = ("#7a52c7", "#8c6d31", "#56b4e9", "#99a800")
LINE_STYLES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))  # from the most iterations to the fewest
MODEL_NAMES = dict(zip(MOTION_MODELS, ("MM1, random walk", "MM2, constant velocity"), strict=True))

_Row = dict[str, str]


def draw_outage(table: Path, pictures: Iterable[Path]) -> None:
    """Draw an `outage.csv`, and save it in the format of each picture's suffix."""
    with table.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    last = max(int(row["step"]) for row in rows)
    models = [model for model in MOTION_MODELS if any(r["motion_model"] == model for r in rows)]
    panels = [(1, models), *((last, [model]) for model in models)]

    figure = Figure(figsize=(1 + 3.7 * len(panels), 4.4))
    all_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for letter, axes, (step, shown) in zip("abc", all_axes, panels, strict=False):
        _draw_panel(
            axes, [r for r in rows if int(r["step"]) == step and r["motion_model"] in shown]
        )
        name = MODEL_NAMES[shown[0]] if len(shown) == 1 else "both motion models"
        axes.set_title(f"({letter}) step {step}, {name}", fontsize=11)
    all_axes[0].set_ylabel("outage probability P(error > τ)")
    lines, labels = all_axes[0].get_legend_handles_labels()
    columns = len({row["estimator"] for row in rows})
    figure.legend(lines, labels, loc="lower center", ncol=columns, frameon=False)
    legend_inches = 0.22 * math.ceil(len(labels) / columns) + 0.1
    figure.tight_layout(pad=0.5, w_pad=2, rect=(0, legend_inches / figure.get_figheight(), 1, 1))
    with matplotlib.rc_context({"svg.hashsalt": "outage"}):  # the same table gives the same bytes
        for picture in pictures:
            figure.savefig(picture, dpi=130, metadata={"Date": None})


def _draw_panel(axes: Axes, rows: list[_Row]) -> None:
    curves: dict[tuple[str, int], dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        iterations = 0 if row["estimator"] == BOUND else int(row["iterations"])
        curves[row["estimator"], iterations][float(row["threshold"])].append(float(row["outage"]))
    counts = sorted({iterations for _, iterations in curves}, reverse=True)

    others = sorted({estimator for estimator, _ in curves} - LOOKS.keys())
    looks = {name: (name, colour) for name, colour in zip(others, cycle(_SPARE_COLOURS))} | LOOKS

    for estimator, iterations in sorted(curves, key=lambda key: (list(looks).index(key[0]), key)):
        curve, (name, colour) = curves[estimator, iterations], looks[estimator]
        axes.plot(
            list(curve),
            [
                sum(outages) / len(outages) or np.nan for outages in curve.values()
            ],  # log 0 has no place
            color=colour,
            linestyle=LINE_STYLES[counts.index(iterations) % 4] if iterations else ":",
            label=f"{name}, t* = {iterations}" if iterations else name,
        )
    axes.set(xlim=(0, 4), ylim=(0.005, 1.05), yscale="log", xlabel="threshold τ (m)")
    axes.grid(which="both", color="#e6e6e6", linewidth=0.6)
