"""Clean CSV, in which ids stay text even for a spreadsheet."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

_BLOCK_ROWS = 8192
# What a spreadsheet takes for a formula, also behind quotes, so that escaping can be undone.
_FORMULA = re.compile(r"'*(?![+-]\d+(\.\d+)?\Z)\s*[=+\-@]")


def write_table(path: Path, columns: Mapping[str, NDArray[Any]], missing: str = "") -> None:
    """Write CSV that reads back exactly. Arrays of text hold ids; `missing` stands for NaN."""
    arrays = list(columns.values())
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(columns) + "\n")
        for start in range(0, len(arrays[0]), _BLOCK_ROWS):
            cells = [_written(values[start : start + _BLOCK_ROWS], missing) for values in arrays]
            file.writelines(",".join(row) + "\n" for row in zip(*cells, strict=True))


def escape_cell(text: str) -> str:
    """The CSV cell for an id: with a leading apostrophe if a spreadsheet would run it."""
    return "'" + text if _FORMULA.match(text) else text


def unescape_cell(cell: str) -> str:
    """The id that `escape_cell` made this cell from."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def _written(values: NDArray[Any], missing: str) -> list[str]:
    if values.dtype.kind not in "OU":
        return [missing if value != value else repr(value) for value in values.tolist()]
    cells = {id: _id_cell(id) for id in set(values.tolist())}
    return [cells[id] for id in values.tolist()]


def _id_cell(id: str) -> str:
    cell = escape_cell(id)
    needs_quotes = re.search('[,;|"#%/`\t\r\n]', cell)  # lest it split, or pass for a comment
    return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell
