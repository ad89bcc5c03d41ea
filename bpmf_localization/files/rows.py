"""The rows of a table, less comments, empty rows and a last line that was cut short."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

from bpmf_localization.errors import InputError
from bpmf_localization.files import layout
from bpmf_localization.files.cell_units import with_units_joined
from bpmf_localization.files.notes import Notes
from bpmf_localization.files.progress import with_progress
from bpmf_localization.files.text import TextFile

MAX_ROWS = 25_000_000
MAX_CELLS = 100_000_000
PIECE_LENGTH = 200_000  # characters parsed at a time
_MODEL_ROWS = 200  # the rows before the last, which show what a whole one looks like
_ENOUGH_MODEL_ROWS = 20
_UNFINISHED_NUMBER = re.compile(r"[-+]?(\d*[.,]|[\d.,]+[eE][-+]?)?")
_NEEDS_CARE = ('"', "#", "//", "%", "`", "--", "==")

Row = tuple[int, list[str]]  # the line's number, and the cells


class Block(NamedTuple):
    """Some rows, by column."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str]]
    short_rows: dict[int, int]  # for each too small number of cells, the first line with it


def block_of(rows: Sequence[Row], width: int) -> Block:
    short_rows = {len(cells): line for line, cells in reversed(rows) if len(cells) < width}
    padded = (cells + [""] * (width - len(cells)) for _, cells in rows)
    return Block([line for line, _ in rows], list(zip(*padded, strict=True)), short_rows)


def read_blocks(file: TextFile, found: layout.Layout, notes: Notes) -> Iterator[Block]:
    pieces = _pieces(file.text, found.skipped_lines)
    first, text = next(pieces, (0, ""))
    for following in with_progress(pieces, file.path, len(file.text) // PIECE_LENGTH, each=5000):
        plain = _plain_block(first, text, found)
        yield plain or block_of(list(_rows(file, first, text, found)), found.width)
        first, text = following
    rows = list(_rows(file, first, text, found))
    yield block_of(_without_cut_line(file, rows, found.width, notes), found.width)


def _pieces(text: str, skipped_lines: int) -> Iterator[tuple[int, str]]:
    """Runs of whole rows, each with the number of its first line. The last one is no stub."""
    start, line = 0, skipped_lines + 1
    for _ in range(skipped_lines):
        start = text.find("\n", start) + 1 or len(text)
    while start < len(text):
        end = text.find("\n", start + PIECE_LENGTH) + 1
        quotes = text.count('"', start, end)
        while quotes % 2 and 0 < end < start + 2 * PIECE_LENGTH:  # a line end inside a cell
            further = text.find("\n", end) + 1
            quotes, end = quotes + text.count('"', end, further), further
        end = end if 0 < end < len(text) - PIECE_LENGTH // 2 else len(text)
        yield line, text[start:end]
        start, line = end, line + text.count("\n", start, end)


def _plain_block(first: int, text: str, found: layout.Layout) -> Block | None:
    """Rows with nothing unusual about them, split several times faster than row by row."""
    separator, width = found.separator, found.width
    if separator == " " or any(sign in text for sign in _NEEDS_CARE):
        return None
    lines = text[:-1].split("\n")
    if set(map(str.count, lines, repeat(separator))) != {width - 1}:
        return None
    cells = separator.join(lines).split(separator)
    columns = [cells[column::width] for column in range(width)]
    if not {"", "-", "=", ":", *found.header[:1]}.isdisjoint(map(str.strip, columns[0])):
        return None
    return Block(range(first, first + len(lines)), columns, {})


def _rows(file: TextFile, first: int, text: str, found: layout.Layout) -> Iterator[Row]:
    reader = layout.split_rows(map(layout.without_comment, layout.lines_of(text)), found.separator)
    width, line = found.width, first
    try:
        for row in reader:
            start, line = line, first + reader.line_num
            if layout.is_blank(row) or row == found.header:  # joined files repeat the header
                continue
            if line > start + 1 and row[-1].endswith("\n") and found.separator in row[-1]:
                raise InputError(f"{file.path}, line {start}: a quote is never closed")
            if found.separator == " " and len(row) > width:
                row = with_units_joined(row)
            if "".join(row[width:]).strip():
                raise _too_wide(file, start, row, found)
            yield start, row[:width]
    except csv.Error:
        raise InputError(
            f"{file.path}, line {line}: a cell is too long, or a quote is never closed"
        ) from None


def _without_cut_line(file: TextFile, rows: list[Row], width: int, notes: Notes) -> list[Row]:
    last_line = file.text[file.text.rfind("\n") + 1 :]
    if not rows or not last_line or rows[-1][0] != file.text.count("\n") + 1:
        return rows
    line, row = rows[-1]
    before = [cells for _, cells in rows[-_MODEL_ROWS:-1]]
    if last_line.count('"') % 2 or _is_cut(row, before, width):
        notes.drop_cut_line(file.path, line)
        return rows[:-1]
    if _may_be_cut(row, before):
        notes.warn(
            f"{file.path}, line {line}: the file ends in {row[-1].strip()!r} without a line end; "
            "it was kept, so check that it is not cut short"
        )
    return rows


def _too_wide(file: TextFile, line: int, row: list[str], found: layout.Layout) -> InputError:
    hint = "; decimal commas need ; between the cells" if found.separator == "," else ""
    return InputError(
        f"{file.path}, line {line}: {len(row)} cells, where the table has {found.width}{hint}"
    )


def _decimals(cell: str) -> int:
    found = re.search(r"[.,](\d*)$", cell)
    return len(found[1]) if found else 0


def _is_cut(row: list[str], before: Sequence[list[str]], width: int) -> bool:
    """Whether a last line that has no line end stops sooner than any whole row does."""
    if len(row) < min(map(len, before), default=width):
        return True
    cell = row[-1].strip()
    others = [other[len(row) - 1].strip() for other in before if len(other) >= len(row)]
    if not others or cell in others:
        return False
    if _UNFINISHED_NUMBER.fullmatch(cell):
        return True
    if len(others) < _ENOUGH_MODEL_ROWS:
        return False
    if layout.is_numeric(cell):
        return _decimals(cell) < min(map(_decimals, others)) or len(cell) < min(map(len, others))
    # Ids repeat in a log, so there the start of a known one is no newcomer.
    return len(set(others)) < len(others) / 2 and any(other.startswith(cell) for other in others)


def _may_be_cut(row: list[str], before: Sequence[list[str]]) -> bool:
    """Whether the last number has fewer decimals than most above it."""
    longer = [_decimals(other[-1]) > _decimals(row[-1]) for other in before]
    return layout.is_numeric(row[-1]) and sum(longer) * 2 > len(longer)
