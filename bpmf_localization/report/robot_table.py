"""The report's table of robots."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.diagnosis.residuals import group_quantiles
from bpmf_localization.evaluation.scoring import Errors
from bpmf_localization.evaluation.tracks import Timeline, numbered
from bpmf_localization.report.palette import PALETTE, colours
from bpmf_localization.report.review import Review
from bpmf_localization.report.wording import degrees, figure, percent

MAX_ROBOTS = 200  # on the page

_Column = tuple[NDArray[Any], Callable[[Any], str]]  # a value for each robot, and how to write one


class RobotRow(NamedTuple):
    id: str
    colour: str
    cells: list[str]


class RobotTable(NamedTuple):
    hint: str  # a line that explains the table
    header: list[str]  # of the cells
    rows: list[RobotRow]


def robot_table(review: Review) -> RobotTable:
    names = review.fit.names[: review.fit.robots]
    columns = _link_columns(review) | _estimate_columns(review)
    hint, worst_by = "Uncertainty is the median.", "Uncertainty (m)"
    if review.errors:
        columns |= _error_columns(review, review.errors)
        hint, worst_by = "Uncertainty and errors are medians.", "RMSE (m)"
    if "Offset (m)" in columns:
        hint += (
            " Offset is by how much a usual range reads too long, where that is well determined."
        )
    order = np.arange(review.fit.robots)
    if len(names) > len(PALETTE):
        badness = np.nan_to_num(columns[worst_by][0], nan=np.inf)
        order = np.argsort(-badness, kind="stable")[:MAX_ROBOTS]
        hint += (
            " The largest RMSE comes first" if review.errors else " The least certain come first"
        )
        hint += f"; only {MAX_ROBOTS} are listed." if len(order) < review.fit.robots else "."

    colour = colours(names)
    rows = [
        RobotRow(names[n], colour[names[n]], [write(v[n]) for v, write in columns.values()])
        for n in order
    ]
    return RobotTable(hint, list(columns), rows)


def _link_columns(review: Review) -> dict[str, _Column]:
    ends, nodes = review.fit.ends, len(review.fit.names)
    anchored = ends[:, 1] >= review.fit.robots
    ranges = np.bincount(ends.ravel(), np.repeat(review.links.ranges, 2), nodes)
    return {
        "Ranges": (ranges, "{:,.0f}".format),
        "Anchors": (np.bincount(ends[anchored, 0], minlength=nodes), str),
        "Neighbours": (np.bincount(ends[~anchored].ravel(), minlength=nodes), str),
    }


def _estimate_columns(review: Review) -> dict[str, _Column]:
    tracks, informed, count = review.run.tracks, review.informed, review.fit.robots
    names = review.fit.names[:count]
    robot = numbered(tracks.id, names)
    steps = np.maximum(np.bincount(robot, minlength=count), 1)
    end = np.full(count, review.start + review.duration + 1)
    last = Timeline(np.where(informed, robot, -1), tracks.time).latest(np.arange(count), end)

    def latest(values: Floats) -> Floats:
        return np.append(values, np.nan)[last]

    def place(point: Floats) -> str:
        return "–" if np.isnan(point).any() else ", ".join(f"{v:.2f}" for v in point)

    axes = [*tracks.position.T] if tracks.height is None else [*tracks.position.T, tracks.height]
    columns: dict[str, _Column] = {
        "Located": (np.bincount(robot, review.located, count) / steps, percent),
        "Uncertainty (m)": (
            group_quantiles(robot[informed], review.reach[informed], count),
            figure,
        ),
        f"Last {', '.join('xyz'[: len(axes)])} (m)": (np.column_stack([*map(latest, axes)]), place),
    }
    if offsets := review.run.offsets:
        common = [offsets[id].common if id in offsets else None for id in names]
        columns["Offset (m)"] = np.array(common, float), partial(figure, sign="+")
    return columns


def _error_columns(review: Review, errors: Errors) -> dict[str, _Column]:
    count = review.fit.robots
    owner = numbered(errors.id, review.fit.names[:count])
    scored = errors.warmed_up & (owner >= 0)

    def medians(values: Floats) -> Floats:
        rows = scored & ~np.isnan(values)
        return group_quantiles(owner[rows], values[rows], count)

    found = scored & np.isfinite(errors.error)
    robot, error, largest = owner[found], errors.error[found], np.full(count, np.nan)
    np.fmax.at(largest, robot, error)
    with np.errstate(invalid="ignore"):  # a robot with no truth gets NaN
        rmse = np.sqrt(np.bincount(robot, error**2, count) / np.bincount(robot, minlength=count))
    columns: dict[str, _Column] = {
        "Error (m)": (medians(errors.error), figure),
        "RMSE (m)": (rmse, figure),
        "Largest (m)": (largest, figure),
    }
    if np.isfinite(errors.vertical).any():
        columns["Height error (m)"] = medians(errors.vertical), figure
    if np.isfinite(errors.heading).any():
        columns["Heading error"] = np.degrees(medians(errors.heading)), degrees
    return columns
