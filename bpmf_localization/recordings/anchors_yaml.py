"""The forms in which people write anchors in YAML, each turned into a table."""

import re
from pathlib import Path
from typing import Any

from bpmf_localization.core.measurements import AnchorCalibration
from bpmf_localization.errors import InputError
from bpmf_localization.files.headers import key_of
from bpmf_localization.files.layout import is_numeric, without_comment
from bpmf_localization.files.notes import Notes
from bpmf_localization.files.rows import block_of
from bpmf_localization.files.table import Table
from bpmf_localization.files.text import TextFile
from bpmf_localization.files.yaml_file import Scalar, parse_yaml
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.tables import table_options

_MAX_KEYS = 100
_LENGTHS = ("x", "y", "z", *AnchorCalibration._fields)
_FORMS = "expected anchors like `a1: [x, y, z]` or `- {id: a1, x: 1, y: 2}`"
_YAML_LINE = re.compile(r"\s*(- |---|[\[{]|[^,;\t]+:(\s*$|\s+[\[{])|[xyz]:\s)")


def is_yaml(file: TextFile) -> bool:
    if file.path.suffix.lower() in (".yaml", ".yml", ".json"):
        return True
    lines = [line for line in file.text[:10_000].split("\n") if without_comment(line).strip()]
    return sum(bool(_YAML_LINE.match(line)) for line in lines) * 3 > len(lines) + (len(lines) > 1)


def yaml_table(file: TextFile, options: InputOptions, notes: Notes) -> Table:
    """The YAML's anchors as a table, so that both are checked by the same rules."""
    whole_lines, _, last_line = file.text.rpartition("\n")
    unfinished = bool(whole_lines and without_comment(last_line).strip())
    cut = False
    try:
        records = _yaml_records(file)
    except InputError as error:
        if not unfinished:
            raise
        try:
            records, cut = _yaml_records(file._replace(text=whole_lines)), True
        except InputError:
            raise error from None
    filled = [sum(map(bool, record.values())) for record in records]
    # A whole last line can only have left out z, which is optional.
    incomplete = len(records) > 1 and filled[-1] < min(filled[:-1])
    if unfinished and incomplete and (cut or filled[-1] < 3 or not all(records[-1].values())):
        records, cut = records[:-1], True
    if cut:
        notes.drop_cut_line(file.path, file.text.count("\n") + 1)

    header = list(dict.fromkeys(key for record in records for key in record)) or ["id", "x", "y"]
    if len(header) > _MAX_KEYS:
        raise InputError(f"{file.path}: {_FORMS}")
    rows = [
        (min(value.line for value in record.values()), [record.get(key, "") for key in header])
        for record in records
    ]
    return Table(file, header, [block_of(rows, len(header))], table_options(options), notes)


def _yaml_records(file: TextFile) -> list[dict[str, Scalar]]:
    entries, unit = _unwrapped(parse_yaml(file, as_text=True))
    if not entries:
        return []
    if not isinstance(entries, dict | list):
        raise InputError(f"{file.path}: {_FORMS}")
    pairs = entries.items() if isinstance(entries, dict) else ((None, entry) for entry in entries)
    records = [_record(file.path, id, entry) for id, entry in pairs]
    if not unit:
        return records
    return [{f"{k} ({unit})" if k in _LENGTHS else k: v for k, v in r.items()} for r in records]


def _unwrapped(document: Any) -> tuple[Any, str]:
    """What lies under `anchors:`, also in a ROS parameter file; and the `unit:` beside it."""
    unit = ""
    for _ in range(5):
        if not isinstance(document, dict):
            break
        keys = {key_of(str(key)): key for key in document}
        for name in ("unit", "units"):
            if isinstance(document.get(keys.get(name)), str):
                unit = document.pop(keys[name])
        inner = [keys[name] for name in ("anchors", "beacons", "rosparameters") if name in keys]
        nodes = [k for k, v in document.items() if isinstance(v, dict) and "ros__parameters" in v]
        if not inner + nodes:
            break
        document = document[(inner + nodes)[0]]
    return document, unit


def _record(path: Path, id: Any, entry: Any) -> dict[str, Scalar]:
    """One anchor's values by lower-case key."""
    if id is None and isinstance(entry, dict) and len(entry) == 1:
        ((key, value),) = entry.items()
        id, entry = (None, entry) if isinstance(value, str) else (key, value)
    elif id is None and isinstance(entry, list) and _starts_with_id(entry):
        id, entry = entry[0], entry[1:]
    place = f"{path}, line {id.line}" if isinstance(id, Scalar) else str(path)
    if isinstance(entry, dict) and len(entry) > _MAX_KEYS:
        raise InputError(f"{place}: {_FORMS}")
    fields = dict(entry) if isinstance(entry, dict) else {"position": entry}
    for key in [key for key in fields if key in ("position", "pos", "xyz", "coordinates")]:
        position = fields.pop(key)
        if isinstance(position, list) and len(position) in (2, 3):
            position = dict(zip("xyz", position, strict=False))
        if not isinstance(position, dict) or len(position) > _MAX_KEYS:
            raise InputError(f"{place}: {_FORMS}")
        fields.update(position)
    record = {str(k).lower(): value for k, value in fields.items() if isinstance(value, Scalar)}
    if isinstance(id, Scalar):
        record.setdefault("id", id)
    if not record or any(
        k in ("x", "y", "z") and not isinstance(v, str) for k, v in fields.items()
    ):
        raise InputError(f"{place}: {_FORMS}")
    for key, value in record.items():
        if is_numeric(key):
            raise InputError(
                f"{path}, line {value.line}: inside {{ }}, numbers need a decimal point"
            )
        if key in ("unit", "units"):
            raise InputError(f"{path}, line {value.line}: give one `unit:` beside `anchors:`")
    return record


def _starts_with_id(entry: list[Any]) -> bool:
    """[1, 2, 3] may be x, y, z; [a1, 2, 3] and [1, 2, 3, 4] are not."""
    return (
        bool(entry) and isinstance(entry[0], str) and (len(entry) == 4 or not is_numeric(entry[0]))
    )
