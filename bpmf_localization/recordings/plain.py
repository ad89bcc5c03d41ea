"""The plain recording: a folder of CSV files in metres, seconds and radians."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Floats
from bpmf_localization.core.measurements import DEFAULT_TAG, AnchorCalibration
from bpmf_localization.errors import InputError
from bpmf_localization.files.clock import steady_times
from bpmf_localization.files.csv_writer import write_table
from bpmf_localization.files.headers import ACCELERATION, ANGLE, LENGTH, SPEED, TURN_RATE, Unit
from bpmf_localization.files.ids import Ids, id_array
from bpmf_localization.files.notes import Notes, listed
from bpmf_localization.files.table import Table
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.recording import (
    Columns,
    Differences,
    Heights,
    Imu,
    Odometry,
    Recording,
    Truth,
)
from bpmf_localization.recordings.tables import read_table

FILE_NAMES = (
    *("anchors.csv", "tags.csv", "ranges.csv", "tdoa.csv"),
    *("odometry.csv", "imu.csv", "heights.csv", "truth.csv"),
)
_ENDINGS = (  # the earlier kind wins
    (".csv",),
    (".tsv", ".txt", ".yaml", ".yml"),
    (".csv.gz", ".json", ".jsonl", ".xlsx"),
)
_HEADINGS = {"from_id": "from", "to_id": "to", "distance": "range"}


def find_file(folder: Path, stem: str) -> Path | None:
    """The recording's file of that name, in any case and with any usual ending."""
    for endings in _ENDINGS:
        names = {stem + ending for ending in endings}
        found = sorted(path for path in folder.iterdir() if path.name.lower() in names)
        if len(found) > 1:
            raise InputError(f"{folder}: keep only one of {listed(path.name for path in found)}")
        if found:
            return found[0]
    return None


def with_other_tables(
    measured: Recording, folder: Path, options: InputOptions, notes: Notes
) -> Recording:
    """Add the differences, odometry, IMU, heights and truth that lie in the folder."""

    def table(stem: str) -> Table | None:
        path = find_file(folder, stem)
        return read_table(path, options, notes) if path else None

    return replace(
        measured,
        differences=read_differences(rows, options) if (rows := table("tdoa")) else Differences(),
        imu=_imu(rows, options, notes) if (rows := table("imu")) else Imu(),
        odometry=_odometry(rows) if (rows := table("odometry")) else Odometry(),
        heights=_heights(rows) if (rows := table("heights")) else Heights(),
        truth=_truth(rows) if (rows := table("truth")) else Truth(),
    )


