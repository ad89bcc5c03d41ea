"""Parameters from YAML: plain `name: value` lines, or a ROS parameter file."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from bpmf_localization import __version__
from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import listed
from bpmf_localization.files.text import MAX_YAML_BYTES, read_text_file
from bpmf_localization.files.yaml_file import parse_yaml

_PARAMETERS = "ros__parameters"
_EVERY_NODES = ("use_sim_time", "start_type_description_service", "qos_overrides")


def read_parameter_file(path: Path, node: str = "") -> dict[str, Any]:
    """The file's values by name, unchecked.

    Of a ROS file for several nodes, those for any node come first, and then those for `node`.
    """
    document = parse_yaml(read_text_file(path, max_bytes=MAX_YAML_BYTES))
    if document is None:
        return {}
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected lines of `name: value`")
    nodes = dict(_nodes(document, "", set()))
    if not nodes:
        return document
    shared = [name for name in nodes if name.endswith("*")]
    own = [name for name in nodes if name.endswith(f"/{node}")]
    chosen = [nodes[name] for name in (shared + own if len(nodes) > 1 else nodes)]
    if not chosen or not all(isinstance(values, dict) for values in (*chosen, *document.values())):
        raise InputError(f"{path}: expected one node's {_PARAMETERS}, such as those under /**")
    if len(own) > 1:
        raise InputError(f"{path}: {listed(own)} each have parameters: keep only one of them")
    merged = {name: value for values in chosen for name, value in values.items()}
    return {n: value for n, value in merged.items() if str(n).split(".")[0] not in _EVERY_NODES}


def write_parameter_file(path: Path, values: Mapping[str, Any], *comments: str) -> None:
    """With the version in a comment, and with paths that serve from any working directory."""
    files = [name for name in ("anchors_file", "tags_file", "map") if values.get(name)]
    values = {**values, **{name: str(Path(values[name]).expanduser().absolute()) for name in files}}
    text = yaml.safe_dump(values, sort_keys=False, allow_unicode=True, default_flow_style=False)
    lines = [*comments, f"Written by bpmf_localization {__version__}."]
    head = "".join(f"# {' '.join(line.split())}\n" for line in lines)
    path.write_text(head + text, encoding="utf-8")


def _nodes(document: dict[Any, Any], namespace: str, seen: set[int]) -> Iterator[tuple[str, Any]]:
    for key, value in document.items():
        name = f"{namespace}/{str(key).lstrip('/')}"
        if isinstance(value, dict) and _PARAMETERS in value:
            yield name, value[_PARAMETERS]
        elif isinstance(value, dict) and id(value) not in seen:  # YAML's aliases can loop
            seen.add(id(value))
            yield from _nodes(value, name, seen)
