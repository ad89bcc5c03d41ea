"""Any other lines of text, read as a table through the user's --pattern."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import compress
from pathlib import Path

from bpmf_localization.drivers.kits import UNNAMED_ANCHOR, KitRange, LineParser
from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import Notes, quoted
from bpmf_localization.files.rows import block_of
from bpmf_localization.files.table import Table
from bpmf_localization.files.text import TextFile
from bpmf_localization.recordings.logs import capture
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.range_table import read_ranges
from bpmf_localization.recordings.tables import VOCABULARY, table_options

_FIELD = re.compile(r"\{([\w:.-]+)\}")
_NUMBER = r"[-+]?\d+(?:[{mark}]\d+)?(?:[eE][-+]?\d+)?"
_UNIT = r"(?: ?(?:[cdm]?m|ft|in)\b)?"
_TIME = r"(?:\d[-/.\d]+[T ])?\d\d?:\d\d:\d\d(?:[.,]\d+)?(?:Z|[-+]\d\d:?\d\d)?|\d+(?:\.\d+)?"
_HEX, _HEX_NUMBER = ":hex", "(?:0[xX])?[0-9A-Fa-f]{1,16}"  # as in {range_mm:hex}
_ID = r"[\w.-]+"
_ID_ROLES = ("from", "to", "id")
_START, _END = r"(?<![\w.-])", r"(?![^\s,;|)\]}\"'])"  # so that no field is half of a garbled one


class LinePattern:
    """The user's --pattern. `names` are its fields, which are named like a table's columns."""

    def __init__(self, options: InputOptions) -> None:
        number = _NUMBER.format(mark="," if options.decimal_mark == "comma" else ".")
        fields, self._pattern = _compiled(options.pattern, number)
        self.names = [field.removesuffix(_HEX) for field in fields]
        self._is_hex = [field.endswith(_HEX) for field in fields]
        self.roles = [VOCABULARY.heading(name).role for name in self.names]
        self._forms = [re.compile(_form(role, number, _UNIT + "|nan|")) for role in self.roles]

    def cells(self, line: str) -> list[tuple[str, ...]] | None:
        """A row for each match, or None if the line is garbled."""
        text = line if "time" in self.roles else capture.without_stamp(line)
        # What looks like a terminal's time may be a field of the pattern.
        matches = list(self._pattern.finditer(text)) or list(self._pattern.finditer(line))
        found = [tuple(map(_cell, m.groupdict("").values(), self._is_hex)) for m in matches]
        whole = all(all(map(re.Pattern.fullmatch, self._forms, cells)) for cells in found)
        return found if whole else None


def pattern_parser(anchors: Collection[str], options: InputOptions) -> LineParser:
    """For lines as they arrive, which that dates: a field of times is passed over."""
    pattern = LinePattern(options)
    kept = [role != "time" for role in pattern.roles]
    names, options = list(compress(pattern.names, kept)), options.updated(line_rate=1)

    def ranges_in(rows: list[tuple[str, ...]]) -> list[KitRange]:
        block = block_of([(1, list(compress(cells, kept))) for cells in rows], len(names))
        table = Table(
            TextFile(Path("--pattern"), ""), names, [block], table_options(options), Notes()
        )
        ranges = read_ranges(table, anchors, options, UNNAMED_ANCHOR).ranges
        return list(map(KitRange, ranges.from_id, ranges.to_id, ranges.distance.tolist()))

    def parse(line: str) -> list[KitRange] | None:
        if not (rows := pattern.cells(line)):
            return None if rows is None else []
        try:
            return ranges_in(rows)
        except InputError:
            return None

    if not names:
        raise InputError("--pattern needs a field for the range, such as {range}")
    ranges_in([("1",) * len(kept)])  # refuses fields that make no range
    return parse


def pattern_table(
    file: TextFile, anchors: Collection[str], options: InputOptions, notes: Notes
) -> Table:
    """A column for each field and a row for each match, with the terminal's time by default."""
    pattern = LinePattern(options)
    names, roles = pattern.names, pattern.roles

    _refuse_hexadecimal_as_decimal(file, pattern, options)
    lines = capture.read_lines(
        file, pattern.cells, notes, other_talk="line does not fit the pattern"
    )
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


def _cell(text: str, is_hex: bool) -> str:
    return str(int(text, 16)) if is_hex else text.strip()


def _refuse_hexadecimal_as_decimal(
    file: TextFile, pattern: LinePattern, options: InputOptions
) -> None:
    """Hexadecimal numbers with no letter would pass for decimal, and the others for garbled."""
    lines = capture.sample_lines(file.text)
    is_id = [role in _ID_ROLES for role in pattern.roles]

    def counts(each: LinePattern) -> Counter[tuple[str, ...]]:
        return Counter(
            tuple(compress(row, is_id)) for line in lines for row in each.cells(line) or ()
        )

    as_decimal, roles = counts(pattern), dict(zip(pattern.names, pattern.roles, strict=True))
    numbers = {name for name, role in roles.items() if role not in _ID_ROLES}
    times = {name for name in numbers if roles[name] == "time"}
    for fields in filter(None, (numbers - times, times, numbers)):
        as_hex = options.pattern
        for name in fields:
            as_hex = as_hex.replace(f"{{{name}}}", f"{{{name}{_HEX}}}")
        # Lines with other ids may be other talk, such as id=FF.
        found = counts(LinePattern(options.updated(pattern=as_hex)))
        if sum(found[ids] for ids in as_decimal or found) > 1.2 * as_decimal.total() + 2:
            raise InputError(f"{file.path}: its numbers are hexadecimal; give --pattern {as_hex!r}")


def _unstamped(line: capture.Line) -> capture.Line:
    """A number that starts a line is no time if it is the pattern's first field."""
    return line._replace(stamp="") if line.stamp == line.readings[0][0] else line


def _form(role: str | None, number: str, after_number: str = "") -> str:
    if role in _ID_ROLES:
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
            separator = re.match(r"\W?", pieces[index + 1])
            parts.append(rf"[-+]?[^\s,;{re.escape(separator[0] if separator else '')}]*")
        else:
            form = _form(VOCABULARY.heading(piece).role, number, _UNIT if is_last else "")
            form = _HEX_NUMBER if piece.endswith(_HEX) else form
            parts.append(rf" *(?P<field{index}>{form}){_END if is_last else ''}")
    # The m that ends a pattern is not the start of mm.
    return names, re.compile("".join(parts) + (r"\b" if pieces[-1][-1:].isalpha() else ""))
