"""A folder of the UTIAS Multi-Robot Cooperative Localization and Mapping data set."""

import re
from pathlib import Path

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Floats
from bpmf_localization.errors import InputError
from bpmf_localization.files.ids import Ids, id_array
from bpmf_localization.files.layout import Layout
from bpmf_localization.files.notes import Notes
from bpmf_localization.files.rows import read_blocks
from bpmf_localization.files.table import Table
from bpmf_localization.files.text import read_text_file
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.recording import Odometry, Ranges, Recording, Truth
from bpmf_localization.recordings.tables import table_options

_ROBOT_FILE = re.compile(r"Robot(\d+)_(Measurement|Odometry|Groundtruth)\.dat")
_COLUMNS = {
    "Barcodes": ["subject", "barcode"],
    "Landmark": ["subject", "x", "y", "x sigma", "y sigma"],
    "Measurement": ["time", "barcode", "range", "bearing"],
    "Odometry": ["time", "v", "omega"],
    "Groundtruth": ["time", "x", "y", "yaw"],
}


def is_mrclam(folder: Path) -> bool:
    return any(_ROBOT_FILE.fullmatch(path.name) for path in folder.iterdir())


def read_mrclam(folder: Path, options: InputOptions, notes: Notes) -> Recording:
    """Robots become r1, r2, ... and landmarks a6, a7, ... Times start at 0; bearings go."""

    def read(path: Path, kind: str) -> Floats:
        """The file's columns."""
        file, header = read_text_file(path, options.encoding), _COLUMNS[kind]
        blocks = read_blocks(file, Layout(" ", [], len(header), 0), notes)
        table = Table(file, header, blocks, table_options(InputOptions()), notes)
        table.refuse_short_rows()
        exact = kind in ("Barcodes", "Landmark")
        return np.array([table.numbers(n, finite=exact or n == 0) for n in range(len(header))])

    def gather(kind: str) -> tuple[Ids, Floats]:
        """Whose each row is, and the columns, of all robots' files of a kind."""
        names = [found for found in robot_files if found[2] == kind]
        parts = [read(folder / found[0], kind) for found in names]
        owners = id_array(f"r{found[1]}" for found in names).repeat([p.shape[1] for p in parts])
        return owners, np.hstack([np.empty((len(_COLUMNS[kind]), 0)), *parts])

    robot_files = [
        m for path in sorted(folder.iterdir()) if (m := _ROBOT_FILE.fullmatch(path.name))
    ]
    landmarks = read(folder / "Landmark_Groundtruth.dat", "Landmark")
    anchors = {f"a{subject:g}": Anchor(x, y) for subject, x, y, *_ in landmarks.T.tolist()}
    subjects = {
        barcode: f"a{subject:g}" if f"a{subject:g}" in anchors else f"r{subject:g}"
        for subject, barcode in read(folder / "Barcodes.dat", "Barcodes").T.tolist()
    }
    observers, (seen_at, barcodes, distances, _) = gather("Measurement")
    if not len(observers):
        raise InputError(f"{folder}: no ranges in any Robot*_Measurement.dat")
    drivers, (driven_at, v, omega) = gather("Odometry")
    tracked, (tracked_at, x, y, yaw) = gather("Groundtruth")

    # The column that the files head "Subject #" holds the barcode.
    targets = id_array(subjects.get(barcode, "") for barcode in barcodes.tolist())
    kept = (targets != "") & (targets != observers)
    notes.drop("barcode is unlisted, or the robot's own", int(np.sum(~kept)))
    start = np.concatenate([seen_at, driven_at, tracked_at]).min()

    def elapsed(times: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.round(times - start, 3)  # the files' own resolution

    return Recording(
        anchors,
        Ranges(elapsed(seen_at[kept]), observers[kept], targets[kept], distances[kept]),
        Odometry(elapsed(driven_at), drivers, v, omega),
        truth=Truth(elapsed(tracked_at), tracked, x, y, yaw),
    )
