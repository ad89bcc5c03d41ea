"""x, y, z and heading over time, each with its 95 % band and the truth."""

import math
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.evaluation.scoring import CHI2_95_1D, MAX_AGE
from bpmf_localization.evaluation.tracks import grouped
from bpmf_localization.report.figures import as_svg, styled
from bpmf_localization.report.palette import INK, colours
from bpmf_localization.report.review import Review
from bpmf_localization.report.thinning import extremes
from bpmf_localization.report.time_axis import TimeAxis, draw_line
from bpmf_localization.report.wording import label

_WIDTH = 13.0  # inches
_STRETCHES = 400  # across that width
_COLD_START = 0.03  # share of a track that may leave the plot while its robot is not located


class _Coordinate(NamedTuple):
    name: str  # with its unit
    estimate: Floats  # for each row of the tracks
    variance: Floats
    truth: Floats  # for each row of the truth
    is_angle: bool = False  # in degrees


def draw_poses(review: Review, ids: list[str]) -> Markup:
    """A row of plots for each robot. One robot alone has them one above the other."""
    if not ids:
        return Markup()
    tracks, truth, coordinates = review.run.tracks, review.recording.truth, _coordinates(review)
    rows, true_rows = grouped(tracks.id, tracks.time), grouped(truth.id, truth.time)
    colour, clock = colours(review.fit.names[: review.fit.robots]), TimeAxis(review)
    shape = (len(coordinates), 1) if len(ids) == 1 else (len(ids), len(coordinates))
    panels = [(id, coordinate) for id in ids for coordinate in coordinates]
    with styled():
        height = 1.6 * shape[0] + 0.4
        figure = Figure(figsize=(_WIDTH, height))
        margins = {"left": 0.07, "right": 0.99, "wspace": 0.22, "hspace": 0.3}
        margins |= {"bottom": 0.5 / height, "top": 1 - 0.25 / height}
        grid = figure.subplots(*shape, squeeze=False, gridspec_kw=margins)
        for place, (axes, (id, coordinate)) in enumerate(zip(grid.flat, panels, strict=True)):
            clock.frame(axes, labelled=place >= len(panels) - shape[1])
            axes.set_title(f"{label(id)}: {coordinate.name}", loc="left", fontsize=10, y=1, pad=3)
            axes.locator_params(axis="x", nbins=10 // math.isqrt(1 + shape[1]))
            own = rows[id][review.informed[rows[id]]], true_rows.get(id, np.arange(0))
            _draw(axes, review, coordinate, *own, colour[id], _STRETCHES // shape[1])
        return as_svg(figure)


def _coordinates(review: Review) -> list[_Coordinate]:
    tracks, truth = review.run.tracks, review.recording.truth
    found = [
        _Coordinate("x (m)", tracks.position[:, 0], tracks.covariance[:, 0, 0], truth.x),
        _Coordinate("y (m)", tracks.position[:, 1], tracks.covariance[:, 1, 1], truth.y),
    ]
    if tracks.height is not None and tracks.height_variance is not None:
        found.append(_Coordinate("z (m)", tracks.height, tracks.height_variance, truth.z))
    heading, variance = tracks.heading, tracks.heading_variance
    if heading is not None and variance is not None and np.isfinite(heading).any():
        in_degrees = np.degrees(heading), np.degrees(1) ** 2 * variance, np.degrees(truth.yaw)
        found.append(_Coordinate("heading (°)", *in_degrees, is_angle=True))
    return found


def _draw(
    axes: Axes,
    review: Review,
    coordinate: _Coordinate,
    rows: Indices,
    true_rows: Indices,
    colour: str,
    stretches: int,
) -> None:
    clock, period = TimeAxis(review), 1 / review.run.parameters.rate
    longest_gap = max(2.5 * period, MAX_AGE, clock.duration / stretches)

    def curve(time: Floats, values: Floats, spread: Floats) -> Floats:
        return _curve(time, values, spread, stretches, longest_gap, coordinate.is_angle)

    estimate, truth = coordinate.estimate[rows], coordinate.truth[true_rows]
    spread = np.sqrt(CHI2_95_1D * coordinate.variance[rows])
    time, values, band = curve(review.run.tracks.time[rows], estimate, spread)
    axes.fill_between(clock.of(time), values - band, values + band, color=colour, alpha=0.2, lw=0)
    draw_line(axes, clock.of(time), values, colour, 1.5)
    time, values, _ = curve(review.recording.truth.time[true_rows], truth, np.zeros(len(truth)))
    draw_line(axes, clock.of(time), values, INK, 0.6)

    if coordinate.is_angle:
        axes.set(ylim=(-190, 190), yticks=[-180, 0, 180])
        return
    axes.locator_params(axis="y", nbins=4)
    # The first moments of a cold start may be far off, and would flatten all the rest.
    settled = review.located[rows] | (np.arange(len(rows)) >= _COLD_START * len(rows))
    if settled.any():
        shown, margin = np.append(estimate[settled], truth), 1.5 * np.median(spread[settled])
        low, high = np.nanmin(shown), np.nanmax(shown)
        margin = max(margin, 0.08 * (high - low), 0.01)
        axes.set_ylim(low - margin, high + margin)


def _curve(
    time: Floats, values: Floats, spread: Floats, stretches: int, longest_gap: float, is_angle: bool
) -> Floats:
    """Time, value and spread of the points to draw, with NaN at gaps and where an angle wraps."""
    points = np.column_stack([time, values, spread])
    points = points[np.isfinite(points).all(axis=1)]
    if is_angle:
        points[:, 1] = np.unwrap(points[:, 1], period=360)
    piece = np.cumsum(np.diff(points[:, 0], prepend=points[:1, 0]) > longest_gap)
    if is_angle:
        turns = np.floor((points[:, 1] + 180) / 360)
        points[:, 1] -= 360 * turns
        piece += np.cumsum(np.diff(turns, prepend=turns[:1]) != 0)
    # The ends of the pieces are kept too, unless they are so many that the thinning would be lost.
    starts = np.flatnonzero(np.diff(piece)) + 1
    kept = extremes(points[:, 1:], stretches)
    if len(starts) <= stretches:
        kept = np.unique(np.concatenate([kept, starts, starts - 1]))
    return np.insert(points[kept], np.flatnonzero(np.diff(piece[kept])) + 1, np.nan, axis=0).T
