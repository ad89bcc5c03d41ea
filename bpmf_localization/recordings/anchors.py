"""Anchors from a table or from YAML."""

import logging
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Floats
from bpmf_localization.core.measurements import AnchorCalibration
from bpmf_localization.errors import InputError
from bpmf_localization.files.headers import LENGTH, key_of
from bpmf_localization.files.ids import id_key
from bpmf_localization.files.layout import is_numeric, without_comment
from bpmf_localization.files.notes import Notes, listed, quoted
from bpmf_localization.files.rows import block_of
from bpmf_localization.files.table import Table
from bpmf_localization.files.text import TextFile, read_text_file
from bpmf_localization.files.yaml_file import Scalar, parse_yaml
from bpmf_localization.protocol.drops import MAX_COORDINATE
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.tables import read_table, table_options

MAX_ANCHORS_BYTES = 20_000_000
_MAX_KEYS = 100
_LENGTHS = ("x", "y", "z", *AnchorCalibration._fields)
_FORMS = "expected anchors like `a1: [x, y, z]` or `- {id: a1, x: 1, y: 2}`"
_YAML_LINE = re.compile(r"\s*(- |---|[\[{]|[^,;\t]+:(\s*$|\s+[\[{])|[xyz]:\s)")


class AnchorsFile(NamedTuple):
    """What a file says of anchors, by id."""

    positions: dict[str, Anchor]
    calibration: dict[str, AnchorCalibration]  # only where it gives a range_offset or a sigma


def read_anchors(
    path: Path | str, options: InputOptions | None = None, notes: Notes | None = None
) -> dict[str, Anchor]:
    """The anchors by id; there is at least one. Warnings go to `notes`, or else to the log."""
    collected = notes or Notes()
    anchors = read_anchors_file(Path(path), options or InputOptions(), collected).positions
    if notes is None:
        for warning in collected.warnings:
            logging.getLogger(__name__).warning(warning)
    return anchors


def read_anchors_file(
    path: Path,
    options: InputOptions,
    notes: Notes,
    *,
    allow_empty: bool = False,
    allow_unplaced: bool = False,
) -> AnchorsFile:
    """With `allow_unplaced`, an anchor whose x and y are both empty has NaN for them."""
    file = read_text_file(path, options.encoding, MAX_ANCHORS_BYTES, member="anchors")
    read = _yaml_table if _is_yaml(file) else _text_table
    anchors = _anchors_of(read(file, options, notes), allow_unplaced)
    if not (anchors.positions or allow_empty):
        raise InputError(f"{path}: no anchors in this file")
    return anchors


def _text_table(file: TextFile, options: InputOptions, notes: Notes) -> Table:
    table = read_table(file, options, notes)
    headless = not any(heading.text for heading in table.headings)
    if headless and len(table.headings) in (3, 4) and not table.is_numeric(0):
        names = ["id", "x", "y", "z"][: len(table.headings)]
        notes.warn(f"{file.path} has no header; its columns were taken as {', '.join(names)}")
        table = read_table(file, options, Notes(), names=names)
    return table


def _anchors_of(table: Table, allow_unplaced: bool) -> AnchorsFile:
    advice = "anchors need a header like id,x,y,z"
    id, x, y = (table.column(role, advice) for role in ("id", "x", "y"))
    z, offset, sigma = map(table.find, ("z", "range_offset", "sigma"))
    table.refuse_short_rows(optional=[z, offset, sigma])
    places = np.zeros((len(table), 3))
    for axis, column in enumerate((x, y)):
        places[:, axis] = table.numbers(column, LENGTH, finite=not allow_unplaced)
    unplaced = np.isnan(places[:, 0]) & np.isnan(places[:, 1])
    if z is not None:
        given = np.array([bool(cell) for cell in table.cells(z)], dtype=bool)
        places[given, 2] = table.numbers(z, LENGTH)[given]
        if given.any() and not given.all():
            table.notes.warn(f"{table.path}: anchors without a z were put at height 0")
    _warn_of_doubts(table, [axis for axis in (x, y, z) if axis is not None], [id, offset, sigma])
    offsets = _calibration_column(table, offset, lowest=-MAX_COORDINATE).tolist()
    sigmas = _calibration_column(table, sigma, lowest=0.0).tolist()

    anchors = AnchorsFile({}, {})
    rows: dict[str, int] = {}
    for row, (name, place) in enumerate(zip(table.ids(id), places.tolist(), strict=True)):
        if not np.abs(place[2:] if unplaced[row] else place).sum() < MAX_COORDINATE:
            raise table.error(row, f"anchor {quoted(name)} has an impossible position")
        if name.lower() in ("total", "sum") and np.allclose(place, places[:row].sum(axis=0)):
            raise table.error(row, "this is a spreadsheet's row of totals, not an anchor")
        first = rows.setdefault(id_key(name), row)
        if first == row:
            anchors.positions[name] = Anchor(*place)
            if offsets[row] or sigmas[row]:
                anchors.calibration[name] = AnchorCalibration(offsets[row], sigmas[row])
        elif not np.array_equal(places[first], place, equal_nan=True):
            where = f"line {table.lines[first]}"
            raise table.error(row, f"anchor {quoted(name)} is already on {where}, in another place")
    return anchors


def _calibration_column(table: Table, column: int | None, lowest: float) -> Floats:
    if column is None:
        return np.zeros(len(table))
    values = np.nan_to_num(table.numbers(column, LENGTH))
    if len(bad := np.flatnonzero((values < lowest) | (values > MAX_COORDINATE))):
        raise table.error(bad[0], f"in column {table.name(column)}, this value is impossible")
    return values


