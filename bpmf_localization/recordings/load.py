"""Reads any supported input, recognized from its content, into one Recording."""

import dataclasses
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bpmf_localization.errors import InputError
from bpmf_localization.files.ids import common_spellings, renamed
from bpmf_localization.files.notes import Notes, listed
from bpmf_localization.files.text import read_bytes, read_text_file
from bpmf_localization.recordings.anchors import AnchorsFile, read_anchors_file
from bpmf_localization.recordings.dwm1001 import is_dwm1001_log, read_dwm1001
from bpmf_localization.recordings.mrclam import is_mrclam, read_mrclam
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.plain import find_file, read_plain
from bpmf_localization.recordings.range_table import read_range_table
from bpmf_localization.recordings.recording import Heights, Odometry, Ranges, Recording, Truth
from bpmf_localization.recordings.tags import read_tags

Rows = TypeVar("Rows", Ranges, Odometry, Heights, Truth)

_BAG_MAGIC = (b"SQLite format 3\0", b"\x89MCAP", b"#ROSBAG V")


def load(
    path: Path | str,
    anchors_file: Path | str | None = None,
    options: InputOptions | None = None,
    *,
    tags_file: Path | str | None = None,
    require_anchors: bool = True,
    allow_unplaced: bool = False,
) -> Recording:
    """Read a recording, a bag, a log or a table.

    `anchors_file` and `tags_file` replace its own anchors and tags. With `allow_unplaced`, an
    anchor may have NaN for x and y.
    """
    path, options, notes = Path(path), options or InputOptions(), Notes()
    try:
        given, calibration = _anchors(path, anchors_file, options, notes, allow_unplaced)
        tags_file = tags_file or _own_file(path, "tags")
        tags = read_tags(tags_file, given, options, notes) if tags_file else {}
        read = _read_folder if path.is_dir() else _read_file
        recording = read(path, given, options, notes)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None
    if not len(recording.ranges.time):
        raise InputError(f"{path}: no ranges in this input")
    recording = dataclasses.replace(
        recording, anchors=given or recording.anchors, tags=tags, calibration=calibration
    )
    recording = _tidied(recording, notes)

    ranged = {*recording.ranges.from_id, *recording.ranges.to_id}
    if not recording.anchors:
        lack = f"{path}: no anchors; give their positions with --anchors-file"
        if require_anchors:
            raise InputError(f"{lack} (the ranges name {listed(sorted(ranged))})")
        notes.warn(lack)
    elif ranged.isdisjoint(recording.anchors):
        notes.warn(
            f"no range names an anchor: the anchors are {listed(recording.anchors)}, "
            f"and the ranges name {listed(sorted(ranged))}"
        )
    return dataclasses.replace(recording, dropped=notes.dropped, warnings=tuple(notes.warnings))


def _own_file(path: Path, stem: str) -> Path | None:
    """That file of a plain recording."""
    return find_file(path, stem) if path.is_dir() and find_file(path, "ranges") else None


def _anchors(
    path: Path, given: Path | str | None, options: InputOptions, notes: Notes, allow_unplaced: bool
) -> AnchorsFile:
    file = Path(given) if given else _own_file(path, "anchors")
    if file is None:
        return AnchorsFile({}, {})
    return read_anchors_file(
        file, options, notes, allow_empty=not given, allow_unplaced=allow_unplaced
    )


def _read_file(
    path: Path, anchors: Collection[str], options: InputOptions, notes: Notes
) -> Recording:
    if path.name == "metadata.yaml" and path.is_file():
        return _read_folder(path.parent, anchors, options, notes)
    if _is_bag(path):
        return _read_bags([path], anchors, options, notes)
    file = read_text_file(path, options.encoding)
    if is_dwm1001_log(file.text):
        return read_dwm1001(file, options, notes)
    return read_range_table(file, anchors, options, notes)


def _read_folder(
    folder: Path, anchors: Collection[str], options: InputOptions, notes: Notes
) -> Recording:
    if find_file(folder, "ranges"):
        return read_plain(folder, anchors, options, notes)
    if is_mrclam(folder):
        return read_mrclam(folder, options, notes)
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "__")))
    files = [path for path in entries if path.is_file()]
    if (folder / "metadata.yaml").is_file():
        return _read_bags([folder], anchors, options, notes)
    if bags := [path for path in files if _is_bag(path)]:
        return _read_bags(bags, anchors, options, notes)
    if dumps := [path for path in files if read_bytes(path, 11) == b"%time,field"]:
        return _read_dumps(dumps, anchors, options, notes)
    inner = [path for path in entries if path.is_dir()]
    if len(inner) == 1 and is_mrclam(inner[0]):  # as the archive unpacks
        return read_mrclam(inner[0], options, notes)
    raise InputError(f"{folder}: no ranges.csv, bag or MRCLAM files in this folder")


