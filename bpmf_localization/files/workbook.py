"""The sheets of an .xlsx workbook as tab-separated text, a line a row."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

from bpmf_localization.errors import InputError
from bpmf_localization.files.layout import MAX_COLUMNS

MAX_WORKBOOK_BYTES = 300_000_000  # of XML, which is about a million rows of five cells
_MAX_SHEET_ROWS = 1_048_576  # the format's own limit
_SAMPLE_ROWS, _SPARE_COLUMNS = 300, 50


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def sheets_as_text(path: Path, archive: zipfile.ZipFile) -> Iterator[tuple[str, Iterator[bytes]]]:
    """A file name and the lines for each visible sheet that is not empty."""
    if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
        limit = f"{MAX_WORKBOOK_BYTES / 1e6:g} MB"
        raise InputError(f"{path}: unpacks to more than the limit of {limit} for a workbook")
    import openpyxl

    # Opened here, since openpyxl would go by the name. It warns of styles that it leaves out.
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # which some programs write wrongly
            if sheet.sheet_state != "visible":
                continue
            lines = _lines(path, sheet)
            for blank, first in enumerate(lines):
                if first.strip():
                    yield f"{sheet.title}.tsv", chain([b"\n" * blank, first], lines)
                    break


def _lines(path: Path, sheet: Any) -> Iterator[bytes]:
    """Each row as wide as the widest before it, since a sheet does not store empty cells.

    The first rows set how far to the right it is read: a style far out would fill every row.
    """
    first_rows = islice(sheet.iter_rows(values_only=True), _SAMPLE_ROWS)
    if (widest := max(map(_used_width, first_rows), default=0)) > MAX_COLUMNS:
        raise InputError(f"{path}: more than the limit of {MAX_COLUMNS} columns")
    rows, width = sheet.iter_rows(max_col=widest + _SPARE_COLUMNS, values_only=True), 0
    for row in islice(rows, _MAX_SHEET_ROWS):
        width = max(width, used := _used_width(row))
        yield _line(row[:width] if used else ())


def _used_width(row: tuple[Any, ...]) -> int:
    filled = (len(row) - n for n, cell in enumerate(reversed(row)) if cell is not None)
    return next(filled, 0)


def _line(row: tuple[Any, ...]) -> bytes:
    cells = [cell.total_seconds() if isinstance(cell, timedelta) else cell for cell in row]
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerow(cells)
    return text.getvalue().encode(errors="replace")
