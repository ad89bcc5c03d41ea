"""A kit's lines that an app has saved as strings inside JSON, beside its own times."""

import numpy as np

from bpmf_localization.drivers import kits
from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import Notes
from bpmf_localization.files.table import Table
from bpmf_localization.files.text import TextFile

_SAMPLE = 200  # records


def embedded_log(
    table: Table, time_column: int | None, notes: Notes
) -> tuple[TextFile, kits.Kit] | None:
    """The log that a terminal would have saved, and its kit; None if no column has such lines."""
    for column in range(len(table.headings)):
        if kit := kits.recognize("\n".join((cells := table.cells(column))[:_SAMPLE])):
            break
    else:
        return None
    if time_column is None:
        time_column = _rising_column(table, notes)
    times = [] if time_column is None else table.times(time_column).tolist()
    lines, before = [], ""
    for row, cell in enumerate(cells):
        stamp = f"[{times[row]:.6f}] " if times else ""
        own = [stamp + line for line in cell.splitlines() if kit.parse(line) != []]
        if own and cell == before:  # the app writes faster than the kit, and holds its last line
            notes.drop("record repeats the kit's last line")
            own = []
        lines += own or [""]  # so that a line's number is its record's
        before = cell
    return TextFile(table.path, "\n".join(lines) + "\n"), kit


def _rising_column(table: Table, notes: Notes) -> int | None:
    """The only column of fractions that rise from each record to the next, if there is one."""
    rising = []
    for column in filter(table.is_numeric, range(len(table.headings))):
        try:
            values = table.numbers(column, finite=True)
        except InputError:
            continue
        if np.any(values % 1) and values[0] >= 0 and np.mean(np.diff(values) > 0) > 0.99:
            rising.append(column)
    if len(rising) != 1:
        return None
    notes.warn(f"{table.path}: {table.name(rising[0])} was taken as the time (--time-column)")
    return rising[0]
