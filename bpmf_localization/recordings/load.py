"""Reads any supported input, recognized from its content, into one Recording."""

import dataclasses
import re
from collections.abc import Collection, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bpmf_localization.core.measurements import Tag
from bpmf_localization.errors import NO_ANCHORS, InputError
from bpmf_localization.files.archives import first_bytes, unpacked
from bpmf_localization.files.ids import common_spellings, describe_hexadecimal, renamed
from bpmf_localization.files.notes import Notes, listed
from bpmf_localization.files.text import read_text_file
from bpmf_localization.recordings.anchors import AnchorsFile, read_anchors_file
from bpmf_localization.recordings.bag.storage_files import bag_files, is_bag
from bpmf_localization.recordings.mrclam import is_mrclam, read_mrclam
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.plain import FILE_NAMES, find_file, with_other_tables
from bpmf_localization.recordings.range_table import range_table, read_ranges
from bpmf_localization.recordings.recording import (
    Differences,
    Heights,
    Imu,
    Odometry,
    Ranges,
    Recording,
    Truth,
)
from bpmf_localization.recordings.tags import read_tags
from bpmf_localization.recordings.text_input import read_text_files, read_text_input

Tags = Mapping[str, Tag]
Rows = TypeVar("Rows", Ranges, Differences, Odometry, Imu, Heights, Truth)

_TEXT_FILE = re.compile(r"[^.]*|.*\.(csv|tsv|txt|log|dat|jsonl?|ndjson|xlsx)(\.gz)?", re.IGNORECASE)
_OWN_STEMS = {Path(name).stem for name in FILE_NAMES} - {"ranges"}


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
        # A compressed bag is unpacked by its reader, with the other parts of its recording.
        with nullcontext(path) if is_bag(path) else unpacked(path, notes) as inner:
            source = _innermost(inner)
            given, calibration = _anchors(source, anchors_file, options, notes, allow_unplaced)
            tags_file = tags_file or _own_file(source, "tags")
            tags = read_tags(tags_file, given, options, notes) if tags_file else {}
            if source.is_dir():
                recording = _read_folder(
                    source, given, tags, options, notes, [anchors_file, tags_file]
                )
            else:
                recording = _read_file(source, given, tags, options, notes)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None
    if not len(recording.radio_times):
        raise InputError(f"{path}: no ranges in this input")
    recording = dataclasses.replace(
        recording, anchors=given or recording.anchors, tags=tags, calibration=calibration
    )
    recording = _tidied(recording, notes)

    ranged = recording.radio_ids
    if require_anchors and not recording.anchors:
        raise InputError(f"{path}: {NO_ANCHORS} (the ranges name {listed(sorted(ranged))})")
    if recording.anchors and ranged.isdisjoint(recording.anchors):
        notes.warn(
            f"no range names an anchor: the anchors are {listed(recording.anchors)}, "
            f"and the ranges name {listed(sorted(ranged))}"
        )
    only_ranged = ranged - {*recording.ranges.from_id, *recording.anchors}
    if same := describe_hexadecimal(only_ranged, recording.anchors.keys() - ranged):
        notes.warn(same)
    return dataclasses.replace(
        recording,
        dropped=notes.dropped,
        warnings=tuple(notes.warnings),
        odometry_drops=notes.odometry_drops,
    )


def _entries(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "__", "~$")))


def _is_plain(folder: Path) -> bool:
    return bool(find_file(folder, "ranges") or find_file(folder, "tdoa"))


def _innermost(path: Path) -> Path:
    """A bag's folder for its metadata.yaml, and the data's folder where an archive left one."""
    if path.name == "metadata.yaml" and path.is_file():
        return path.parent
    if not path.is_dir() or _is_plain(path) or is_mrclam(path) or bag_files(path):
        return path
    inner = [entry for entry in _entries(path) if entry.is_dir()]
    alone = len(inner) == len(_entries(path)) == 1
    return inner[0] if alone or (len(inner) == 1 and is_mrclam(inner[0])) else path


def _own_file(path: Path, stem: str) -> Path | None:
    """That file of a plain recording, or of any other folder of tables."""
    holds_tables = path.is_dir() and (_is_plain(path) or not bag_files(path))
    return find_file(path, stem) if holds_tables else None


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
    path: Path, anchors: Collection[str], tags: Tags, options: InputOptions, notes: Notes
) -> Recording:
    if is_bag(path):
        return _read_bags([path], path, anchors, tags, options, notes)
    return read_text_input(read_text_file(path, options.encoding), anchors, options, notes)


