"""A driver mapping: which messages hold ranges or differences, and where. Read from YAML."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import starmap
from pathlib import Path
from typing import Any, TypeVar

from bpmf_localization.drivers.fields import FieldPath, IdTemplate, Mismatch
from bpmf_localization.drivers.topics import TopicPattern
from bpmf_localization.errors import InputError
from bpmf_localization.files.headers import LENGTH, Unit
from bpmf_localization.files.ids import clean_id, id_key
from bpmf_localization.files.notes import quoted
from bpmf_localization.files.text import MAX_YAML_BYTES, read_text_file
from bpmf_localization.files.yaml_file import parse_yaml
from bpmf_localization.parameters import refuse_unknown
from bpmf_localization.share import share_path

T = TypeVar("T")

_ANCHOR_KEYS = ("anchor_a", "anchor_b")
_TDOA_KEYS = ("difference", *_ANCHOR_KEYS, "pairs")
_FIELD_KEYS = ("range", "unit", "variance", "valid", "from", "to", "labels", *_TDOA_KEYS)
_KEYS = (
    *("preset", "type", "topic", *_FIELD_KEYS, "for_type", "index_offset", "ids"),
    *("published_twice", "holds_last_value", "odometry_topic", "truth_topic"),
)


@dataclass(frozen=True)
class DriverMapping:
    name: str  # of the preset or the file
    types: tuple[str, ...]
    topics: tuple[TopicPattern, ...]
    range: FieldPath  # or the difference
    unit: Unit
    variance: FieldPath | None
    valid: FieldPath | None
    from_id: IdTemplate | None
    to_id: IdTemplate | None
    anchors: tuple[IdTemplate, ...]  # a and b of a difference (TDoA),
    pairs: tuple[tuple[str, ...], ...]  # or those of each element of its array
    labels: dict[str, dict[str, str]]
    variants: tuple["DriverMapping", ...]  # for those of the types whose fields differ
    index_offsets: dict[TopicPattern, int]
    ids: dict[str, str]  # by id_key
    published_twice: bool
    holds_last_value: bool
    odometry_topic: str
    truth_topic: str

    @property
    def is_tdoa(self) -> bool:
        return bool(self.anchors or self.pairs)

    def takes(self, message_type: str) -> bool:
        return any(fnmatchcase(_full_name(message_type), pattern) for pattern in self.types)

    def match(self, topic: str, message_type: str, namespace: str = "/") -> dict[str, str] | None:
        """What the topic's name says of the ids, or None if the topic is not the driver's."""
        matches = (pattern.match(topic, namespace) for pattern in self.topics)
        return (
            next((m for m in matches if m is not None), None) if self.takes(message_type) else None
        )

    def for_type(self, message_type: str) -> "DriverMapping":
        return next((variant for variant in self.variants if variant.takes(message_type)), self)

    def index_offset(self, topic: str) -> int:
        """The {index} of the first element in this topic's arrays."""
        offsets = self.index_offsets.items()
        return next((offset for pattern, offset in offsets if pattern.match(topic) is not None), 0)

    def renamed(self, id: str) -> str:
        return self.ids.get(id_key(id), id)


def preset_names() -> list[str]:
    return sorted(path.stem for path in share_path("config", "drivers").glob("*.yaml"))


def read_mapping(source: str | Path, topic: str = "") -> DriverMapping:
    """Read a preset by its name, or a file. `topic` replaces the mapping's own."""
    path = _locate(str(source))
    values = _read_values(path)
    try:
        if "preset" in values:
            preset = _text(values["preset"])
            values = _read_values(_locate(preset, only_presets=True)) | values
        return mapping_from(str(source), values | ({"topic": topic} if topic else {}))
    except (InputError, Mismatch) as error:
        raise InputError(f"{path}: {error}") from None


def mapping_from(name: str, values: dict[str, Any]) -> DriverMapping:
    """A mapping from the keys of its YAML, whose values are all text."""
    refuse_unknown(values, _KEYS)

    def get(key: str, parse: Callable[[Any], T], default: T) -> T:
        try:
            return parse(values[key]) if values.get(key) else default
        except Mismatch as error:
            line = getattr(values[key], "line", 0)
            raise Mismatch(f"{f'line {line}, ' if line else ''}{key}: {error}") from None

    def variant(message_type: str, changes: Any) -> DriverMapping:
        refuse_unknown(_pairs(changes), _FIELD_KEYS)
        return mapping_from(name, values | changes | {"type": message_type, "for_type": None})

    types = get("type", _types, None)
    distance = get("range", _path, None) or get("difference", _path, None)
    if not types or distance is None:
        raise Mismatch(
            "a mapping needs `type`, the message's, and `range`, the field that holds it"
        )
    mapping = DriverMapping(
        name=name,
        types=types,
        topics=get("topic", _topics, _topics("**")),
        range=distance,
        unit=get("unit", lambda value: _choice(value, LENGTH, "m, cm or mm"), Unit()),
        variance=get("variance", _path, None),
        valid=get("valid", _path, None),
        from_id=get("from", _template, None),
        to_id=get("to", _template, None),
        anchors=tuple(filter(None, (get(key, _template, None) for key in _ANCHOR_KEYS))),
        pairs=get("pairs", _anchor_pairs, ()),
        labels=get("labels", lambda value: {k: _names(v) for k, v in _pairs(value).items()}, {}),
        variants=get("for_type", lambda value: tuple(starmap(variant, _pairs(value).items())), ()),
        index_offsets=get("index_offset", _offsets, {}),
        ids=get("ids", _renamings, {}),
        published_twice=get("published_twice", _flag, False),
        holds_last_value=get("holds_last_value", _flag, False),
        odometry_topic=get("odometry_topic", _text, ""),
        truth_topic=get("truth_topic", _text, ""),
    )
    if any(values.get(key) for key in _TDOA_KEYS):
        _check_tdoa(mapping, values)
    elif mapping.to_id is None and any("{to}" not in topic.text for topic in mapping.topics):
        raise Mismatch(
            "say to whom a range is: a field in `to`, `to: {fixed: ID}`, or {to} in `topic`"
        )
    for key, part in (
        ("from", mapping.from_id),
        ("to", mapping.to_id),
        *zip(_ANCHOR_KEYS, mapping.anchors, strict=False),
        ("variance", mapping.variance),
        ("valid", mapping.valid),
    ):
        if part and part.depth > distance.depth:
            raise Mismatch(f"`{key}` goes through an array, so `range` needs a [] too")
    return mapping