def write_recording(recording: Recording, folder: Path | str) -> None:
    """Write the files into a folder; an optional one only if it has rows."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    write_anchors(recording.anchors, recording.calibration, folder / "anchors.csv")
    write_tags(recording, folder / "tags.csv")
    if len(recording.differences.time):
        write_table(folder / "tdoa.csv", _filled(recording.differences), missing="nan")
    if len(recording.ranges.time) or not len(recording.differences.time):
        write_table(folder / "ranges.csv", _filled(recording.ranges), missing="nan")
    for stem, missing in (("odometry", "nan"), ("imu", "nan"), ("heights", "nan"), ("truth", "")):
        if len((columns := getattr(recording, stem)).time):
            write_table(folder / f"{stem}.csv", _filled(columns), missing=missing)


def write_anchors(
    anchors: Mapping[str, Anchor], calibration: Mapping[str, AnchorCalibration], path: Path
) -> None:
    columns = {"id": id_array(anchors)} | _by_column("xyz", list(anchors.values()))
    if calibration:
        rows = [calibration.get(id, AnchorCalibration()) for id in anchors]
        columns |= _by_column(AnchorCalibration._fields, rows)
    write_table(path, columns)


def write_tags(recording: Recording, path: Path) -> None:
    """Writes nothing if there are none."""
    if tags := recording.tags.values():
        ids = {"id": id_array(recording.tags), "robot": id_array(tag.robot for tag in tags)}
        write_table(path, ids | _by_column("xyz", [tag[1:] for tag in tags]))


def _by_column(names: Collection[str], rows: Collection[tuple[float, ...]]) -> dict[str, Any]:
    return dict(zip(names, np.array(rows, dtype=float).reshape(-1, len(names)).T, strict=True))


def _filled(columns: Columns) -> dict[str, Any]:
    """The columns by heading, without the optional ones that say nothing."""
    return {_HEADINGS.get(n, n): c for n, c in vars(columns).items() if not columns.is_blank(n)}


def _optional(table: Table, column: int | None, units: Mapping[str, Unit]) -> Floats:
    return np.full(len(table), np.nan) if column is None else table.numbers(column, units)


def _times_and_ids(table: Table, time: int, id: int) -> tuple[Floats, Ids]:
    times, ids = table.times(time), table.ids(id)
    return steady_times(table, times, [ids]), ids


def _odometry(table: Table) -> Odometry:
    time, id, v, omega = map(table.column, ("time", "id", "v", "omega"))
    v_y, v_z = map(table.find, ("v_y", "v_z"))
    table.refuse_short_rows(optional=[v_y, v_z])
    speeds = table.numbers(v, SPEED), table.numbers(omega, TURN_RATE)
    left, up = _optional(table, v_y, SPEED), _optional(table, v_z, SPEED)
    return Odometry(
        *_times_and_ids(table, time, id), *speeds, np.where(np.isnan(left), 0, left), up
    )


def read_differences(table: Table, options: InputOptions) -> Differences:
    time, a, b, value = map(table.column, ("time", "anchor_a", "anchor_b", "difference"))
    id = table.find("id", taken=[a, b])
    variance, stamp = (table.find(name, taken=[time]) for name in ("variance", "stamp"))
    table.refuse_short_rows(optional=[variance, stamp])
    tags = id_array([options.tag_id or DEFAULT_TAG] * len(table)) if id is None else table.ids(id)
    measured = table.numbers(value, LENGTH, unit=options.range_unit)
    by_driver = np.nan_to_num(_optional(table, variance, {})), _optional(table, stamp, {})
    ids = tags, table.ids(a), table.ids(b)
    return Differences(steady_times(table, table.times(time), ids), *ids, measured, *by_driver)


def _imu(table: Table, options: InputOptions, notes: Notes) -> Imu:
    """A folder may hold a file of that name in a layout of its own, which does no harm."""
    try:
        time, id, *axes = map(table.column, ("time", "id", "ax", "ay", "az", "gx", "gy", "gz"))
    except InputError as error:
        notes.warn(f"{error}; the IMU was not used")
        return Imu()
    table.refuse_short_rows()
    given = options.imu_force_unit, options.imu_rate_unit
    force, rate = (unit if unit in ("g", "deg/s") else "" for unit in given)  # else as headed
    readings = [table.numbers(axis, ACCELERATION, unit=force) for axis in axes[:3]]
    readings += [table.numbers(axis, TURN_RATE, unit=rate) for axis in axes[3:]]
    return Imu(*_times_and_ids(table, time, id), *readings)


def _heights(table: Table) -> Heights:
    time, id, z = map(table.column, ("time", "id", "z"))
    broadcast = table.find("broadcast")
    table.refuse_short_rows(optional=[broadcast])
    flags = np.nan_to_num(_optional(table, broadcast, {}))
    return Heights(*_times_and_ids(table, time, id), table.numbers(z, LENGTH), flags)


def _truth(table: Table) -> Truth:
    time, id, x, y = map(table.column, ("time", "id", "x", "y"))
    yaw, z = map(table.find, ("yaw", "z"))
    table.refuse_short_rows(optional=[yaw, z])
    position = table.numbers(x, LENGTH), table.numbers(y, LENGTH)
    optional = _optional(table, yaw, ANGLE), _optional(table, z, LENGTH)
    return Truth(*_times_and_ids(table, time, id), *position, *optional)
