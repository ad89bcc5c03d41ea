"""Finds the table in a text: its separator, its header, and where its rows start."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import Any, NamedTuple

from bpmf_localization.files.cell_units import split_units
from bpmf_localization.files.headers import ALL_UNITS, Vocabulary
from bpmf_localization.files.times import is_moment

MAX_COLUMNS = 2000
SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|NAME\?|[A-Z/0]{3,6}!)(?=[,;\t]|$)")
_SEPARATORS = "\t;,| "  # where two fit equally, as in 0,5;a;b;2,25, the earlier one is right
_SAMPLE_LINES = 200
_MAX_PREAMBLE_LINES = 10_000
_COMMENT_STARTS = ("#", "//", "%", "```")
_TRAILING_COMMENT = re.compile(r'[ \t]# [^"]*$')
_NUMERIC = re.compile(r"\s*[-+−]?[.,]?\d[\d.,:/ T\xa0\u202f+-]*(?:[eE][-+]?\d+|Z)?\s*")


class Layout(NamedTuple):
    separator: str
    header: list[str]  # empty if there is none
    width: int
    skipped_lines: int  # before the first row
    date_column: int | None = None  # that of a date whose clock time is in the next one


def is_numeric(cell: str) -> bool:
    """Whether a cell looks like a number or a date, in any convention."""
    return len(cell) < 50 and _NUMERIC.fullmatch(cell) is not None


def lines_of(text: str) -> Iterator[str]:
    """The lines, a block at a time, so that a large file is never held twice."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 65536)
        end = len(text) - text.endswith("\n") if end < 0 else end
        yield from text[start:end].split("\n")
        start = end + 1


def without_comment(line: str) -> str:
    if line.lstrip().startswith(_COMMENT_STARTS) and not SPREADSHEET_ERROR.match(line):
        return ""
    return _TRAILING_COMMENT.sub("", line) if "# " in line and '"' not in line else line