def _check_tdoa(mapping: DriverMapping, values: dict[str, Any]) -> None:
    names_to = values.get("to") or any("{to}" in topic.text for topic in mapping.topics)
    if values.get("range") or names_to or not values.get("difference"):
        raise Mismatch("a mapping for TDoA has `difference`, and neither `range` nor `to`")
    if len(mapping.anchors) != (0 if mapping.pairs else 2):
        raise Mismatch("name a difference's anchors: by `anchor_a` and `anchor_b`, or by `pairs`")
    if mapping.pairs and not mapping.range.depth:
        raise Mismatch("`pairs` is for an array, so `difference` needs a []")


def _locate(source: str, *, only_presets: bool = False) -> Path:
    if source in (presets := preset_names()):
        return share_path("config", "drivers", f"{source}.yaml")
    if only_presets or not (Path(source).suffix or "/" in source):
        raise InputError(f"no preset {quoted(source)}; there are {', '.join(presets)}")
    return Path(source)


def _read_values(path: Path) -> dict[str, Any]:
    values = parse_yaml(read_text_file(path, max_bytes=MAX_YAML_BYTES), as_text=True)
    if not isinstance(values, dict):
        raise InputError(f"{path}: expected a mapping, with lines like `range: nodes[].dis`")
    return values


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise Mismatch("expected text; put it in quotes if it starts with { or [")
    return str(value)


def _texts(value: Any) -> list[str]:
    return [_text(item) for item in (value if isinstance(value, list) else [value])]


def _pairs(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise Mismatch("expected pairs like {10: r1, 11: r1}")
    return {_text(key): item for key, item in value.items()}


def _names(value: Any) -> dict[str, str]:
    return {key: _text(item) for key, item in _pairs(value).items()}


def _renamings(value: Any) -> dict[str, str]:
    names = {id_key(clean_id(old)): clean_id(new) for old, new in _names(value).items()}
    if not all(names.values()):
        raise Mismatch("every id needs a new name")
    return names


def _anchor_pairs(value: Any) -> tuple[tuple[str, ...], ...]:
    if not (isinstance(value, list) and all(isinstance(p, list) and len(p) == 2 for p in value)):
        raise Mismatch("expected anchors a and b for each element, like [[7, 0], [0, 1]]")
    return tuple(tuple(map(clean_id, _texts(pair))) for pair in value)


def _offsets(value: Any) -> dict[TopicPattern, int]:
    if not isinstance(value, dict) or not all(
        re.fullmatch(r"[0-9]{1,9}", offset) for offset in _names(value).values()
    ):
        raise Mismatch("expected a whole number for each topic, like {ranging_6: 6}")
    return {_topics(topic)[0]: int(offset) for topic, offset in value.items()}


def _choice(value: Any, choices: dict[str, T], usual: str) -> T:
    if _text(value).lower() not in choices:
        raise Mismatch(f"expected {usual}, not {quoted(value)}")
    return choices[value.lower()]


def _flag(value: Any) -> bool:
    return _choice(value, {"true": True, "yes": True, "false": False, "no": False}, "true or false")


def _path(value: Any) -> FieldPath:
    return FieldPath.parse(_text(value))


def _template(value: Any) -> IdTemplate:
    if isinstance(value, dict) and list(value) == ["fixed"] and value["fixed"]:
        return IdTemplate((_text(value["fixed"]),))
    return IdTemplate.parse(_text(value))


def _topics(value: Any) -> tuple[TopicPattern, ...]:
    return tuple(TopicPattern.parse(text, ("from", "to")) for text in _texts(value))


def _types(value: Any) -> tuple[str, ...]:
    for name in _texts(value):
        if name.count("/") not in (1, 2):
            raise Mismatch(f"{quoted(name)} is not a message type like sensor_msgs/msg/Range")
    return tuple(map(_full_name, _texts(value)))


def _full_name(message_type: str) -> str:
    """ROS 2's name, also for a type written as in ROS 1."""
    return message_type.replace("/", "/msg/") if message_type.count("/") == 1 else message_type