def _read_folder(
    folder: Path,
    anchors: Collection[str],
    tags: Tags,
    options: InputOptions,
    notes: Notes,
    read_already: Collection[Path | str | None],
) -> Recording:
    if _is_plain(folder):
        measured = Recording({}, Ranges())
        if path := find_file(folder, "ranges"):
            table = range_table(read_text_file(path, options.encoding), options, notes)
            if len(table) or not find_file(folder, "tdoa"):
                measured = read_ranges(table, anchors, options, in_recording=True)
        return with_other_tables(measured, folder, options, notes)
    if is_mrclam(folder):
        return read_mrclam(folder, options, notes)
    if bags := bag_files(folder):
        return _read_bags(bags, folder, anchors, tags, options, notes)
    others = {Path(path).resolve() for path in read_already if path}
    paths = [
        path
        for path in _entries(folder)
        if path.is_file()
        and (_TEXT_FILE.fullmatch(path.name) or first_bytes(path, 11) == b"%time,field")
        and path.name.partition(".")[0].lower() not in _OWN_STEMS
        and path.resolve() not in others
    ]
    if not paths:
        raise InputError(f"{folder}: no ranges.csv, tdoa.csv, bag, table or log in this folder")
    measured = read_text_files(paths, anchors, options, notes)
    return with_other_tables(measured, folder, options, notes)


def _read_bags(
    paths: list[Path],
    shown: Path,
    anchors: Collection[str],
    tags: Tags,
    options: InputOptions,
    notes: Notes,
) -> Recording:
    try:
        from bpmf_localization.recordings.bag.reader import read_bag
    except ImportError as error:  # a robot does without it
        raise InputError(
            f"{shown}: reading a bag needs `pip install -U rosbags` ({error})"
        ) from None
    return read_bag(paths, shown, anchors, tags, options, notes)


def _tidied(recording: Recording, notes: Notes) -> Recording:
    """Each id in one spelling, and rows in an order that does not depend on the file's."""
    truth = recording.truth
    names = common_spellings(
        {*recording.anchors, *recording.radio_ids}
        | {*recording.odometry.id, *recording.imu.id, *recording.heights.id, *truth.id}
        | {*recording.tags, *(tag.robot for tag in recording.tags.values())}
    )
    if names:
        pairs = listed(f"{old} and {new}" for old, new in sorted(names.items()))
        notes.warn(f"ids that are the same number were taken as one: {pairs}")
    known = np.isfinite(truth.x) & np.isfinite(truth.y)
    notes.drop("truth has no position", int(np.sum(~known)))
    robots = names | notes.renamed_tags
    tidy = Recording(
        {names.get(id, id): anchor for id, anchor in recording.anchors.items()},
        _sorted(recording.ranges, names),
        _sorted(recording.odometry, robots),
        _sorted(recording.heights, robots),
        _sorted(truth.of(known), robots),
        tags={
            names.get(id, id): tag._replace(robot=names.get(tag.robot, tag.robot))
            for id, tag in recording.tags.items()
        },
        calibration={names.get(id, id): values for id, values in recording.calibration.items()},
        differences=_sorted(recording.differences, names),
        imu=_sorted(recording.imu, robots),
    )
    _warn_of_other_clocks(tidy, notes)
    return tidy


def _sorted(rows: Rows, names: dict[str, str]) -> Rows:
    columns: list[Any] = [
        renamed(c, names) if c.dtype == object else c for c in vars(rows).values()
    ]
    keys = [_ranks(column) if column.dtype == object else column for column in columns]
    # Of two rows for one robot and time the later one holds, so only the radios' go by value.
    order = np.lexsort(keys[::-1] if isinstance(rows, Ranges | Differences) else keys[1::-1])
    return type(rows)(*(column[order] for column in columns))


def _ranks(ids: np.ndarray) -> np.ndarray:
    ranks = {id: rank for rank, id in enumerate(sorted(set(ids)))}
    return np.fromiter(map(ranks.__getitem__, ids), int, len(ids))


def _warn_of_other_clocks(recording: Recording, notes: Notes) -> None:
    first, last = recording.radio_times[[0, -1]]
    for name in ("odometry", "imu", "truth"):
        times = getattr(recording, name).time
        if len(times) and (times[0] > last + 10 or times[-1] < first - 10):
            notes.warn(
                f"the {name} runs from {times[0]:.1f} to {times[-1]:.1f} s and the ranges from "
                f"{first:.1f} to {last:.1f} s: do they use the same clock and unit?"
            )