def _is_bag(path: Path) -> bool:
    return path.is_file() and read_bytes(path, 16).startswith(_BAG_MAGIC)


def _read_bags(
    paths: list[Path], anchors: Collection[str], options: InputOptions, notes: Notes
) -> Recording:
    try:
        from bpmf_localization.recordings.bag.reader import read_bag
    except ImportError as error:  # a robot does without it
        raise InputError(
            f"{paths[0]}: reading a bag needs `pip install -U rosbags` ({error})"
        ) from None
    return read_bag(paths, anchors, options, notes)


def _read_dumps(
    paths: list[Path], anchors: Collection[str], options: InputOptions, notes: Notes
) -> Recording:
    """`rostopic echo -p` writes a file a topic, which is often a file an anchor."""
    parts, others = [], []
    for path in paths:
        file = read_text_file(path, options.encoding)
        header = file.text.partition("\n")[0].lower()
        if any(
            word in header for word in ("range", "dis", options.range_column.lower() or "range")
        ):
            parts.append(read_range_table(file, anchors, options, notes))
        else:
            others.append(path.name)
    if not parts:
        raise InputError(f"{paths[0].parent}: no dump has a range; name it with --range-column")
    if others:
        notes.warn(f"{listed(others)}: no column of ranges, so not read")
    columns = zip(*(vars(part.ranges).values() for part in parts), strict=True)
    carried = {id: anchor for part in parts for id, anchor in part.anchors.items()}
    return Recording(carried, Ranges(*map(np.concatenate, columns)))


def _tidied(recording: Recording, notes: Notes) -> Recording:
    """Each id in one spelling, and rows in an order that does not depend on the file's."""
    ranges, truth = recording.ranges, recording.truth
    names = common_spellings(
        {*recording.anchors, *ranges.from_id, *ranges.to_id}
        | {*recording.odometry.id, *recording.heights.id, *truth.id}
        | {*recording.tags, *(tag.robot for tag in recording.tags.values())}
    )
    if names:
        pairs = listed(f"{old} and {new}" for old, new in sorted(names.items()))
        notes.warn(f"ids that are the same number were taken as one: {pairs}")
    known = np.isfinite(truth.x) & np.isfinite(truth.y)
    notes.drop("truth has no position", int(np.sum(~known)))
    tidy = Recording(
        {names.get(id, id): anchor for id, anchor in recording.anchors.items()},
        _sorted(ranges, names),
        _sorted(recording.odometry, names),
        _sorted(recording.heights, names),
        _sorted(Truth(*(column[known] for column in vars(truth).values())), names),
        tags={
            names.get(id, id): tag._replace(robot=names.get(tag.robot, tag.robot))
            for id, tag in recording.tags.items()
        },
        calibration={names.get(id, id): values for id, values in recording.calibration.items()},
    )
    _warn_of_other_clocks(tidy, notes)
    return tidy


def _sorted(rows: Rows, names: dict[str, str]) -> Rows:
    columns: list[Any] = [
        renamed(c, names) if c.dtype == object else c for c in vars(rows).values()
    ]
    keys = [_ranks(column) if column.dtype == object else column for column in columns]
    # Of two rows for one robot and time the later one holds, so only ranges are ordered by value.
    order = np.lexsort(keys[::-1] if isinstance(rows, Ranges) else keys[1::-1])
    return type(rows)(*(column[order] for column in columns))


def _ranks(ids: np.ndarray) -> np.ndarray:
    ranks = {id: rank for rank, id in enumerate(sorted(set(ids)))}
    return np.fromiter(map(ranks.__getitem__, ids), int, len(ids))


def _warn_of_other_clocks(recording: Recording, notes: Notes) -> None:
    first, last = recording.ranges.time[[0, -1]]
    for name in ("odometry", "truth"):
        times = getattr(recording, name).time
        if len(times) and (times[0] > last + 10 or times[-1] < first - 10):
            notes.warn(
                f"the {name} runs from {times[0]:.1f} to {times[-1]:.1f} s and the ranges from "
                f"{first:.1f} to {last:.1f} s: do they use the same clock and unit?"
            )
