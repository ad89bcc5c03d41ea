"""Any other text log, read as a table through the user's --pattern."""

import re
from collections.abc import Collection

from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import Notes, quoted
from bpmf_localization.files.rows import block_of
from bpmf_localization.files.table import Table
from bpmf_localization.files.text import TextFile
from bpmf_localization.recordings.logs import capture
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.tables import VOCABULARY, table_options

_FIELD = re.compile(r"\{([\w:.-]+)\}")
_NUMBER = r"[-+]?\d+(?:[{mark}]\d+)?(?:[eE][-+]?\d+)?"
_UNIT = r"(?: ?(?:[cdm]?m|ft|in)\b)?"
_TIME = r"(?:\d[-/.\d]+[T ])?\d\d?:\d\d:\d\d(?:[.,]\d+)?(?:Z|[-+]\d\d:?\d\d)?|\d+(?:\.\d+)?"
_ID = r"[\w.-]+"
_START, _END = r"(?<![\w.-])", r"(?![^\s,;|)\]}\"'])"  # so that no field is half of a garbled one


def pattern_table(
    file: TextFile, anchors: Collection[str], options: InputOptions, notes: Notes
) -> Table:
    """A column for each field and a row for each match, with the terminal's time by default."""
    number = _NUMBER.format(mark="," if options.decimal_mark == "comma" else ".")
    names, pattern = _compiled(options.pattern, number)
    roles = [VOCABULARY.heading(name).role for name in names]
    forms = [re.compile(_form(role, number, _UNIT + "|nan|")) for role in roles]

    def readings(line: str) -> list[capture.Reading] | None:
        text = line if "time" in roles else capture.without_stamp(line)
        # What looks like a terminal's time may be a field of the pattern.
        matches = list(pattern.finditer(text)) or list(pattern.finditer(line))
        found = [tuple(cell.strip() for cell in m.groupdict("").values()) for m in matches]
        if line.strip() and not found:
            notes.drop("line does not fit the pattern")
        whole = all(all(map(re.Pattern.fullmatch, forms, cells)) for cells in found)
        return found if whole else None

    lines = capture.read_lines(file, readings, notes)
    if not lines:
        raise InputError(f"{file.path}: no line fits the pattern {quoted(options.pattern)}")
    for field in (n for n, role in enumerate(roles) if role in ("from", "to")):
        lines = capture.without(file, lines, capture.stray_ids(lines, field, anchors), notes)
    if "time" in roles:
        rows = [(line.number, list(cells)) for line in lines for cells in line.readings]
    else:
        lines = [_unstamped(line) for line in lines]
        lines, times = capture.timed(file, lines, options, notes)
        names, options = ["time (s)", *names], options.updated(time_unit="")
        pairs = zip(lines, times.tolist(), strict=True)
        rows = [(line.number, [repr(t), *cells]) for line, t in pairs for cells in line.readings]
    return Table(file, names, [block_of(rows, len(names))], table_options(options), notes)


def _unstamped(line: capture.Line) -> capture.Line:
    """A number that starts a line is no time if it is the pattern's first field."""
    return line._replace(stamp="") if line.stamp == line.readings[0][0] else line


def _form(role: str | None, number: str, after_number: str = "") -> str:
    if role in ("from", "to", "id"):
        return _ID
    return _TIME if role == "time" else number + after_number


def _compiled(text: str, number: str) -> tuple[list[str], re.Pattern[str]]:
    """The fields' names, and a regular expression with a named group for each."""
    if "(?P<" in text:
        try:
            pattern = re.compile(text)
        except (re.error, OverflowError, RecursionError) as error:
            raise InputError(f"--pattern is no regular expression: {error}") from None
        return list(pattern.groupindex), pattern
    pieces = _FIELD.split(text.strip().replace("\\t", " "))
    names = [name for name in pieces[1::2] if name != "_"]
    if not names:
        raise InputError("--pattern needs fields, as in 'anchor {to} is {range} m away'")
    parts = [_START if not pieces[0] else ""]
    for index, piece in enumerate(pieces):
        is_last = index == len(pieces) - 2 and not pieces[-1]
        if index % 2 == 0:
            parts.append(r"\s+".join(map(re.escape, re.split(r"\s+", piece))))
        elif piece == "_":
            parts.append(r"[^\s,;]*")
        else:
            form = _form(VOCABULARY.heading(piece).role, number, _UNIT if is_last else "")
            parts.append(rf" *(?P<field{index}>{form}){_END if is_last else ''}")
    # The m that ends a pattern is not the start of mm.
    return names, re.compile("".join(parts) + (r"\b" if pieces[-1][-1:].isalpha() else ""))
