"""Paths into a message, such as `nodes[].dis`, and ids made from them."""

import numbers
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bpmf_localization.files.headers import key_of
from bpmf_localization.files.ids import clean_id
from bpmf_localization.files.notes import listed, quoted

Indices = tuple[int, ...]  # one for each [] of a path

_STEP = re.compile(r"([A-Za-z]\w*)(?:\[(\d{0,9})\])?", re.ASCII)
_PLACEHOLDER = re.compile(r"\{([^{}:]*)(?::(0?\d?[dxX]))?\}")


class Mismatch(ValueError):
    """A mapping that is malformed, or does not fit a message."""


@dataclass(frozen=True)
class FieldPath:
    """`a.b` is a field of a field, `a[2]` one element, and `a[]` every element in turn."""

    text: str
    steps: tuple[tuple[str, str | None], ...]

    @classmethod
    def parse(cls, text: str) -> "FieldPath":
        steps = [_STEP.fullmatch(step) for step in text.split(".")]
        if not all(steps):
            raise Mismatch(f"{quoted(text)} is not a field path like range or nodes[].dis")
        return cls(text, tuple((step[1], step[2]) for step in steps if step))

    @property
    def depth(self) -> int:
        return sum(index == "" for _, index in self.steps)

    def each(self, value: Any, step: int = 0, at: Indices = ()) -> Iterator[tuple[Indices, Any]]:
        """Every value that the path reaches, with the indices that lead to it."""
        if step == len(self.steps):
            yield at, value
            return
        name, index = self.steps[step]
        value = _field(value, name)
        if index == "":
            for number, element in enumerate(self._array(value)):
                yield from self.each(element, step + 1, (*at, number))
        else:
            yield from self.each(self._element(value, int(index)) if index else value, step + 1, at)

    def get(self, value: Any, at: Indices) -> Any:
        """The value that belongs with the range at these indices."""
        remaining = iter(at)
        for name, index in self.steps:
            value = _field(value, name)
            if index is not None:
                value = self._element(value, int(index) if index else next(remaining))
        return value

    def number(self, value: Any) -> float:
        if not isinstance(value := _plain(value), numbers.Real):
            raise Mismatch(f"{self.text} is not a number; for an array, write {self.text}[]")
        return float(value)

    def is_set(self, message: Any, at: Indices) -> bool:
        """Whether the flag or number that belongs with the range at these indices is not 0."""
        return bool(self.number(self.get(message, at)))

    def _array(self, value: Any) -> Any:
        if isinstance(value, str) or not hasattr(value, "__len__"):
            raise Mismatch(f"{self.text} takes for an array what is none")
        return value

    def _element(self, value: Any, index: int) -> Any:
        if index >= len(self._array(value)):
            raise Mismatch(f"the array in {self.text} is too short")
        return value[index]


@dataclass(frozen=True)
class IdTemplate:
    """Text with {field.path} and {index} in it. A part is text, or (path or None, format)."""

    parts: tuple[str | tuple[FieldPath | None, str], ...]

    @classmethod
    def parse(cls, text: str) -> "IdTemplate":
        """Text without braces is a field's path."""
        if "{" not in text:
            return cls(((FieldPath.parse(text), ""),))
        parts: list[str | tuple[FieldPath | None, str]] = []
        first, *rest = _PLACEHOLDER.split(text)
        for path, form, literal in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
            parts += [(None if path == "index" else FieldPath.parse(path), form or ""), literal]
        if any(isinstance(part, str) and set(part) & set("{}") for part in (first, *parts)):
            raise Mismatch(f"{quoted(text)} is not an id like A{{index}} or {{tag_id:04X}}")
        return cls((first, *parts))

    @property
    def depth(self) -> int:
        paths = [part[0] for part in self.parts if not isinstance(part, str)]
        return max((path.depth if path else 1 for path in paths), default=0)

    def render(
        self, message: Any, at: Indices, labels: Mapping[str, Mapping[str, str]], offset: int = 0
    ) -> str:
        """`labels` has, by a field's name, words for its values. `offset` is added to {index}."""
        words = []
        for part in self.parts:
            if isinstance(part, str):
                words.append(part)
                continue
            path, form = part
            value = _plain(path.get(message, at)) if path else at[-1] + offset
            if isinstance(value, numbers.Real) and float(value).is_integer():
                word = format(int(value), form)  # type: ignore[call-overload]
            elif isinstance(value, str):
                word = value
            else:
                raise Mismatch(f"{path and path.text} is neither text nor a whole number")
            words.append(labels.get(path.steps[-1][0], {}).get(word, word) if path else word)
        return clean_id("".join(words))


def _plain(value: Any) -> Any:
    """An int for rclpy's octet and for a boolean in an array of rosbags, which are no numbers."""
    if isinstance(value, bytes) and len(value) == 1:
        return ord(value)
    return int(value) if isinstance(value, np.bool_) else value


def _field(message: Any, name: str) -> Any:
    return getattr(message, _spelling(type(message), name))  # type: ignore[arg-type]


@lru_cache(maxsize=1024)
def _spelling(kind: type, name: str) -> str:
    """The field as this type spells it: ROS 1's anchorId became anchor_id in ROS 2."""
    fields = getattr(kind, "_fields_and_field_types", None)  # rclpy's; rosbags makes dataclasses
    names = [n for n in fields or getattr(kind, "__dataclass_fields__", ()) if n[0] != "_"]
    for found in ([n for n in names if n == name], [n for n in names if key_of(n) == key_of(name)]):
        if len(found) == 1:
            return found[0]
    if not names:
        raise Mismatch(f"there is no field {name!r} in an array or a number; is a [] missing?")
    raise Mismatch(f"the message has no field {name!r}, only {listed(names, most=20)}")
