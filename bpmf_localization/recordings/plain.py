"""The plain recording: a folder of CSV files in metres, seconds and radians."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from bpmf_localization.errors import InputError
from bpmf_localization.files.headers import ANGLE, LENGTH, SPEED, TURN_RATE
from bpmf_localization.files.ids import id_array
from bpmf_localization.files.notes import Notes, listed
from bpmf_localization.files.table import Table, read_table, write_table
from bpmf_localization.files.text import read_text_file
from bpmf_localization.recordings.anchors import read_any_anchors
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.range_table import read_range_table
from bpmf_localization.recordings.recording import Heights, Odometry, Recording, Truth

FILE_NAMES = ("anchors.csv", "ranges.csv", "odometry.csv", "heights.csv", "truth.csv")


def find_file(folder: Path, stem: str) -> Path | None:
    """The recording's file of that name, in any case and with any usual ending."""
    for endings in ((".csv",), (".tsv", ".txt", ".yaml", ".yml")):
        names = {stem + ending for ending in endings}
        found = sorted(path for path in folder.iterdir() if path.name.lower() in names)
        if len(found) > 1:
            raise InputError(f"{folder}: keep only one of {listed(path.name for path in found)}")
        if found:
            return found[0]
    return None


def read_plain(
    folder: Path, given_anchors: Collection[str], options: InputOptions, notes: Notes
) -> Recording:
    """The folder's own anchors are read only if none are given."""

    def table(stem: str) -> Table | None:
        path = find_file(folder, stem)
        return read_table(path, options, notes) if path else None

    anchors_file = None if given_anchors else find_file(folder, "anchors")
    anchors = read_any_anchors(anchors_file, options, notes) if anchors_file else {}
    file = read_text_file(find_file(folder, "ranges") or folder / "ranges.csv", options.encoding)
    measured = read_range_table(file, given_anchors or anchors, options, notes, in_recording=True)
    return Recording(
        anchors or measured.anchors,
        measured.ranges,
        _odometry(rows) if (rows := table("odometry")) else Odometry(),
        _heights(rows) if (rows := table("heights")) else Heights(),
        _truth(rows) if (rows := table("truth")) else Truth(),
    )


def write_recording(recording: Recording, folder: Path | str) -> None:
    """Write the files into a folder; an optional one only if it has rows."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    x, y, z = np.array(list(recording.anchors.values()), dtype=float).reshape(-1, 3).T
    write_table(folder / "anchors.csv", {"id": id_array(recording.anchors), "x": x, "y": y, "z": z})
    ranges = vars(recording.ranges).values()
    names = ("time", "from", "to", "range")
    write_table(folder / "ranges.csv", dict(zip(names, ranges, strict=True)), missing="nan")
    for stem, missing in (("odometry", "nan"), ("heights", "nan"), ("truth", "")):
        if len((rows := getattr(recording, stem)).time):
            write_table(folder / f"{stem}.csv", vars(rows), missing=missing)


def _odometry(table: Table) -> Odometry:
    time, id, v, omega = map(table.column, ("time", "id", "v", "omega"))
    table.refuse_short_rows()
    speeds = table.numbers(v, SPEED), table.numbers(omega, TURN_RATE)
    return Odometry(table.times(time), table.ids(id), *speeds)


def _heights(table: Table) -> Heights:
    time, id, z = map(table.column, ("time", "id", "z"))
    table.refuse_short_rows()
    return Heights(table.times(time), table.ids(id), table.numbers(z, LENGTH))


def _truth(table: Table) -> Truth:
    time, id, x, y = map(table.column, ("time", "id", "x", "y"))
    yaw = table.find("yaw")
    table.refuse_short_rows(optional=[yaw])
    yaws = np.full(len(table), np.nan) if yaw is None else table.numbers(yaw, ANGLE)
    position = table.numbers(x, LENGTH), table.numbers(y, LENGTH)
    return Truth(table.times(time), table.ids(id), *position, yaws)
