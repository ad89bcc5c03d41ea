"""Parameters from YAML: plain `name: value` lines, or a ROS parameter file."""

from pathlib import Path
from typing import Any

from bpmf_localization.errors import InputError
from bpmf_localization.files.text import MAX_YAML_BYTES, read_text_file
from bpmf_localization.files.yaml_file import parse_yaml


def read_parameter_file(path: Path) -> dict[str, Any]:
    """The file's values by name, unchecked."""
    document = parse_yaml(read_text_file(path, max_bytes=MAX_YAML_BYTES))
    if document is None:
        return {}
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected lines of `name: value`")
    nodes = [v for v in document.values() if isinstance(v, dict) and "ros__parameters" in v]
    if not nodes:
        return document
    if len(document) > 1 or not isinstance(nodes[0]["ros__parameters"], dict):
        raise InputError(f"{path}: expected one node's ros__parameters, such as those under /**")
    return {name: v for name, v in nodes[0]["ros__parameters"].items() if name != "use_sim_time"}