def split_rows(lines: Iterable[str], separator: str) -> Any:
    """A csv.reader, whose type has no public name."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)


def is_blank(row: list[str]) -> bool:
    """True for bare separators and ruled lines too."""
    return not "".join(row).strip(" \t\xa0-=:")


def find_layout(text: str, known: Vocabulary) -> Layout | None:
    """None if the text holds nothing like a table."""
    lines = list(islice(lines_of(text), _MAX_PREAMBLE_LINES))
    content = list(islice((n for n, s in enumerate(lines) if without_comment(s)), _SAMPLE_LINES))
    if not content:
        return None
    sample = [without_comment(lines[number]) for number in content]
    separator = max(_SEPARATORS, key=lambda candidate: _fit(sample, candidate, known))
    rows = {n: _cells(line, separator) for n, line in zip(content, sample, strict=True)}
    rows = {number: row for number, row in rows.items() if not is_blank(row)}
    if not rows:
        return None
    width = _usual_width([row for row in rows.values() if _has_number(row)] or rows.values())

    # The first row of data; a line of export details above the table is narrower.
    first = next(
        (n for n, row in rows.items() if _is_data(row, known) and _filled(row) >= min(width, 3)),
        content[-1] + 1,
    )
    above = {number: row for number, row in rows.items() if number < first}
    date = _date_column(rows.get(first, []))
    headings = width - (date is not None and separator == " ")
    found = _find_header(above, headings, separator, known)
    found = found or _find_commented_header(lines[:first], headings, separator, known)
    found = found or _find_late_header(rows, first, known)
    if found is None:
        start = next(
            (n for n, row in rows.items() if _is_data(row, known) and len(row) >= width), first
        )
        return Layout(separator, [], max(map(_used_width, rows.values())), min(start, first), date)
    number, header = found
    below = next((n for n in rows if n > number), None)
    if below is not None and _is_unit_row(rows[below]):
        units = [cell.strip("()[] ") for cell in rows[below]] + [""] * len(header)
        header = [
            f"{name} ({unit})" if unit.strip("-") else name
            for name, unit in zip(header, units, strict=False)
        ]
        number = below
    header = header[: _used_width(header)]
    if date is not None and len(header) == headings < width:
        header.insert(date, "date")
    return Layout(separator, header, len(header), number + 1, date)


def _date_column(row: list[str]) -> int | None:
    pairs = enumerate(pairwise(row))
    return next((n for n, (a, b) in pairs if ":" not in a and is_moment(f"{a} {b}")), None)


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(split_rows([line], separator), [])]
    except csv.Error:
        return []


def _fit(sample: list[str], separator: str, known: Vocabulary) -> tuple[int, bool]:
    """How many numbers this separator lays bare, and whether it leaves a header that is known."""
    rows = [row for line in sample if len(row := _cells(line, separator)) > 1]
    width = _usual_width([row for row in rows if _has_number(row)] or rows)
    if separator == " ":  # a wider row was split inside a cell, such as `Anchor 1`
        rows = [row for row in map(_join_units, rows) if len(row) <= width]
    # A date with its clock time counts twice, or else a space would always win by splitting it.
    cells = [cell for row in rows if len(row) >= width for cell in split_units(row, ALL_UNITS)[0]]
    numbers = sum(len(cell.split()) if is_moment(cell) else is_numeric(cell) for cell in cells)
    return numbers, any(_known_headings(row, known) > 1 for row in rows[:10])


def _used_width(row: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _usual_width(rows: Iterable[list[str]]) -> int:
    counts = Counter(map(_used_width, rows))
    return max(counts, key=lambda width: (counts[width] * width, width), default=0)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _has_number(row: list[str]) -> bool:
    return any(is_numeric(cell) or is_moment(cell) for cell in split_units(row, ALL_UNITS)[0])


def _known_headings(row: list[str], known: Vocabulary) -> int:
    return sum(known.heading(cell).role is not None for cell in row)


def _is_data(row: list[str], known: Vocabulary) -> bool:
    """Columns may be headed 1, 2, 3, but then a heading for the time goes with them."""
    return (
        _has_number(row)
        and not any(known.heading(cell).role == "time" and len(cell) > 2 for cell in row)
        and row[0] != "t"
    )


def _is_unit_row(row: list[str]) -> bool:
    units = [cell.strip("()[] ").lower() for cell in row]
    return not _has_number(row) and any(unit in ALL_UNITS for unit in units)


def _find_header(
    rows: dict[int, list[str]], width: int, separator: str, known: Vocabulary
) -> tuple[int, list[str]] | None:
    """The row with the most known headings; among equals, the fullest and then the lowest."""
    if separator == " ":
        rows = {number: _join_units(row) for number, row in rows.items()}
    candidates = [
        (count, _filled(row), number)
        for number, row in rows.items()
        if not _is_data(row, known)
        and ((count := _known_headings(row, known)) >= 2 or _used_width(row) >= width)
        and not (_is_unit_row(row) and count < 2 and number != min(rows))
    ]
    return (number := max(candidates)[2], rows[number]) if candidates else None


def _find_commented_header(
    lines: list[str], width: int, separator: str, known: Vocabulary
) -> tuple[int, list[str]] | None:
    """A header behind a comment sign, as NumPy writes it. The sign of `%name` is part of it."""
    for number in reversed(range(max(len(lines) - _SAMPLE_LINES, 0), len(lines))):
        if lines[number].lstrip().startswith(_COMMENT_STARTS):
            row = _cells(re.sub(r"^(?!%\w)[#%/ ]+", "", lines[number]), separator)
            row = _join_units(row) if separator == " " else row
            if (
                _used_width(row) >= width
                and _known_headings(row, known)
                and not _is_data(row, known)
            ):
                return number, row
    return None


def _find_late_header(
    rows: dict[int, list[str]], first: int, known: Vocabulary
) -> tuple[int, list[str]] | None:
    """A header below export details that pass for data, but are unlike the rows that follow."""

    def shape(row: list[str]) -> list[bool]:
        return [is_numeric(cell) for cell in row[: _used_width(row)]]

    for number, row in rows.items():
        if number > first and _known_headings(row, known) >= 2 and not _is_data(row, known):
            above = [shape(other) for n, other in rows.items() if n < number]
            alike = any(shape(other) in above for n, other in rows.items() if n > number)
            return None if alike else (number, row)
    return None


def _join_units(words: list[str]) -> list[str]:
    """Put `Time`, `[s]` together again."""
    names: list[str] = []
    for word in words:
        if names and word.startswith(("(", "[")):
            names[-1] += " " + word
        else:
            names.append(word)
    return names
