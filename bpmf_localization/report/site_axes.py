"""Axes for a map of a site, and the labels of its anchors."""

from collections.abc import Mapping
from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bpmf_localization.models.plane import Points, as_places
from bpmf_localization.report.figures import WIDTH
from bpmf_localization.report.wording import label

_MOST_LABELS = 40


def site_axes(points: Points, extra_height: float = 0.0) -> tuple[Figure, Axes]:
    """Axes of equal scale that show these points. `extra_height` is in inches."""
    x, y = as_places(points[np.isfinite(points)]).T
    margin = 0.09 * max(np.ptp(x), np.ptp(y), 1.0)
    shape = (np.ptp(y) + 2 * margin) / (np.ptp(x) + 2 * margin)
    figure = Figure(figsize=(WIDTH, min((WIDTH - 0.7) * shape, 5.0) + 1.1 + extra_height))
    axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set(xlim=(x.min() - margin, x.max() + margin), ylim=(y.min() - margin, y.max() + margin))
    axes.locator_params(nbins=3 if np.abs(x).max() > 1e5 else 7)
    return figure, axes


def label_anchors(axes: Axes, places: Mapping[str, complex]) -> None:
    """A name goes above its anchor, or below it. One that would still cover another is left out."""
    apart = 0.07 * max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim()))
    named: dict[int, list[complex]] = {1: [], -1: []}  # above and below
    for id, place in islice(places.items(), _MOST_LABELS):
        for side, others in named.items():
            if all(abs(place - other) > apart for other in others):
                others.append(place)
                axes.annotate(
                    label(id, 12),
                    (place.real, place.imag),
                    (0, 6 * side),
                    textcoords="offset points",
                    ha="center",
                    va="bottom" if side > 0 else "top",
                    bbox={"fc": "#ffffffc0", "lw": 0, "pad": 0.5},
                )
                break
