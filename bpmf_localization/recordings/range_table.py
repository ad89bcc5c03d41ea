"""Ranges from one table: a row a range, a column per anchor, or a `rostopic echo -p` dump."""

import dataclasses
import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Floats
from bpmf_localization.errors import InputError
from bpmf_localization.files.headers import LENGTH, TIME, key_of, parse_heading
from bpmf_localization.files.ids import id_array, id_key
from bpmf_localization.files.notes import Notes, listed, quoted
from bpmf_localization.files.table import Table, read_table
from bpmf_localization.files.text import TextFile
from bpmf_localization.files.times import epoch_unit, is_moment, usual_gap
from bpmf_localization.protocol.drops import MAX_ID_LENGTH
from bpmf_localization.recordings.options import DEFAULT_TAG, InputOptions
from bpmf_localization.recordings.recording import Ids, Ranges, Recording

_SKIP = "_"
_RANGE_WORD = "(?:ranges?|distances?|dist|dis|values)"
_DECORATED = re.compile(
    rf"(?:{_RANGE_WORD}[ _.-]*(?:to[ _.-]+)?|[dr][ _.-]+|d(?=\d)|anchor[ _.-]*(?=\d))(?P<after>.+)"
    rf"|(?P<before>.+?)[ _.-]*{_RANGE_WORD}",
    re.IGNORECASE,
)
_NO_RANGES = re.compile(
    "rss|power|quality|snr|seq|index|count|status|volt|batt|temp|stamp|time|^(pos|est)?[xyz]$|^qf$"
)


class _RangeColumn(NamedTuple):
    """A column of ranges. Each end is an id, or the column that holds the ids."""

    column: int
    from_end: str | int | None
    to_end: str | int


def read_range_table(
    file: TextFile,
    anchors: Collection[str],
    options: InputOptions,
    notes: Notes,
    *,
    in_recording: bool = False,
) -> Recording:
    """`anchors` help to tell the columns; a recording's ranges.csv is in seconds by definition."""
    names = [name.strip() for name in options.columns.split(",")] if options.columns else []
    table = read_table(file, options, notes, names=names)
    if not len(table):
        raise InputError(f"{table.path}: no ranges in this file")
    if not any(heading.text for heading in table.headings) and not options.range_column:
        _name_by_position(table, anchors)
    if sum(heading.text in anchors for heading in table.headings) > 1:
        table.headings = [h.taken_literally() if h.text in anchors else h for h in table.headings]
    time = _chosen(table, "time", options.time_column)
    if time is None and not options.line_rate:
        raise table.missing("time", "name it with --time-column, or give --line-rate")
    source = _chosen(table, "from", options.from_column)
    distance = _chosen(table, "range", options.range_column, taken=[time, source])
    target = _chosen(table, "to", options.to_column, taken=[time, source, distance])
    named = table.find("id", taken=[time, source, distance, target])
    if named is not None and (table.headings[named].key != "id" or _numbers_rows(table, named)):
        named = None

    if distance is not None:
        if target is None:
            target, named = named, None
        if target is None:
            target = _frame_column(table, anchors)
        columns = [_RangeColumn(distance, source if source is not None else named, target)]
        if columns[0].from_end is None and in_recording and not options.tag_id:
            raise table.missing("from", "name it with --from-column, or the robot with --tag-id")
    elif target is None:
        source = source if source is not None else named
        columns = _anchor_columns(table, anchors, source, taken=[time, source])
    else:
        raise table.missing("range", "name it with --range-column")
    table.refuse_short_rows(_array_columns(table, columns))

    times = _times(table, time, in_recording)
    parts = [_ranges(table, times, column, sparse=distance is None) for column in columns]
    ranges = Ranges(*map(np.concatenate, zip(*parts, strict=True)))
    if in_recording and distance is not None:
        ranges = _with_driver_columns(table, ranges, taken=[time, distance])
    carried = {} if anchors or distance is None else _carried_anchors(table, ranges)
    return Recording(carried, ranges)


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


def _chosen(table: Table, role: str, name: str, taken: Collection[int | None] = ()) -> int | None:
    """The column that the user names, or else the one with a common spelling."""
    if not name:
        return table.find(role, taken=taken, advice=f"choose with --{role}-column")
    headings, wanted = table.headings, parse_heading(name)
    for found in (
        [n for n, heading in enumerate(headings) if heading.text == name],
        [int(name) - 1] if re.fullmatch("[1-9][0-9]{0,3}", name) else [],
        [n for n, heading in enumerate(headings) if heading.key == wanted.key],
    ):
        if len(found) == 1 and found[0] < len(headings):
            return found[0]
    raise table.missing(name, f"check --{role}-column")


def _numbers_rows(table: Table, column: int) -> bool:
    """Whether a column called id is a database's row number, and no device's."""
    return len(set(table.cells(column))) == len(table) > 20


def _name_by_position(table: Table, anchors: Collection[str]) -> None:
    """Dates followed by measurements can be converted as they are, but not matched to anchors."""
    others = range(1, len(table.headings))
    measured = all(table.is_numeric(n) and len(set(table.cells(n))) > 1 for n in others)
    advice = "name the columns with --columns, such as time,from,to,range or time,a1,a2,a3"
    fractional = measured and all(np.modf(table.numbers(n))[0].any() for n in others)
    if anchors or len(others) < 3 or not (fractional and is_moment(table.cells(0)[0])):
        raise InputError(f"{table.path}: the table has no header: {advice}")
    table.headings = [
        parse_heading("time"),
        *(parse_heading(f"range_column{n + 1}") for n in others),
    ]
    table.notes.warn(
        f"{table.path} has no header, so every column after the time was taken as the range to an "
        f"anchor, column2 to column{len(table.headings)}; to say what they are, {advice}"
    )


