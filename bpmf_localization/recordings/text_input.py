"""Ranges from text: one log or table, or a folder of them such as a file per anchor."""

import dataclasses
from collections.abc import Collection
from itertools import pairwise
from pathlib import Path

import numpy as np

from bpmf_localization.drivers import kits
from bpmf_localization.errors import InputError
from bpmf_localization.files.ids import id_array, id_key
from bpmf_localization.files.json_table import is_json
from bpmf_localization.files.layout import without_comment
from bpmf_localization.files.notes import Notes, listed, quoted
from bpmf_localization.files.table import Table
from bpmf_localization.files.text import MAX_TEXT_BYTES, NotText, TextFile, read_text_file
from bpmf_localization.recordings.logs.embedded import embedded_log
from bpmf_localization.recordings.logs.kit_log import read_kit_log
from bpmf_localization.recordings.logs.pattern import pattern_table
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.plain import read_differences
from bpmf_localization.recordings.range_columns import AnchorNames, undecorated
from bpmf_localization.recordings.range_table import chosen_column, range_table, read_ranges
from bpmf_localization.recordings.recording import Ranges, Recording

MAX_FILES = 1000


def read_text_input(
    file: TextFile, anchors: Collection[str], options: InputOptions, notes: Notes, target: str = ""
) -> Recording:
    """`target` is whom the ranges are to, should a table not say."""
    if options.pattern:
        return read_ranges(pattern_table(file, anchors, options, notes), anchors, options, target)
    head = "\n".join(map(without_comment, file.text[:200_000].split("\n")))
    kit = kits.recognize(head)
    if is_json(file.text) and kit is not kits.DWM3001:
        table = range_table(file, options, notes)
        time = chosen_column(table, "time", options.time_column)
        has_ranges = options.range_column or any(h.role == "range" for h in table.headings)
        if has_ranges or not (log := embedded_log(table, time, notes)):
            return _read_table(table, anchors, options, target)
        return read_kit_log(*log, anchors, options.updated(time_unit="s"), notes, target)
    # Its JSON is a table too, for a user who names the columns.
    if kit and not (kit is kits.DWM3001 and (options.time_column or options.range_column)):
        return read_kit_log(file, kit, anchors, options, notes, target)
    if kits.DWM1001_POSITION.search(head):
        raise InputError(
            f"{file.path}: this DWM1001 log holds only positions and no ranges, as from `lep` or "
            "from a listener: record `les` or `lec` on the tag"
        )
    return _read_table(range_table(file, options, notes), anchors, options, target)


def _read_table(
    table: Table, anchors: Collection[str], options: InputOptions, target: str
) -> Recording:
    if all(table.find(role) is not None for role in ("difference", "anchor_a", "anchor_b")):
        if target:  # one of several files
            raise InputError(
                f"{table.path}: differences (TDoA) are read from a file named tdoa.csv"
            )
        return Recording({}, Ranges(), differences=read_differences(table, options))
    return read_ranges(table, anchors, options, target)


def read_text_files(
    paths: list[Path], anchors: Collection[str], options: InputOptions, notes: Notes
) -> Recording:
    """The files of one folder as one recording. Those of another kind are named and left out."""
    folder = paths[0].parent
    if len(paths) > MAX_FILES:
        raise InputError(f"{folder}: more than the limit of {MAX_FILES} files")
    by_stem = AnchorNames(anchors).in_file_names({_stem(path) for path in paths})
    names = {path: by_stem[_stem(path)] for path in paths if _stem(path) in by_stem}
    parts: dict[Path, Recording] = {}
    failures: dict[Path, InputError] = {}
    first_lines, size = {}, 0
    for path in paths:
        own_notes = Notes()
        try:
            file = read_text_file(path, options.encoding)
        except NotText as error:
            failures[path] = error
            continue
        if (size := size + len(file.text)) > MAX_TEXT_BYTES:
            raise InputError(
                f"{folder}: more than the limit of {MAX_TEXT_BYTES / 1e6:g} MB of text"
            )
        first_lines[path] = file.text[:1000].partition("\n")[0]
        try:
            target = names.get(path) or undecorated(_stem(path))
            parts[path] = read_text_input(file, anchors, options, own_notes, target)
        except InputError as error:
            failures[path] = error
        else:
            notes.add(own_notes)
    # A file that starts like one that was read is a broken part, and no other kind of file.
    usual = {first_lines[path] for path in parts}
    for path, failure in failures.items():
        if first_lines.get(path) in usual or len(paths) == 1:
            raise failure
        notes.warn(f"not read: {failure}")
    if not parts:
        example = max(failures, key=lambda path: path.stat().st_size * (path in first_lines))
        raise InputError(f"{folder}: no file in this folder holds ranges; {failures[example]}")
    return _joined(_named_by_file(parts, names, anchors, notes), notes)


def _stem(path: Path) -> str:
    return path.name.partition(".")[0]


def _named_by_file(
    parts: dict[Path, Recording], names: dict[Path, str], anchors: Collection[str], notes: Notes
) -> dict[Path, Recording]:
    """Where each file has one address that is no anchor's id, its name tells the anchor."""
    addresses = {path: set(part.ranges.to_id) for path, part in parts.items()}
    used = {id_key(id) for ids in addresses.values() for id in ids}
    one_each = all(len(ids) == 1 and path in names for path, ids in addresses.items())
    if not one_each or not used.isdisjoint(map(id_key, anchors)):
        return parts
    pairs = listed(f"{min(addresses[path])} is {names[path]}" for path in parts)
    notes.warn(f"{min(parts).parent}: the anchors were told by the files' names: {pairs}")
    for path, part in parts.items():
        to_id = id_array([names[path]] * len(part.ranges.time))
        parts[path] = Recording({}, dataclasses.replace(part.ranges, to_id=to_id))
    return parts


def _joined(parts: dict[Path, Recording], notes: Notes) -> Recording:
    spans: dict[tuple[str, str], list[tuple[float, float, Path]]] = {}
    for path, part in parts.items():
        ranges = part.ranges
        span = ranges.time.min(initial=np.inf), ranges.time.max(initial=-np.inf), path
        for link in dict.fromkeys(zip(ranges.from_id, ranges.to_id, strict=True)):
            spans.setdefault(link, []).append(span)
    for (from_id, to_id), files in spans.items():
        for (_, end, earlier), (start, _, later) in pairwise(sorted(files)):
            if start < end:
                raise InputError(
                    f"{earlier} and {later.name} both hold ranges from {quoted(from_id)} to "
                    f"{quoted(to_id)} at the same time, so they are no parts of one run: give one"
                )
    if len(parts) > 1:
        notes.warn(f"{listed(path.name for path in parts)} were read as parts of one recording")
    columns = zip(*(vars(part.ranges).values() for part in parts.values()), strict=True)
    carried = {id: anchor for part in parts.values() for id, anchor in part.anchors.items()}
    if len(set(carried.values())) < len(carried):  # all saw one place: a standing robot's
        carried = {}
    return Recording(carried, Ranges(*map(np.concatenate, columns)))
