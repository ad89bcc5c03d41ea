"""x, y, z and heading over time, each with its 95 % band and the truth."""

import itertools
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.evaluation.scoring import CHI2_95_1D, MAX_AGE
from bpmf_localization.evaluation.tracks import grouped
from bpmf_localization.report.figures import as_svg, styled
from bpmf_localization.report.palette import INK, colours
from bpmf_localization.report.review import Review
from bpmf_localization.report.thinning import extremes
from bpmf_localization.report.time_axis import TimeAxis, draw_line
from bpmf_localization.report.wording import label

_STRETCHES = 200  # across a plot
_COLD_START = 0.03  # share of a track that may leave the plot while its robot is not located


class _Coordinate(NamedTuple):
    name: str  # with its unit
    estimate: Floats  # for each row of the tracks
    variance: Floats
    truth: Floats  # for each row of the truth
    is_angle: bool = False  # in degrees


def draw_poses(review: Review, ids: list[str]) -> list[Markup]:
    """A plot for each robot and coordinate."""
    tracks, truth, coordinates = review.run.tracks, review.recording.truth, _coordinates(review)
    rows, true_rows = grouped(tracks.id, tracks.time), grouped(truth.id, truth.time)
    colour, drawn = colours(review.fit.names[: review.fit.robots]), []
    with styled():
        for id, coordinate in itertools.product(ids, coordinates):
            figure, axes = TimeAxis(review).panel(2.0, f"{label(id)}: {coordinate.name}")
            own = rows[id][review.informed[rows[id]]], true_rows.get(id, np.arange(0))
            _draw(axes, review, coordinate, *own, colour[id])
            drawn.append(as_svg(figure))
    return drawn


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
) -> None:
    clock, period = TimeAxis(review), 1 / review.run.parameters.rate
    longest_gap = max(2.5 * period, MAX_AGE, clock.duration / _STRETCHES)

    def curve(time: Floats, values: Floats, spread: Floats) -> Floats:
        return _curve(time, values, spread, _STRETCHES, longest_gap, coordinate.is_angle)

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
