"""Prepares `--ros-args` for rcl, whose YAML parser surprises people.

It refuses `[-2, -0.4, 12, 12]` for mixing integers with floats, makes numbers of the ids `010`,
`0x1A` and `1E05`, and reads only UTF-8.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import yaml

from bpmf_localization.files.text import read_text_file
from bpmf_localization.files.yaml_file import parse_yaml

_INTEGER = re.compile(r"[-+]?\d+")
_FLOAT = re.compile(r"[-+]?(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][-+]?\d+)?")


def for_rcl(arguments: Sequence[str], scratch: Path) -> list[str]:
    """The same arguments as rcl should get them. A file that needs mending goes to `scratch`."""
    words = list(arguments)
    for index, (option, word) in enumerate(pairwise(arguments), start=1):
        if option == "--params-file":
            file = read_text_file(Path(word))
            parse_yaml(file, as_text=True)  # for its errors, which are clearer than rcl's
            text = _mended(file.text).encode()
            if text != file.path.read_bytes():
                words[index] = str(scratch / f"{index}_{file.path.name}")
                Path(words[index]).write_bytes(text)
        elif option in ("-p", "--param") and ":=" in word:
            target, value = word.split(":=", 1)
            name = target.rpartition(":")[2]  # a node's name may stand before it
            words[index] = f"{target}:={_mended(f'{name}: {value}').removeprefix(f'{name}: ')}"
    return words


def explain_refusal(error: Exception) -> str:
    """rcl's complaint in one line, without the places in its own source."""
    complaint = re.sub(r",? at \S+:\d+", "", " ".join(str(error).split()))
    return "ROS refuses its arguments: " + complaint.removeprefix("failed to initialize rcl: ")


def _mended(text: str) -> str:
    try:
        changes = sorted(_changes(text), reverse=True)
    except yaml.YAMLError:
        return text  # rcl will say what it makes of it
    for start, end, replacement in changes:
        text = text[:start] + replacement + text[end:]
    return text


def _changes(text: str) -> Iterator[tuple[int, int, str]]:
    """Quotes for an id, and `.0` for each integer that shares a list with a float."""
    items: list[tuple[int, int, str]] = []
    for before, event in pairwise(yaml.parse(text)):
        if isinstance(event, yaml.SequenceStartEvent):
            items = []
        elif isinstance(event, yaml.ScalarEvent) and not event.style:
            start, end = event.start_mark.index, event.end_mark.index  # type: ignore[union-attr]
            items.append((start, end, event.value))
            if getattr(before, "value", None) == "id" and re.fullmatch(r"[\w.+-]+", event.value):
                yield start, end, f'"{event.value}"'
        elif isinstance(event, yaml.SequenceEndEvent):
            if any(_FLOAT.fullmatch(value) for _, _, value in items):
                yield from (
                    (a, b, f"{value}.0") for a, b, value in items if _INTEGER.fullmatch(value)
                )
            items = []
