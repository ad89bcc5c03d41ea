"""JSON and JSON lines as a table: a row for each innermost record."""

import json
import re
from collections.abc import Iterator
from typing import Any

from bpmf_localization.errors import InputError
from bpmf_localization.files.headers import Vocabulary
from bpmf_localization.files.layout import MAX_COLUMNS, is_numeric, lines_of, without_comment
from bpmf_localization.files.notes import Notes, listed
from bpmf_localization.files.rows import MAX_CELLS, Block
from bpmf_localization.files.text import TextFile

MAX_JSON_BYTES = 200_000_000  # parsed, it takes ten times as much memory
OUTER = "outer."  # before a key that an inner record has too

_DOCUMENT = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{])')
_COMMENT_LINE = re.compile(r"(?m)^[ \t]*(?:#|//|```).*")
_OBJECT_LINE = re.compile(r'(?m)^\s?\{ ?".*\},?\s?$')
# Numbers stay text, so that they are read by the same rules as in any table.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)

_Record = dict[str, str]


def is_json(text: str) -> bool:
    head = _COMMENT_LINE.sub("", text[:20_000])
    return bool(_DOCUMENT.match(head)) or len(_OBJECT_LINE.findall(head)) * 2 > head.count("\n")


def read_json(file: TextFile, vocabulary: Vocabulary, notes: Notes) -> tuple[list[str], Block, str]:
    """The header, the rows, and whether their numbers count a "line" or a "record"."""
    if len(file.text) > MAX_JSON_BYTES:
        limit = f"{MAX_JSON_BYTES / 1e6:g} MB"
        raise InputError(f"{file.path}: larger than the limit of {limit} for JSON")
    flattener = _Flattener(vocabulary)
    try:
        try:
            document = _as_records(_DECODER.decode(_COMMENT_LINE.sub("", file.text)))
            rows, counted = enumerate(flattener.records(document, {}), 1), "record"
            header, block = _columns(file, rows)
        except json.JSONDecodeError as error:
            values = _values_by_line(file, error, notes)
            lines = ((n, row) for n, value in values for row in flattener.records(value, {}))
            (header, block), counted = _columns(file, lines), "line"
    except RecursionError:
        raise InputError(f"{file.path}: the JSON is nested too deeply") from None
    if flattener.left_out:
        notes.warn(f"{file.path}: not read: the lists under {listed(sorted(flattener.left_out))}")
    return _plainest(header, vocabulary), block, counted


def _values_by_line(
    file: TextFile, failure: json.JSONDecodeError, notes: Notes
) -> Iterator[tuple[int, Any]]:
    """JSON lines. This also saves an array with an object a line whose end was never written."""
    head = file.text[:20_000].strip().split("\n")
    if sum(bool(_OBJECT_LINE.fullmatch(line.strip())) for line in head) * 3 < len(head):
        raise InputError(f"{file.path}, line {failure.lineno}: not valid JSON: {failure.msg}")
    last = file.text.count("\n") + 1
    for number, line in enumerate(lines_of(file.text), 1):
        if without_comment(line).strip(" \t[],"):
            try:
                yield number, _DECODER.decode(line.strip(" \t[],"))
            except json.JSONDecodeError:
                (notes.drop_cut_line if number == last else notes.drop_garbled)(file.path, number)


def _as_records(document: Any) -> Any:
    """Turn a list of rows, and the forms in which pandas writes a table, into a list of objects."""
    if isinstance(document, dict) and all(
        isinstance(document.get(key), list) for key in ("columns", "data")
    ):
        document = [document["columns"], *document["data"]]
    if isinstance(document, list) and document and all(isinstance(r, list) for r in document):
        headed = not any(isinstance(cell, str) and is_numeric(cell) for cell in document[0])
        names = list(map(str, document[0] if headed else range(1, len(document[0]) + 1)))
        return [dict(zip(names, row, strict=False)) for row in document[headed:]]
    if isinstance(document, dict) and len(document) > 1:
        columns = [
            list(c.values()) if isinstance(c, dict) and all(map(str.isdigit, c)) else c
            for c in document.values()
        ]
        flat = all(isinstance(c, list) and not _holds_objects(c) for c in columns)
        if flat and len(set(map(len, columns))) == 1:
            return [dict(zip(document, row, strict=True)) for row in zip(*columns, strict=True)]
    return document


def _holds_objects(value: Any) -> bool:
    return isinstance(value, list) and (not value or isinstance(value[0], dict))


class _Flattener:
    """Nested objects become keys like a.b, and a list of objects a row for each."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.left_out: set[str] = set()
        self._vocabulary = vocabulary

    def records(self, value: Any, outer: _Record) -> Iterator[_Record]:
        if isinstance(value, list):
            for item in value:
                yield from self.records(item, outer)
        elif isinstance(value, dict):
            fields = dict(self._fields(value, ""))
            own = {key: field for key, field in fields.items() if isinstance(field, str)}
            record = {OUTER + key if key in own else key: v for key, v in outer.items()} | own
            lists = {key: field for key, field in fields.items() if key not in own and field}
            if len(own) == len(fields):
                yield record
            chosen = self._main_lists(lists)
            for key in chosen:
                yield from self.records(lists[key], record | {"id": key} if chosen[1:] else record)

    def _fields(self, value: Any, key: str) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict):
            for name, inner in value.items():
                yield from self._fields(inner, f"{key}.{name}" if key else name)
        elif _holds_objects(value):
            yield key, value
        elif isinstance(value, list):
            for index, inner in enumerate(value):
                yield from self._fields(inner, f"{key}{index}")
        else:
            yield key, "" if value is None else str(value).replace("\0", "")

    def _main_lists(self, lists: dict[str, list[Any]]) -> list[str]:
        """The longest list of those with a time, and any of the same form, each under an id."""
        if len(lists) < 2:
            return list(lists)

        def rank(key: str) -> tuple[bool, int]:
            roles = {self._vocabulary.heading(name).role for name in lists[key][0]}
            return "time" in roles, len(lists[key])

        form = lists[max(lists, key=rank)][0].keys()
        self.left_out |= {key for key, items in lists.items() if items[0].keys() != form}
        return [key for key, items in lists.items() if items[0].keys() == form]


def _columns(file: TextFile, rows: Iterator[tuple[int, _Record]]) -> tuple[list[str], Block]:
    columns: dict[str, list[str]] = {}
    numbers: list[int] = []
    for number, record in rows:
        width = len(columns.keys() | record.keys())
        if width > MAX_COLUMNS or width * len(numbers) > MAX_CELLS:
            limit = f"{MAX_COLUMNS} keys or {MAX_CELLS:,} values"
            raise InputError(f"{file.path}: past the limit of {limit}")
        for key in [key for key in record if key not in columns]:
            columns[key] = [""] * len(numbers)
        for key, cells in columns.items():
            cells.append(record.get(key, ""))
        numbers.append(number)
    return list(columns), Block(numbers, list(columns.values()), {})


def _plainest(header: list[str], vocabulary: Vocabulary) -> list[str]:
    """Call data.time just time, and range.value range, if no other key claims that name."""
    ends = [key.removesuffix(".value").rpartition(".")[2] for key in header]
    return [
        end
        if ends.count(end) == 1
        and vocabulary.heading(end).role
        and not vocabulary.heading(key).role
        else key
        for key, end in zip(header, ends, strict=True)
    ]
