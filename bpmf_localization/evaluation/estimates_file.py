"""estimates.csv and relative.csv, written and read."""

from pathlib import Path
from typing import Any

import numpy as np

from bpmf_localization.evaluation.tracks import RelativeTracks, Tracks
from bpmf_localization.files.csv_writer import write_table
from bpmf_localization.files.headers import LENGTH
from bpmf_localization.files.notes import Notes
from bpmf_localization.files.text import read_text_file
from bpmf_localization.recordings.tables import read_table

MAX_ESTIMATES_BYTES = 10_000_000_000  # above what the most estimates of one run take

# Columns that only some estimators fill, with their fields in Tracks.
_FURTHER_COLUMNS = {
    "yaw": "heading",
    "var_yaw": "heading_variance",
    "range_offset": "range_offset",
    "range_scale": "range_scale",
    "range_sigma": "range_sigma",
}
_HEIGHT_COLUMNS = "z", "var_z", "cov_xz", "cov_yz"  # after those, in three dimensions
_MOTION_COLUMNS = {"velocity": ("v_x", "v_y", "v_z"), "tilt": ("roll", "pitch")}  # last


def write_estimates(tracks: Tracks, path: Path) -> None:
    x, y = tracks.position.round(6).T
    # Rounding could cost a long, thin ellipse its positive determinant.
    var_x, cov_xy, _, var_y = tracks.covariance.reshape(-1, 4).T
    columns = {"time": tracks.time, "id": tracks.id}
    if isinstance(tracks, RelativeTracks):
        columns["other"] = tracks.other
    columns |= {"x": x, "y": y, "var_x": var_x, "cov_xy": cov_xy, "var_y": var_y}
    if isinstance(tracks, RelativeTracks):
        columns["yaw"] = tracks.or_else("heading", np.nan)
        columns["located"] = tracks.is_determined.astype(int)
    for name, field in _FURTHER_COLUMNS.items():
        if (values := getattr(tracks, field)) is not None:
            columns[name] = values.round(8)
    if tracks.height is not None:
        columns["z"] = tracks.height.round(6)
    if tracks.height_variance is not None:
        columns["var_z"] = tracks.height_variance
    if tracks.height_covariance is not None:
        columns["cov_xz"], columns["cov_yz"] = tracks.height_covariance.T
    for field, names in _MOTION_COLUMNS.items():
        if (values := getattr(tracks, field)) is not None:
            columns |= dict(zip(names, values.round(6).T, strict=True))
    write_table(path, columns)


def read_estimates(path: Path, notes: Notes | None = None) -> Tracks:
    """A table like estimates.csv, or like relative.csv, whichever program wrote it."""
    table = read_table(read_text_file(path, max_bytes=MAX_ESTIMATES_BYTES), notes=notes)
    time, id, x, y = map(table.column, ("time", "id", "x", "y"))
    var_x, cov_xy, var_y = (table.numbers(table.column(n)) for n in ("var_x", "cov_xy", "var_y"))
    found = {name: table.find(name) for name in (*_FURTHER_COLUMNS, *_HEIGHT_COLUMNS)}
    table.refuse_short_rows(optional=found.values())
    given = {
        name: table.numbers(column, LENGTH if name == "z" else None)
        for name, column in found.items()
        if column is not None
    }
    further: dict[str, Any] = {field: given.get(name) for name, field in _FURTHER_COLUMNS.items()}
    if "z" in given:
        further |= {"height": given["z"], "height_variance": given.get("var_z")}
        if "cov_xz" in given and "cov_yz" in given:
            further["height_covariance"] = np.column_stack([given["cov_xz"], given["cov_yz"]])
    kind: type[Tracks] = Tracks
    if (other := table.find("other")) is not None:
        kind = RelativeTracks
        further["other"] = table.ids(other)
        if (located := table.find("located")) is not None:
            further["determined"] = table.numbers(located) > 0
    return kind(
        time=table.times(time),
        id=table.ids(id),
        position=np.column_stack([table.numbers(x, LENGTH), table.numbers(y, LENGTH)]),
        covariance=np.column_stack([var_x, cov_xy, cov_xy, var_y]).reshape(-1, 2, 2),
        **further,
    )