def _warn_of_doubts(table: Table, axes: list[int], others: list[int | None]) -> None:
    units = {table.headings[axis].unit for axis in axes}
    if "" in units and any(LENGTH[unit] != LENGTH["m"] for unit in units - {""}):
        table.notes.warn(
            f"{table.path}: only some coordinates name a unit; the rest were read as m"
        )
    unused = [
        n for n in range(len(table.headings)) if n not in axes + others and table.is_numeric(n)
    ]
    if len(axes) == 2 and (unused := [n for n in unused if any(table.cells(n))]):
        names = listed(map(table.name, unused))
        table.notes.warn(f"{table.path}: {names} was not read; if it is the height, call it z")


def _is_yaml(file: TextFile) -> bool:
    if file.path.suffix.lower() in (".yaml", ".yml", ".json"):
        return True
    lines = [line for line in file.text[:10_000].split("\n") if without_comment(line).strip()]
    return sum(bool(_YAML_LINE.match(line)) for line in lines) * 3 > len(lines) + (len(lines) > 1)


def _yaml_table(file: TextFile, options: InputOptions, notes: Notes) -> Table:
    """The YAML's anchors as a table, so that both are checked by the same rules."""
    whole_lines, _, last_line = file.text.rpartition("\n")
    unfinished = bool(whole_lines and without_comment(last_line).strip())
    cut = False
    try:
        records = _yaml_records(file)
    except InputError as error:
        if not unfinished:
            raise
        try:
            records, cut = _yaml_records(file._replace(text=whole_lines)), True
        except InputError:
            raise error from None
    filled = [sum(map(bool, record.values())) for record in records]
    # A whole last line can only have left out z, which is optional.
    incomplete = len(records) > 1 and filled[-1] < min(filled[:-1])
    if unfinished and incomplete and (cut or filled[-1] < 3 or not all(records[-1].values())):
        records, cut = records[:-1], True
    if cut:
        notes.drop_cut_line(file.path, file.text.count("\n") + 1)

    header = list(dict.fromkeys(key for record in records for key in record)) or ["id", "x", "y"]
    if len(header) > _MAX_KEYS:
        raise InputError(f"{file.path}: {_FORMS}")
    rows = [
        (min(value.line for value in record.values()), [record.get(key, "") for key in header])
        for record in records
    ]
    return Table(file, header, [block_of(rows, len(header))], table_options(options), notes)


def _yaml_records(file: TextFile) -> list[dict[str, Scalar]]:
    entries, unit = _unwrapped(parse_yaml(file, as_text=True))
    if not entries:
        return []
    if not isinstance(entries, dict | list):
        raise InputError(f"{file.path}: {_FORMS}")
    pairs = entries.items() if isinstance(entries, dict) else ((None, entry) for entry in entries)
    records = [_record(file.path, id, entry) for id, entry in pairs]
    if not unit:
        return records
    return [{f"{k} ({unit})" if k in _LENGTHS else k: v for k, v in r.items()} for r in records]


def _unwrapped(document: Any) -> tuple[Any, str]:
    """What lies under `anchors:`, also in a ROS parameter file; and the `unit:` beside it."""
    unit = ""
    for _ in range(5):
        if not isinstance(document, dict):
            break
        keys = {key_of(str(key)): key for key in document}
        for name in ("unit", "units"):
            if isinstance(document.get(keys.get(name)), str):
                unit = document.pop(keys[name])
        inner = [keys[name] for name in ("anchors", "beacons", "rosparameters") if name in keys]
        nodes = [k for k, v in document.items() if isinstance(v, dict) and "ros__parameters" in v]
        if not inner + nodes:
            break
        document = document[(inner + nodes)[0]]
    return document, unit


def _record(path: Path, id: Any, entry: Any) -> dict[str, Scalar]:
    """One anchor's values by lower-case key."""
    if id is None and isinstance(entry, dict) and len(entry) == 1:
        ((key, value),) = entry.items()
        id, entry = (None, entry) if isinstance(value, str) else (key, value)
    elif id is None and isinstance(entry, list) and _starts_with_id(entry):
        id, entry = entry[0], entry[1:]
    place = f"{path}, line {id.line}" if isinstance(id, Scalar) else str(path)
    if isinstance(entry, dict) and len(entry) > _MAX_KEYS:
        raise InputError(f"{place}: {_FORMS}")
    fields = dict(entry) if isinstance(entry, dict) else {"position": entry}
    for key in [key for key in fields if key in ("position", "pos", "xyz", "coordinates")]:
        position = fields.pop(key)
        if isinstance(position, list) and len(position) in (2, 3):
            position = dict(zip("xyz", position, strict=False))
        if not isinstance(position, dict) or len(position) > _MAX_KEYS:
            raise InputError(f"{place}: {_FORMS}")
        fields.update(position)
    record = {str(k).lower(): value for k, value in fields.items() if isinstance(value, Scalar)}
    if isinstance(id, Scalar):
        record.setdefault("id", id)
    if not record or any(
        k in ("x", "y", "z") and not isinstance(v, str) for k, v in fields.items()
    ):
        raise InputError(f"{place}: {_FORMS}")
    for key, value in record.items():
        if is_numeric(key):
            raise InputError(
                f"{path}, line {value.line}: inside {{ }}, numbers need a decimal point"
            )
        if key in ("unit", "units"):
            raise InputError(f"{path}, line {value.line}: give one `unit:` beside `anchors:`")
    return record


def _starts_with_id(entry: list[Any]) -> bool:
    """[1, 2, 3] may be x, y, z; [a1, 2, 3] and [1, 2, 3, 4] are not."""
    return (
        bool(entry) and isinstance(entry[0], str) and (len(entry) == 4 or not is_numeric(entry[0]))
    )
