"""Ranges from one table: a row a range, a column per anchor, or a `rostopic echo -p` dump."""

import dataclasses
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Floats, Indices
from bpmf_localization.core.measurements import DEFAULT_TAG
from bpmf_localization.errors import InputError
from bpmf_localization.files.clock import steady_times
from bpmf_localization.files.headers import LENGTH, TIME
from bpmf_localization.files.ids import Ids, id_array
from bpmf_localization.files.notes import Notes, listed, quoted
from bpmf_localization.files.table import Table
from bpmf_localization.files.text import TextFile
from bpmf_localization.files.times import is_moment
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.range_columns import RangeColumn, anchor_columns, is_signed
from bpmf_localization.recordings.recording import Ranges, Recording
from bpmf_localization.recordings.tables import VOCABULARY, read_table
from bpmf_localization.recordings.tag_numbers import with_tags_apart

_NO_TABLE = "a log that is no table needs --pattern"
_ENOUGH_ROWS = 20  # to tell what a column is from its values


def range_table(file: TextFile, options: InputOptions, notes: Notes) -> Table:
    """The file as a table, under the user's names for its columns if there are any."""
    names = [name.strip() for name in options.columns.split(",")] if options.columns else []
    return read_table(file, options, notes, names=names)


def read_ranges(
    table: Table,
    anchors: Collection[str],
    options: InputOptions,
    target: str = "",
    *,
    in_recording: bool = False,
) -> Recording:
    """The table's ranges, and any anchors whose positions it carries.

    `anchors` help to tell the columns. `target` is whom the ranges are to if no column says so.
    A recording's ranges.csv is in seconds by definition.
    """
    if not len(table):
        raise InputError(f"{table.path}: no ranges in this file; {_NO_TABLE}")
    if all(heading.text in ("", "date") for heading in table.headings) and not options.range_column:
        _name_by_position(table, anchors, target)
    if sum(heading.text in anchors for heading in table.headings) > 1:
        table.headings = [h.taken_literally() if h.text in anchors else h for h in table.headings]
    time = chosen_column(table, "time", options.time_column)
    if time is None and not options.line_rate:
        raise table.missing("time", f"name it with --time-column, or give --line-rate; {_NO_TABLE}")
    source = chosen_column(table, "from", options.from_column)
    distance = chosen_column(table, "range", options.range_column, taken=[time, source])
    to_column = chosen_column(table, "to", options.to_column, taken=[time, source, distance])
    named = _id_column(table, taken=[time, source, distance, to_column])

    if distance is not None:
        if to_column is None:
            to_column, named = named, None
        to_end = _other_target(table, anchors, target) if to_column is None else to_column
        columns = [RangeColumn(distance, source if source is not None else named, to_end)]
        if columns[0].from_end is None and in_recording and not options.tag_id:
            raise table.missing("from", "name it with --from-column, or the robot with --tag-id")
    elif to_column is None:
        source = source if source is not None else named
        by_user = bool(options.columns or options.pattern)
        columns = anchor_columns(table, anchors, source, [time, source], named_by_user=by_user)
    else:
        raise table.missing("range", "name it with --range-column")
    table.refuse_short_rows(_array_columns(table, columns))

    times = _times(table, time, options.line_rate, in_recording)
    parts = [_ranges(table, column, options, sparse=distance is None) for column in columns]
    rows, from_ids, to_ids, distances = map(np.concatenate, zip(*parts, strict=True))
    times = steady_times(table, times, (from_ids, to_ids), rows)
    ranges = Ranges(times[rows], from_ids, to_ids, distances)
    are_tags = all(_is_tag_to_anchor(table, column) for column in columns)
    ranges = with_tags_apart(ranges, anchors, are_tags, table.notes)
    if in_recording and distance is not None:
        ranges = _with_driver_columns(table, ranges, taken=[time, distance])
    carried = {} if anchors or distance is None else _carried_anchors(table, ranges)
    return Recording(carried, ranges)


def _is_tag_to_anchor(table: Table, found: RangeColumn) -> bool:
    """Whether the headings, or --tag-id, say that a tag measured, and not any radio."""
    if not isinstance(found.from_end, int):
        return found.from_end is None
    return table.headings[found.from_end].key.startswith(("tag", "robot", "rover", "mobile"))


def _with_driver_columns(table: Table, ranges: Ranges, taken: Collection[int | None]) -> Ranges:
    """Add a recording's optional `variance` in m² and `stamp` in seconds."""
    found: dict[str, Any] = {}
    try:
        if (column := table.find("variance", taken=taken)) is not None:
            found["variance"] = np.nan_to_num(table.numbers(column), posinf=0.0, neginf=0.0)
        if (column := table.find("stamp", taken=taken)) is not None:
            found["stamp"] = table.numbers(column, TIME, unit=table.options.time_unit)
    except InputError as error:
        table.notes.warn(f"{error}; that column was not read")
    return dataclasses.replace(ranges, **found)


def chosen_column(
    table: Table, role: str, name: str, taken: Collection[int | None] = ()
) -> int | None:
    """The column that the user names, or else the one with a common spelling."""
    if not name:
        return table.find(role, taken=taken, advice=f"choose with --{role}-column")
    headings, wanted = table.headings, VOCABULARY.heading(name)
    for found in (
        [n for n, heading in enumerate(headings) if heading.text == name],
        [int(name) - 1] if re.fullmatch("[1-9][0-9]{0,3}", name) else [],
        [n for n, heading in enumerate(headings) if heading.key == wanted.key],
    ):
        if len(found) == 1 and found[0] < len(headings):
            return found[0]
    raise table.missing(name, f"check --{role}-column")


