"""A table as people save it, read column by column."""

import re
from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpmf_localization.errors import InputError
from bpmf_localization.files import layout, times
from bpmf_localization.files.cell_units import by_unit, split_units, units_by_row
from bpmf_localization.files.csv_writer import unescape_cell
from bpmf_localization.files.headers import ALL_UNITS, TIME, Unit, Vocabulary, folded
from bpmf_localization.files.ids import Ids, clean_id, id_array
from bpmf_localization.files.notes import Notes, listed, quoted
from bpmf_localization.files.numbers import BadCell, Floats, marks_shown, parse_numbers
from bpmf_localization.files.rows import Block
from bpmf_localization.files.text import UNREADABLE, TextFile

_SAMPLE_ROWS = 8192  # that show what kind a column is
_UNIT_HEADING = re.compile("(.*?)(?:units?|uom|einheit|unité|unidad)")
_GLUE = "\0"  # decoding removes it from every text


class TableOptions(NamedTuple):
    """What the caller knows of a table. Empty means: tell it from the cells."""

    vocabulary: Vocabulary
    id_roles: Collection[str] = ()  # of the columns that hold names, however numeric they look
    decimal_mark: str = ""  # point or comma
    time_unit: str = ""
    clock_steps: str = ""  # join or sort


class Table:
    """Cells by column. Every error names the file, the line and the column."""

    def __init__(
        self,
        file: TextFile,
        header: Sequence[str],
        blocks: Iterable[Block],
        options: TableOptions,
        notes: Notes,
        separator: str = "",
        counted: str = "line",
    ) -> None:
        self.path, self.options, self.notes = file.path, options, notes
        self.headings = [options.vocabulary.heading(name) for name in header]
        self.lines, self._counted = array("q"), counted
        self._guessed_code_page = file.guessed_code_page
        self._short_rows: dict[int, int] = {}
        # One string for many cells takes a tenth of the memory of a string for each.
        self._blocks: list[list[str]] = [[] for _ in header]
        for block in blocks:
            if block.lines:
                self._store(block)
        self._usual_mark = self._find_usual_mark(separator)

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, {self._counted} {self.lines[row]}: {cause}")

    def warn(self, row: int, text: str) -> None:
        self.notes.warn(str(self.error(row, text)))

    def name(self, column: int) -> str:
        text = self.headings[column].text
        return quoted(text) if text else str(column + 1)

    def find(
        self, role: str, *, taken: Collection[int | None] = (), advice: str = ""
    ) -> int | None:
        """The column with one of the role's common spellings, or simply with that name."""
        for keys in self.options.vocabulary.ranks(role):
            found = [
                n for n, name in enumerate(self.headings) if name.key in keys and n not in taken
            ]
            if len(found) > 1:
                raise InputError(
                    f"{self.path}: the columns {listed(map(self.name, found))} could each be "
                    f"{role!r}: {advice or 'rename all but one'}"
                )
            if found:
                return found[0]
        return None

    def column(self, role: str, advice: str = "") -> int:
        """Like `find`, for a column that has to be there."""
        found = self.find(role, advice=advice)
        if found is None:
            raise self.missing(role, advice)
        return found

    def missing(self, role: str, advice: str = "") -> InputError:
        names = listed((heading.text for heading in self.headings if heading.text), most=12)
        seen = f"among {names}" if names else "since the table has no header"
        return InputError(f"{self.path}: no column {role!r} {seen}{advice and ': ' + advice}")

    def refuse_short_rows(self, optional: Collection[int | None] = ()) -> None:
        """A row may leave out only optional cells; otherwise the others may have shifted."""
        for count, line in sorted(self._short_rows.items(), key=lambda short: short[1]):
            if any(column not in optional for column in range(count, len(self.headings))):
                cause = f"{count} cells, where the table has {len(self.headings)}"
                raise self.error(self.lines.index(line), cause)

    def cells(self, column: int) -> list[str]:
        return _GLUE.join(self._blocks[column]).split(_GLUE) if len(self) else []

    def is_numeric(self, column: int) -> bool:
        """Whether the column's first cells are mostly numbers."""
        filled = [cell for cell in self._first_cells(column, _SAMPLE_ROWS) if cell]
        filled, _ = split_units(filled, ALL_UNITS)
        numeric = sum(layout.is_numeric(cell) or cell.lower() == "nan" for cell in filled)
        return numeric * 2 >= len(filled)

    def ids(self, column: int, rows: NDArray[np.bool_] | None = None) -> Ids:
        """The column's ids, in the chosen rows."""
        cells = self.cells(column)
        chosen = cells if rows is None else list(compress(cells, rows.tolist()))
        with self._blaming(column):
            ids = {cell: self._id(cell, cells) for cell in dict.fromkeys(chosen)}
        return id_array(map(ids.__getitem__, chosen))

    def numbers(
        self,
        column: int,
        units: Mapping[str, Unit] | None = None,
        *,
        unit: str = "",
        finite: bool = False,
    ) -> Floats:
        """The column in SI units, NaN where empty. `unit` holds if the file names none."""
        cells = self.cells(column)
        if not units:
            return self._numbers(column, cells, Unit(), finite)
        stated = self._unit(column, units, unit)
        cells, names = self._row_units(column, cells, units)
        if not names:
            return self._numbers(column, cells, stated or Unit(), finite)
        with self._blaming(column):
            row_units = units_by_row(cells, names, units, stated)
        read = {unit: self._numbers(column, cells, unit, finite) for unit in set(row_units)}
        return by_unit(row_units, read)

    def times(self, column: int) -> Floats:
        """The column in seconds."""
        cells = self.cells(column)
        with self._blaming(column):
            if cells and ":" in cells[0]:
                return times.parse_moments(self._with_dates(column, cells))
            times.refuse_rounded(cells)
            is_stated = self._is_packed(column)
            if (clock := times.parse_packed(cells, is_stated)) is not None:
                if not is_stated:
                    self.notes.warn(f"{self.path}: times like {cells[0]} were read as clock times")
                return clock
        if self._row_units(column, cells, TIME)[1]:
            return self.numbers(column, TIME, unit=self.options.time_unit, finite=True)
        unit = self.time_unit(column)
        if unit is None:
            unit = self._evident_time_unit(column, self._numbers(column, cells, Unit(), True))
        if unit == TIME["days"]:
            return times.from_days(self._numbers(column, cells, Unit(), finite=True))
        values = self._numbers(column, cells, unit, finite=True)
        if (fraction := self.find("nanoseconds", taken=[column])) is not None:
            values = values + self._numbers(fraction, self.cells(fraction), TIME["ns"], finite=True)
        return values

    def time_unit(self, column: int) -> Unit | None:
        """The unit that the heading, the first row or the user states."""
        heading = self.headings[column]
        if self._is_packed(column):
            return TIME["s"]
        if heading.unit in ("utc", "unix", "epoch", "iso", "posix"):
            return TIME.get(self.options.time_unit)
        first = self._row_units(column, self._first_cells(column, 1), TIME)[1]
        stated = self._unit(column, TIME, self.options.time_unit)
        return stated or TIME.get(first[0] if first else heading.key)

    def doubts_seconds(self, column: int, seconds: Floats) -> bool:
        """Whether the times are whole counts, ten or more apart, in no stated unit."""
        unstated = self.time_unit(column) is None and not times.epoch_unit(seconds)
        counts = unstated and not np.any(seconds % 1) and times.usual_gap(seconds) >= 10
        cells = self.cells(column) if counts else []
        return counts and not times.is_moment(cells[0]) and times.parse_packed(cells, False) is None

    def time_unit_doubt(self, column: int, seconds: Floats) -> str:
        return (
            f"{self.path}: read as seconds, the rows are {times.usual_gap(seconds):g} s apart; "
            f"give the unit of column {self.name(column)} with --time-unit s, ms, us, ns, days "
            "or clock"
        )

    def checked_id(self, text: str) -> str:
        """An id from a cell or a heading. Raises ValueError with the cause."""
        if layout.SPREADSHEET_ERROR.fullmatch(text):
            raise ValueError(f"{quoted(text)} is a spreadsheet's error, not an id")
        if UNREADABLE in text:
            raise ValueError(
                f"{quoted(text)} is in an unknown code page: "
                "save the file as UTF-8, or name the page with --encoding"
            )
        if self._guessed_code_page and not text.isascii():
            self.notes.warn(
                f"{self.path} is not Unicode and was read as {self._guessed_code_page}; "
                "if its ids look wrong, name the code page with --encoding"
            )
        return clean_id(unescape_cell(text))

    def _is_packed(self, column: int) -> bool:
        return self.options.time_unit == "clock" or "hhmmss" in folded(self.headings[column].text)

    def _id(self, cell: str, cells: list[str]) -> str:
        try:
            if not cell or "\n" in cell:
                raise ValueError("the id runs over a line end" if cell else "the id is empty")
            return self.checked_id(cell)
        except ValueError as error:
            raise BadCell(cells.index(cell), str(error)) from None

    def _store(self, block: Block) -> None:
        self.lines.extend(block.lines)
        self._short_rows = block.short_rows | self._short_rows
        for blocks, cells in zip(self._blocks, block.columns, strict=True):
            blocks.append(_GLUE.join(map(str.strip, cells)))

    def _first_cells(self, column: int, count: int) -> list[str]:
        return self._blocks[column][0].split(_GLUE, count)[:count] if len(self) else []

    def _find_usual_mark(self, separator: str) -> str:
        columns = [n for n, h in enumerate(self.headings) if h.role not in self.options.id_roles]
        cells = [cell for column in columns for cell in self._first_cells(column, 200)]
        shown = marks_shown(split_units(cells, ALL_UNITS)[0])
        if not shown and separator == ";" and any("," in cell for cell in cells):
            return ","
        return min(shown) if len(shown) == 1 else ""

    def _evident_time_unit(self, column: int, counts: Floats) -> Unit:
        if unit := times.epoch_unit(counts):
            return TIME[unit]
        if times.are_days(counts):
            self.notes.warn(f"{self.path}: the times were taken as days (--time-unit)")
            return TIME["days"]
        gap = times.usual_gap(counts)
        if gap < times.LONGEST_GAP:
            return TIME["s"]
        if not 1e7 <= gap < 1e10:  # otherwise even microseconds would be ten seconds apart
            raise InputError(self.time_unit_doubt(column, counts))
        self.notes.warn(f"{self.path}: the times were taken as nanoseconds (--time-unit)")
        return TIME["ns"]

    def _row_units(
        self, column: int, cells: list[str], units: Mapping[str, Unit]
    ) -> tuple[list[str], list[str]]:
        """The bare numbers, and each one's unit if the cells or a column of units name any."""
        cells, names = split_units(cells, units)
        heading = self.headings[column]
        owners = {"", heading.key, heading.role}
        for other, beside in enumerate(self.headings):
            found = _UNIT_HEADING.fullmatch(beside.key)
            if names or not found or not {found[1], self._role(found[1])} & owners - {None}:
                continue
            written = list(map(folded, self.cells(other)[: len(cells)]))
            if not units.keys().isdisjoint(written):
                names = written
            elif any(written) and ALL_UNITS.keys().isdisjoint(written):
                self.notes.warn(f"{self.path}: column {self.name(other)} holds no known unit")
        return cells, names

    def _role(self, key: str) -> str | None:
        return self.options.vocabulary.heading(key).role

    def _with_dates(self, column: int, clocks: list[str]) -> list[str]:
        """Join the date to the clock time, where it has a column of its own."""
        dates = [n for n, name in enumerate(self.headings) if name.key == "date" and n != column]
        if not dates or not times.is_moment(f"{self._first_cells(dates[0], 1)[0]} {clocks[0]}"):
            return clocks
        return [f"{day} {clock}" for day, clock in zip(self.cells(dates[0]), clocks, strict=True)]

    def _unit(self, column: int, units: Mapping[str, Unit], chosen: str) -> Unit | None:
        written = self.headings[column].unit
        if written and written not in units and not chosen:
            advice = f"write one such as ({next(iter(units))}) in its heading"
            raise InputError(
                f"{self.path}: column {self.name(column)} has an unknown unit: " + advice
            )
        if written in units and chosen and units[written] != units[chosen]:
            raise InputError(f"{self.path}: column {self.name(column)} is not in {chosen}")
        return units.get(chosen or written)

    def _numbers(self, column: int, cells: list[str], unit: Unit, finite: bool) -> Floats:
        with self._blaming(column):
            values = parse_numbers(cells, unit, self.options.decimal_mark, self._usual_mark)
            if finite and not np.isfinite(values).all():
                row = int(np.argmin(np.isfinite(values)))
                cell = cells[row]
                raise BadCell(row, f"{quoted(cell)} is not a finite number" if cell else "no value")
        return values

    @contextmanager
    def _blaming(self, column: int) -> Iterator[None]:
        try:
            yield
        except BadCell as bad:
            raise self.error(bad.row, f"in column {self.name(column)}, {bad}") from None
