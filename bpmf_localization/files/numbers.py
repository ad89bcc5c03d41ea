"""Numbers from cells, with a decimal point or a decimal comma."""

import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

from bpmf_localization.files.headers import Unit
from bpmf_localization.files.notes import quoted

Floats = NDArray[np.float64]

_OTHER = {".": ",", ",": "."}
_UNSURE = "?"
_MARKS = {"point": ".", "comma": ","}
_NO_VALUE = {"", "-", "n/a", "#n/a", "#nv", "na", "none", "null"}  # as programs and people write it
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: one and a bit, or over a thousand
_DECIMAL = re.compile(r"[-+]?[\d.,' ]*([.,])\d+(?:[eE][-+]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in _OTHER.items()
}


class BadCell(Exception):
    """A cell that cannot be read. The table adds the file, the line and the column."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def marks_shown(cells: list[str]) -> set[str]:
    """The decimal marks that some cell uses beyond doubt."""
    matches = (_DECIMAL.fullmatch(cell) for cell in cells if not _EITHER_WAY.fullmatch(cell))
    return {found[1] for found in matches if found and found[0].count(found[1]) == 1}


def parse_numbers(cells: list[str], unit: Unit, chosen_mark: str, usual_mark: str) -> Floats:
    """The cells in SI units, NaN where they hold no value.

    `chosen_mark` is the user's word. `usual_mark` is that of the rest of the table, if it has one.
    """
    joined = "".join(cells)
    odd = "," in joined or "_" in joined or " " in joined or "'" in joined or not joined.isascii()
    if unit.exponent <= -3 and usual_mark != ",":
        usual_mark = _UNSURE  # 4.093 mm is more likely four metres than four millimetres
    if odd or chosen_mark == "comma" or (usual_mark in (",", _UNSURE) and "." in joined):
        cells = _with_points(cells, _MARKS.get(chosen_mark, ""), usual_mark)
    values = np.empty(len(cells))
    # Moving the point in the text makes 123.4 cm the very same float as 1.234 m.
    shift = f"e{unit.exponent}" if unit.exponent else ""
    try:
        values[:] = [float(cell + shift) for cell in cells]
    except ValueError:
        for row, cell in enumerate(cells):
            values[row] = _parse_one(row, cell, unit.exponent)
    with np.errstate(over="ignore"):
        return values * unit.factor


def _parse_one(row: int, cell: str, exponent: int) -> float:
    digits, _, power = cell.lower().partition("e")
    try:
        value = np.nan if cell.lower() in _NO_VALUE else float(cell)
        return float(f"{digits}e{int(power or 0) + exponent}") if np.isfinite(value) else value
    except ValueError:
        raise BadCell(row, f"{quoted(cell)} is not a number") from None


def _with_points(written: list[str], chosen: str, usual: str) -> list[str]:
    cells = [
        cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")
        for cell in written
    ]
    mark = chosen or _column_mark(cells, usual)
    other, grouped = _OTHER[mark], _GROUPED[mark]
    for row, cell in enumerate(cells):
        if other in cell or " " in cell or "'" in cell or "_" in cell:
            if grouped.fullmatch(cell):
                cell = re.sub(f"[{other}' ]", "", cell)
            elif mark in cell or "_" in cell:
                raise BadCell(row, f"{quoted(written[row])} is not a number")
        cells[row] = cell.replace(",", ".")
        if cells[row].count(".") > 1:
            raise BadCell(row, f"{quoted(written[row])} is not a number")
    return cells


def _column_mark(cells: list[str], usual: str) -> str:
    shown = marks_shown(cells)
    mark = min(shown) if len(shown) == 1 else usual if not shown else ""
    for row, cell in enumerate(cells):
        if _EITHER_WAY.fullmatch(cell) and cell[-4] != mark and (shown or usual or cell[-4] == ","):
            raise BadCell(
                row,
                f"{quoted(cell)} may have a decimal mark or a thousands separator: "
                "say which with --decimal-mark point or comma",
            )
    return mark if mark in _OTHER else "."