def _id_column(table: Table, taken: Collection[int | None]) -> int | None:
    """The column called id, unless it is a database's row number and no device's."""
    column = table.find("id", taken=taken)
    if column is None or table.headings[column].key != "id":
        return None
    return None if len(set(table.cells(column))) == len(table) > _ENOUGH_ROWS else column


def _name_by_position(table: Table, anchors: Collection[str], target: str) -> None:
    """Name the columns of a table without a header, where their values leave little doubt."""
    moment = ["date", "time"] if table.headings[0].text else ["time"]
    others = list(range(len(moment), len(table.headings)))
    measured = [n for n in others if _is_measured(table, n)]
    clocked = is_moment(table.cells(len(moment) - 1)[0])
    advice = "name the columns with --columns, such as time,from,to,range or time,a1,a2,a3"
    if len(others) == 3 and measured == others[2:] and _has_ends(table, anchors, *others):
        names = [*moment, "from", "to", "range"]
    elif len(measured) == len(others) == 1 and target in anchors:
        names = [*moment, "range"]
    elif not anchors and len(measured) == len(others) > 2 and clocked:
        # They can be converted as they are, but never matched to anchors.
        names = [*moment, *(f"range_column{n + 1}" for n in others)]
    else:
        raise InputError(f"{table.path}: no header was found: {advice}; {_NO_TABLE}")
    reading = f"its columns were taken as {listed(names)}"
    table.headings = list(map(VOCABULARY.heading, names))
    table.notes.warn(f"{table.path} has no header, so {reading}; to say what they are, {advice}")


def _is_measured(table: Table, column: int) -> bool:
    varies = table.is_numeric(column) and len(set(table.cells(column))) > 1
    return (
        varies
        and not is_signed(table, column)
        and bool(np.modf(table.numbers(column, LENGTH))[0].any())
    )


def _has_ends(table: Table, anchors: Collection[str], source: int, to: int, distance: int) -> bool:
    """Whether two columns are a few ids that recur, and the third is positive."""
    from_ids, to_ids = set(table.ids(source)), set(table.ids(to))
    recurring = len(table) >= max(_ENOUGH_ROWS, 4 * len(from_ids | to_ids))
    # Beside a column of ids, varying numbers could as well be a quality or a count.
    plain = not to_ids.isdisjoint(anchors) if anchors else len(from_ids) == 1
    return recurring and plain and bool(np.mean(table.numbers(distance, LENGTH) > 0) > 0.5)


def _other_target(table: Table, anchors: Collection[str], target: str) -> int | str:
    """With no column for it: a sensor_msgs/Range's frame, a radio's address, or else `target`."""
    frame = table.find("header.frame_id")
    if frame is not None and not set(table.cells(frame)).isdisjoint(anchors):
        return frame
    addresses = [n for n, name in enumerate(table.headings) if name.key in ("address", "addr")]
    if not addresses and not target:
        raise table.missing("to", "name it with --to-column")
    return addresses[0] if addresses else target


def _array_columns(table: Table, columns: list[RangeColumn]) -> range:
    """A dump's rows end early when a message's last array, of ids with ranges, is shorter."""
    starts = [min(c.column, c.to_end) for c in columns if isinstance(c.to_end, int)]
    return range(min(starts), len(table.headings)) if len(starts) > 1 else range(0)


def _times(table: Table, column: int | None, line_rate: float, in_recording: bool) -> Floats:
    if column is None:
        return np.arange(len(table)) / line_rate
    times = table.times(column)
    if table.doubts_seconds(column, times):
        if not in_recording:
            raise InputError(table.time_unit_doubt(column, times))
        table.notes.warn(table.time_unit_doubt(column, times))
    return times


def _ranges(
    table: Table, found: RangeColumn, options: InputOptions, *, sparse: bool
) -> tuple[Indices, Ids, Ids, Floats]:
    """One column's ranges, and their rows. In a `sparse` table an empty cell is no measurement."""
    distances = table.numbers(found.column, LENGTH, unit=options.range_unit)
    rows = np.array([bool(cell) or not sparse for cell in table.cells(found.column)], dtype=bool)
    from_end = found.from_end
    if from_end is None:
        from_end = options.tag_id or DEFAULT_TAG
        if not options.tag_id:
            table.notes.warn(
                "the input does not say who measured, so all ranges were given to one robot, "
                f"{quoted(DEFAULT_TAG)}; name it with --tag-id, or a column with --from-column"
            )
    from_ids, to_ids = (
        id_array([end] * int(rows.sum())) if isinstance(end, str) else table.ids(end, rows)
        for end in (from_end, found.to_end)
    )
    return np.flatnonzero(rows), from_ids, to_ids, distances[rows]


def _carried_anchors(table: Table, ranges: Ranges) -> dict[str, Anchor]:
    """Positions in the rows are the anchors' if each `to` keeps its own while the range changes."""
    try:
        axes = [table.column("x"), table.column("y"), table.find("z")]
        places = [table.numbers(axis, LENGTH, finite=True) for axis in axes if axis is not None]
    except InputError:
        return {}
    pairs = dict.fromkeys(
        zip(ranges.to_id, zip(*(p.tolist() for p in places), strict=True), strict=True)
    )
    anchors = {id: Anchor(*place) for id, place in pairs}
    if not len(pairs) == len(anchors) == len(set(anchors.values())) <= len(table) / 2:
        return {}
    table.notes.warn(
        f"{table.path}: the columns x and y never change for an anchor, and were taken as its "
        "position; --anchors-file overrides that"
    )
    return anchors
