"""Which link each column stands for, in a table with a column per anchor or per pair."""

import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from bpmf_localization.errors import InputError
from bpmf_localization.files.headers import key_of
from bpmf_localization.files.ids import id_key
from bpmf_localization.files.notes import listed
from bpmf_localization.files.table import Table
from bpmf_localization.protocol.drops import MAX_ID_LENGTH

_SKIP = "_"
_MOST_CODES, _MOST_NEGATIVE = 3, 0.2  # negative values, and their share, in a column of ranges
_RANGE_WORD = "(?:ranges?|distances?|dist|dis|values)"
_ANCHOR_WORD = "(?:anchor|anker|beacon)"
_WORD = re.compile(rf"(?:{_ANCHOR_WORD}[ _-])?[^\W_]+", re.IGNORECASE)
_DECORATED = re.compile(
    rf"(?:{_RANGE_WORD}[ _.-]*(?:to[ _.-]+)?|[dr][ _.-]+|d(?=\d))(.+)"
    rf"|(.+?)[ _.-]*{_RANGE_WORD}"
    rf"|{_ANCHOR_WORD}(?:[ _.#-]+|(?=\d))(.+)",
    re.IGNORECASE,
)
_ID_WORDS = ("id", "ids", "anchor", "anchors", "anchorid", "anchorids")  # id0 goes with range0
_NO_RANGES = re.compile(
    "rss|power|quality|snr|seq|index|count|status|volt|batt|temp|stamp|time|^(pos|est)?[xyz]$|^qf$"
    r"|accel|gyr|veloc|speed|magn|euler|quat|heading|roll|pitch|yaw|gravit|pressure"
    r"|(?<![a-z])(acc|mag|imu)|^[agm][xyz]\d*$"
)
# A series as PlotJuggler exports it: the topic, and then the field.
_SERIES = re.compile(rf"(?P<topic>/.+)[/.](?:{_RANGE_WORD}|data)", re.IGNORECASE)
_ARRAY_ELEMENT = re.compile(rf".+/{_RANGE_WORD}(?:\[\d+\]|[./]\d+)", re.IGNORECASE)  # has no id


class RangeColumn(NamedTuple):
    """A column of ranges. Each end is an id, or the column that holds the ids."""

    column: int
    from_end: str | int | None
    to_end: str | int


class AnchorNames:
    """Finds the anchor that a heading or a file's name means."""

    def __init__(self, anchors: Collection[str]) -> None:
        self._known = {id_key(key_of(id)) or id: id for id in anchors} | {id: id for id in anchors}
        numbers = {id: id_key(m[1]) for id in anchors if (m := re.fullmatch(r"\D+(\d+)", id))}
        uses = Counter(numbers.values())
        self._numbered = {number: id for id, number in numbers.items() if uses[number] == 1}

    def __bool__(self) -> bool:
        return bool(self._known)

    def called(self, text: str) -> str | None:
        return self._known.get(text) or self._known.get(id_key(key_of(text)))

    def within(self, text: str) -> str | None:
        """The anchor whose id is all of a text like range_a1, or what the decoration leaves."""
        bare = undecorated(text)
        return self.called(text) or self.called(bare) or self.called(undecorated(bare))

    def by_number(self, texts: Collection[str]) -> dict[str, str]:
        """Anchor 1 is a1 only if all such texts find one: otherwise one side may count from 0."""
        bare = {text: undecorated(undecorated(text)) for text in texts}
        numbers = {text: id_key(n) for text, n in bare.items() if n != text and n.isdigit()}
        if not self._numbered.keys() >= set(numbers.values()):
            return {}
        return {text: self._numbered[number] for text, number in numbers.items()}

    def in_file_names(self, stems: Collection[str]) -> dict[str, str]:
        """By the whole names, or else by the words that set each apart, as in run3_a1_uwb."""
        words = {stem: _WORD.findall(stem) for stem in stems}
        uses = Counter(word for own in words.values() for word in set(own))
        apart = {" ".join(w for w in own if uses[w] == 1): stem for stem, own in words.items()}
        for labels in ({stem: stem for stem in stems}, apart):
            named = {label: id for label in labels if (id := self.within(label))}
            if found := named or self.by_number(labels):
                return {labels[label]: id for label, id in found.items()}
        return {}


def undecorated(text: str) -> str:
    """The text without one word for a range, or else for an anchor."""
    found = _DECORATED.fullmatch(text)
    return found[1] or found[2] or found[3] if found else text


def anchor_columns(
    table: Table,
    anchors: Collection[str],
    source: int | None,
    taken: Collection[int | None],
    *,
    named_by_user: bool,
) -> list[RangeColumn]:
    """The columns of ranges. `source` is the column that says who measured, if there is one."""
    names, columns, left = AnchorNames(anchors), [], []
    for column, heading in enumerate(table.headings):
        skipped = column in taken or heading.text in ("", _SKIP) or heading.key == "date"
        if skipped or len(heading.text) > 4 * MAX_ID_LENGTH:
            continue
        is_topic = heading.text.startswith("/") and not names.called(heading.text)
        is_series = is_topic and not _ARRAY_ELEMENT.fullmatch(heading.text)
        try:
            if is_series:
                found = _series_column(table, column, names, source)
            else:
                found = _anchor_column(table, column, names, source, named_by_user)
        except ValueError as error:
            raise InputError(f"{table.path}: in the header, {error}") from None
        plausible = _SERIES.fullmatch(heading.label) or not is_series
        if found and not (names or named_by_user) and is_signed(table, column):
            table.notes.warn(
                f"{table.path}: column {table.name(column)} is often negative, so holds no ranges"
            )
        elif found:
            columns.append(found)
        elif plausible and table.is_numeric(column) and not _NO_RANGES.search(heading.key):
            left.append(column)
    columns = columns if names or named_by_user else _without_derived(table, columns)
    id_columns = {found.to_end for found in columns}
    columns = [found for found in columns if found.column not in id_columns]
    left = [column for column in left if column not in id_columns]
    if not columns and (numbered := names.by_number([table.headings[n].label for n in left])):
        labels = {n: label for n in left if (label := table.headings[n].label) in numbered}
        columns = [RangeColumn(n, source, numbered[label]) for n, label in labels.items()]
        left = [column for column in left if column not in labels]
        pairs = listed(f"{label} is {id}" for label, id in numbered.items())
        table.notes.warn(f"{table.path}: columns were matched to anchors by number: {pairs}")
    if not columns:
        raise _no_ranges(table, left, anchors)
    if left:
        table.notes.warn(
            f"{table.path}: the columns {listed(map(table.name, left))} name no anchor and were "
            "not read; if they hold ranges, name them with --columns"
        )
    return columns


