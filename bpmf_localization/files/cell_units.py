"""Units that are written in the cells, as in `4.5 m`, or in a column of their own."""

import re
from collections.abc import Mapping

import numpy as np

from bpmf_localization.files.headers import ALL_UNITS, Unit, folded
from bpmf_localization.files.notes import quoted
from bpmf_localization.files.numbers import BadCell, Floats

_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d_]+(?:/[a-z]+)?|°)")
_ANY_UNIT = re.compile(r"[^\d\s.,+\-eE\0]")


def split_units(cells: list[str], units: Mapping[str, Unit]) -> tuple[list[str], list[str]]:
    """The cells without a known unit at their end, and those units: none, or one for each cell."""
    if not _ANY_UNIT.search("".join(cells)):
        return cells, []
    numbers, names = list(cells), [""] * len(cells)
    for row, cell in enumerate(cells):
        if len(cell) < 60 and (found := _WITH_UNIT.fullmatch(cell)) and folded(found[2]) in units:
            numbers[row], names[row] = found[1], folded(found[2])
    return numbers, names if any(names) else []


def with_units_joined(words: list[str]) -> list[str]:
    """Put `4.5`, `m` together again, in a row that was split at its spaces."""
    cells: list[str] = []
    for word in words:
        if cells and cells[-1][-1:].isdigit() and folded(word) in ALL_UNITS:
            cells[-1] += " " + word
        else:
            cells.append(word)
    return cells


def units_by_row(
    cells: list[str], names: list[str], units: Mapping[str, Unit], stated: Unit | None
) -> list[Unit]:
    """The unit of each row from its name. `stated` is the whole column's, if it has one."""
    used = {units[name] for name in set(names) if name in units}
    unnamed = stated or (Unit() if used == {Unit()} else None)
    for row, (cell, name) in enumerate(zip(cells, names, strict=True)):
        if not re.search(r"\d", cell):
            continue
        if name and name not in units:
            raise BadCell(row, f"{quoted(name)} is not a unit for it")
        if name and stated and units[name] != stated:
            raise BadCell(row, f"the unit {quoted(name)} contradicts the heading or the option")
        if not (name or unnamed):
            raise BadCell(row, f"{quoted(cell)} has no unit, where other rows have one")
    return [units.get(name, unnamed or next(iter(used))) for name in names]


def by_unit(row_units: list[Unit], values: Mapping[Unit, Floats]) -> Floats:
    """For each row its value from the column as read in that row's unit."""
    return np.array([values[unit][row] for row, unit in enumerate(row_units)])
