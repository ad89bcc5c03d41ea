"""A table from a file, whether that is delimited text or JSON."""

import re
from collections.abc import Sequence

from bpmf_localization.errors import InputError
from bpmf_localization.files.json_table import is_json, read_json
from bpmf_localization.files.layout import MAX_COLUMNS, find_layout
from bpmf_localization.files.notes import Notes
from bpmf_localization.files.rows import MAX_CELLS, MAX_ROWS, read_blocks
from bpmf_localization.files.table import Table, TableOptions
from bpmf_localization.files.text import TextFile

MAX_LINE_LENGTH = 100_000


def parse_table(
    file: TextFile, options: TableOptions, notes: Notes, names: Sequence[str] = ()
) -> Table:
    """`names` replace the header, or stand in for one."""
    if is_json(file.text):
        keys, block, counted = read_json(file, options.vocabulary, notes)
        _check_names(file, names, len(keys))
        return Table(file, names or keys, [block], options, notes, counted=counted)
    if re.search(f"(?m)^.{{{MAX_LINE_LENGTH + 1}}}", file.text):
        raise InputError(f"{file.path}: a line has more than {MAX_LINE_LENGTH:,} characters")
    found = find_layout(file.text, options.vocabulary)
    if found is None or not found.width:
        raise InputError(f"{file.path}: the file is empty, or all comments")
    if found.width > MAX_COLUMNS:
        raise InputError(f"{file.path}: more than the limit of {MAX_COLUMNS} columns")
    if file.text.count("\n") > min(MAX_ROWS, MAX_CELLS // found.width):
        raise InputError(f"{file.path}: past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
    # A date with its clock time may be named as one column or as two, however it was split.
    if found.date_column is not None and len(names) == found.width - 1:
        names = [*names[: found.date_column], "date", *names[found.date_column :]]
    elif len(names) == found.width + 1:
        names = [name for name in names if name != "date"]
    _check_names(file, names, found.width)
    unnamed = ["date" if column == found.date_column else "" for column in range(found.width)]
    header = names or found.header or unnamed
    return Table(file, header, read_blocks(file, found, notes), options, notes, found.separator)


def _check_names(file: TextFile, names: Sequence[str], width: int) -> None:
    if names and len(names) != width:
        raise InputError(f"{file.path}: {width} columns, but --columns names {len(names)}")