def _frame_column(table: Table, anchors: Collection[str]) -> int:
    """A dump of sensor_msgs/Range has no id, unless its frame is the anchor's."""
    frame = table.find("header.frame_id")
    if frame is None or set(table.cells(frame)).isdisjoint(anchors):
        raise table.missing("to", "name it with --to-column")
    return frame


def _anchor_columns(
    table: Table, anchors: Collection[str], source: int | None, taken: Collection[int | None]
) -> list[_RangeColumn]:
    known = {id_key(key_of(id)) or id: id for id in anchors} | {id: id for id in anchors}
    columns, left = [], []
    for column, heading in enumerate(table.headings):
        if column in taken or heading.text in ("", _SKIP) or len(heading.text) > MAX_ID_LENGTH:
            continue
        try:
            found = _anchor_column(table, column, known, source)
        except ValueError as error:
            raise InputError(f"{table.path}: in the header, {error}") from None
        if found:
            columns.append(found)
        elif table.is_numeric(column) and not _NO_RANGES.search(heading.key):
            left.append(column)
    id_columns = {found.to_end for found in columns}
    columns = [found for found in columns if found.column not in id_columns]
    left = [column for column in left if column not in id_columns]
    if not columns:
        raise table.missing(
            "range",
            "name it with --range-column; for a column per anchor, "
            "head each with an anchor's id or name them with --columns",
        )
    if left:
        table.notes.warn(
            f"{table.path}: the columns {listed(map(table.name, left))} name no anchor and were "
            "not read; if they hold ranges, name them with --columns"
        )
    return columns


def _anchor_column(
    table: Table, column: int, known: dict[str, str], source: int | None
) -> _RangeColumn | None:
    """What a heading like a1, range_a1, r1:a1 or nodes0.dis says of its column, if anything."""

    def anchor(text: str) -> str | None:
        text = table.checked_id(text)
        return known.get(text) or known.get(id_key(key_of(text)))

    heading = table.headings[column]
    label = heading.label
    if found := anchor(heading.text) or anchor(label):
        return _RangeColumn(column, source, found)
    if decorated := _DECORATED.fullmatch(label):
        label = decorated["after"] or decorated["before"]
        keys = (key_of(label) + "id", "id" + key_of(label), "anchor" + key_of(label))
        for other, beside in enumerate(table.headings):
            if other != column and beside.key in keys:
                return _RangeColumn(column, source, other)
        if found := anchor(label):
            return _RangeColumn(column, source, found)
        if heading.key.startswith("anchor"):  # no decoration after all, but part of an id
            label = heading.label
    pair = [table.checked_id(end) for end in re.split(":|->|→", label)]
    if len(pair) == 1 and sum(anchor(end) is not None for end in label.split("-")) == 1:
        pair = [table.checked_id(end) for end in label.split("-")]
    if len(pair) == 2 and all(pair):
        first, second = reversed(pair) if anchor(pair[0]) else pair
        return _RangeColumn(column, anchor(first) or first, anchor(second) or second)
    # With no anchors to go by, as in a conversion, names like a1, a2, a3 are evidence enough.
    numbered = re.search(r"\d", label) and not _NO_RANGES.search(heading.key)
    evident = not known and (numbered or decorated) and not re.search(r"^id\d|\did$", heading.key)
    if table.options.columns or (evident and table.is_numeric(column)):
        return _RangeColumn(column, source, table.checked_id(label))
    return None


def _array_columns(table: Table, columns: list[_RangeColumn]) -> range:
    """A dump's rows end early when a message's last array, of ids with ranges, is shorter."""
    starts = [min(c.column, c.to_end) for c in columns if isinstance(c.to_end, int)]
    return range(min(starts), len(table.headings)) if len(starts) > 1 else range(0)


def _times(table: Table, column: int | None, in_recording: bool) -> Floats:
    if column is None:
        return np.arange(len(table)) / table.options.line_rate
    times = table.times(column)
    gap = usual_gap(times)
    unstated = table.time_unit(column) is None and not epoch_unit(times)
    if gap >= 10 and unstated and not np.any(times % 1) and not is_moment(table.cells(column)[0]):
        if not in_recording:
            raise InputError(table.time_unit_doubt(column, gap))
        table.notes.warn(table.time_unit_doubt(column, gap))
    return times


def _ranges(
    table: Table, times: Floats, found: _RangeColumn, *, sparse: bool
) -> tuple[Floats, Ids, Ids, Floats]:
    """One column's ranges. In a `sparse` table an empty cell is no measurement at all."""
    distances = table.numbers(found.column, LENGTH, unit=table.options.range_unit)
    rows = np.array([bool(cell) or not sparse for cell in table.cells(found.column)], dtype=bool)
    from_end = found.from_end
    if from_end is None:
        from_end = table.options.tag_id or DEFAULT_TAG
        if not table.options.tag_id:
            table.notes.warn(
                f"{table.path} does not say who measured, so all ranges were given to one robot, "
                f"{quoted(DEFAULT_TAG)}; name it with --tag-id, or a column with --from-column"
            )
    from_ids, to_ids = (
        id_array([end] * int(rows.sum())) if isinstance(end, str) else table.ids(end, rows)
        for end in (from_end, found.to_end)
    )
    return times[rows], from_ids, to_ids, distances[rows]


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