def is_signed(table: Table, column: int) -> bool:
    """Whether it has many negative values, as an acceleration has. One may be a code for none."""
    cells = [cell for cell in table.cells(column) if cell]
    negative = [cell for cell in cells if cell.startswith(("-", "−"))]
    return len(set(negative)) > _MOST_CODES and len(negative) > _MOST_NEGATIVE * len(cells)


def _without_derived(table: Table, columns: list[RangeColumn]) -> list[RangeColumn]:
    """Beside `7 Range`, neither `7 Smoothed Range` nor `7 Level` is that of another anchor."""
    labels = {table.headings[found.column].label: found.to_end for found in columns}
    ids = {id for label, id in labels.items() if undecorated(label) != label}

    def extends_an_id(end: str | int) -> bool:
        return isinstance(end, str) and any(
            end[: gap.start()] in ids for gap in re.finditer("[ _.]", end)
        )

    return [found for found in columns if not extends_an_id(found.to_end)]


def _no_ranges(table: Table, numeric: list[int], anchors: Collection[str]) -> InputError:
    if anchors and len(numeric) > 1:
        return InputError(
            f"{table.path}: the columns {listed(map(table.name, numeric))} name none of the "
            f"anchors {listed(anchors)}: name them with --columns, or one with --range-column"
        )
    return table.missing(
        "range",
        "name it with --range-column; for a column per anchor, "
        "head each with an anchor's id or name them with --columns",
    )


def _anchor_column(
    table: Table, column: int, names: AnchorNames, source: int | None, named_by_user: bool
) -> RangeColumn | None:
    """What a heading like a1, range_a1, r1:a1 or nodes0.dis says of its column, if anything."""

    def anchor(text: str) -> str | None:
        return names.called(table.checked_id(text))

    heading = table.headings[column]
    if len(heading.text) > MAX_ID_LENGTH:
        return None
    if found := anchor(heading.text) or anchor(heading.label):
        return RangeColumn(column, source, found)
    label = undecorated(heading.label)
    if decorated := label != heading.label:
        keys = [key_of(label) + "id", *(word + key_of(label) for word in _ID_WORDS)]
        for other, beside in enumerate(table.headings):
            if other != column and beside.key in keys:
                return RangeColumn(column, source, other)
        if found := anchor(label) or anchor(undecorated(label)):
            return RangeColumn(column, source, found)
        if re.match(_ANCHOR_WORD, heading.key) and not re.match(_ANCHOR_WORD, key_of(label)):
            label, decorated = heading.label, False  # that word was part of an id after all
    pair = [table.checked_id(end) for end in re.split(":|->|→", label)]
    if len(pair) == 1 and sum(anchor(end) is not None for end in label.split("-")) == 1:
        pair = [table.checked_id(end) for end in label.split("-")]
    if len(pair) == 2 and all(pair):
        return _pair(column, pair, names)
    # With no anchors to go by, as in a conversion, names like a1, a2, a3 are evidence enough.
    numbered = re.search(r"\d", label) and not _NO_RANGES.search(heading.key)
    evident = not names and (numbered or decorated) and not re.search(r"^id\d|\did$", heading.key)
    if named_by_user or (evident and table.is_numeric(column)):
        return RangeColumn(column, source, table.checked_id(label))
    return None


def _series_column(
    table: Table, column: int, names: AnchorNames, source: int | None
) -> RangeColumn | None:
    """A heading like /r1/uwb/a1/range, or /ranges/range beside /ranges/to_id."""
    label = table.headings[column].label
    series = _SERIES.fullmatch(label)
    if not series:
        return None
    roles = {
        table.options.vocabulary.heading(beside.label[len(series["topic"]) + 1 :]).role: other
        for other, beside in enumerate(table.headings)
        if beside.label.startswith(label[: len(series["topic"]) + 1])
    }
    words = [table.checked_id(word) for word in series["topic"].split("/")]
    ids = [word for word in words if names.within(word) or re.fullmatch(r"[\w-]*\d\w*", word)]
    if (target := roles.get("to", roles.get("id"))) is not None:
        return RangeColumn(column, roles.get("from", source), target)
    if len(ids) > 1:
        return _pair(column, [names.within(id) or id for id in ids[-2:]], names)
    if ids and (names.within(ids[0]) or not names):
        return RangeColumn(column, source, names.within(ids[0]) or ids[0])
    return None


def _pair(column: int, ends: list[str], names: AnchorNames) -> RangeColumn:
    first, second = reversed(ends) if names.called(ends[0]) else ends
    return RangeColumn(column, names.called(first) or first, names.called(second) or second)
