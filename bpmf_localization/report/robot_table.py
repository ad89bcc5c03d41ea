"""The report's table of robots."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.evaluation.tracks import Timeline, numbered
from bpmf_localization.report.links import group_quantiles
from bpmf_localization.report.palette import PALETTE, colours
from bpmf_localization.report.review import Review
from bpmf_localization.report.wording import figure, percent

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
    hint = "Uncertainty and error are medians." if review.errors else "Uncertainty is the median."
    if "Offset (m)" in columns:
        hint += " Offset and scale are what each robot has learnt about its ranges."
    order = np.arange(review.fit.robots)
    if len(names) > len(PALETTE):
        uncertainty = np.nan_to_num(columns["Uncertainty (m)"][0], nan=np.inf)
        order = np.argsort(-uncertainty, kind="stable")[:MAX_ROBOTS]
        hint += " The least certain come first"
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
        return "–" if np.isnan(point).any() else "{:.2f}, {:.2f}".format(*point)

    columns: dict[str, _Column] = {
        "Located": (np.bincount(robot, review.located, count) / steps, percent),
        "Uncertainty (m)": (
            group_quantiles(robot[informed], review.reach[informed], count),
            figure,
        ),
        "Last x, y (m)": (np.column_stack([latest(axis) for axis in tracks.position.T]), place),
    }
    if tracks.range_offset is not None and tracks.range_scale is not None:
        columns["Offset (m)"] = latest(tracks.range_offset), partial(figure, sign="+")
        columns["Scale (%)"] = 100 * latest(tracks.range_scale), partial(figure, sign="+")
    if errors := review.errors:
        owner = numbered(errors.id, names)
        scored = errors.warmed_up & (owner >= 0)
        columns["Error (m)"] = group_quantiles(owner[scored], errors.error[scored], count), figure
    return columns
