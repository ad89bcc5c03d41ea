"""Checks the arguments of the public Python API, so that a wrong one raises InputError."""

import numbers
import os
from pathlib import Path
from typing import Any, TypeVar

from bpmf_localization.errors import refusal
from bpmf_localization.protocol import drops

T = TypeVar("T")

_LATEST_TIME = 1e11  # s; milliseconds since 1970 are more


def instance(name: str, value: Any, kind: type[T], wanted: str) -> T:
    if not isinstance(value, kind):
        raise refusal(name, wanted, value)
    return value


def path(name: str, value: Any, wanted: str = "a path") -> Path:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or "\0" in text:
        raise refusal(name, wanted, value)
    return Path(text)


def optional_path(name: str, value: Any) -> Path | None:
    return None if value is None or (isinstance(value, str) and not value) else path(name, value)


def number(name: str, value: Any) -> float:
    """NaN passes: a sensor may report one, and the protocol then drops it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise refusal(name, "a number", value)
    try:
        return float(value)
    except OverflowError:
        raise refusal(name, "a number that a float can hold", value) from None


def seconds(value: Any) -> float:
    if not abs(time := number("time", value)) < _LATEST_TIME:
        raise refusal("time", "in seconds", value)
    return time


def id(name: str, value: Any) -> str:
    """A whole number stands for its digits."""
    is_number = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    text = str(value) if is_number else value
    if not (isinstance(text, str) and drops.is_valid_id(text) and text.isprintable()):
        raise refusal(name, f"an id of 1 to {drops.MAX_ID_LENGTH} printable characters", value)
    return text
