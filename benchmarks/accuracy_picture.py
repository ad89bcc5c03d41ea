"""The robust estimator's tracks over the true ones, a panel for each recording."""

import math
from pathlib import Path

import numpy as np
from accuracy_tables import Row
from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLUMNS = 4
SHOWN = 120.0  # s from the middle of a run: more would be a tangle


def draw_tracks(rows: list[Row], path: Path) -> None:
    """Of a recording's variants, only the one with the least error is drawn."""
    by_error = sorted(rows, key=lambda row: row.figures("robust", "median"), reverse=True)
    best = {row.case.name.split(",")[0]: row.case.name for row in by_error}
    rows = [row for row in rows if row.case.name in best.values()]
    lines = math.ceil(len(rows) / COLUMNS)
    figure = Figure(figsize=(3.5 * COLUMNS, 3.5 * lines), constrained_layout=True)
    for number, row in enumerate(rows, start=1):
        _draw(figure.add_subplot(lines, COLUMNS, number), row)
    labelled = dict(zip(*figure.axes[0].get_legend_handles_labels()[::-1], strict=True))
    figure.axes[0].legend(labelled.values(), labelled.keys())
    figure.savefig(path, dpi=90)


def _draw(axes: Axes, row: Row) -> None:
    recording, outcome = row.case.runs[0](), row.outcomes["robust"][0]
    truth, tracks, times = recording.truth, outcome.tracks, recording.ranges.time
    start = (times[0] + times[-1]) / 2
    end = min(times[-1], start + SHOWN)
    for id in sorted(set(truth.id)):
        true = (truth.id == id) & (start <= truth.time) & (truth.time <= end)
        shown = tracks.position[(tracks.id == id) & (start <= tracks.time) & (tracks.time <= end)]
        style = {"marker": "o", "markevery": [-1], "markersize": 5}
        axes.plot(truth.x[true], truth.y[true], color="0.7", lw=3, label="truth", **style)
        axes.plot(*shown.T, color="C0", lw=1, label="estimate", **style | {"markersize": 3})
    axes.plot(*np.array(list(recording.anchors.values()))[:, :2].T, "k^", label="anchor")
    title = f"{row.case.name}: median {outcome.score.median:.2f} m"
    axes.set(title=title, xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
