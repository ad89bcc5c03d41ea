"""Anchors from a table or from YAML."""

import logging
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Floats
from bpmf_localization.core.measurements import AnchorCalibration
from bpmf_localization.errors import InputError
from bpmf_localization.files.headers import LENGTH
from bpmf_localization.files.ids import id_key
from bpmf_localization.files.notes import Notes, listed, quoted
from bpmf_localization.files.table import Table
from bpmf_localization.files.text import TextFile, read_text_file
from bpmf_localization.protocol.drops import MAX_COORDINATE
from bpmf_localization.recordings.anchors_yaml import is_yaml, yaml_table
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.tables import read_table

MAX_ANCHORS_BYTES = 20_000_000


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
    read = yaml_table if is_yaml(file) else _text_table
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
    if any(heading.key in ("lat", "latitude") for heading in table.headings):
        advice += ", in metres and not as latitude and longitude"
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
