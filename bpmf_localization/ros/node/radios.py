"""Where the radios are, by the files that a node's parameters name."""

import os
from pathlib import Path
from typing import NamedTuple

from rclpy.node import Node

from bpmf_localization.core.measurements import Tag
from bpmf_localization.files.notes import Notes
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.anchors import AnchorsFile, read_anchors_file
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.tags import read_tags


class Radios(NamedTuple):
    anchors: AnchorsFile
    tags: dict[str, Tag]


def read_radios(node: Node, parameters: Parameters) -> Radios:
    """Raises InputError for a bad file. What is merely odd goes to the node's log."""
    notes, anchors, tags = Notes(), AnchorsFile({}, {}), {}
    if file := os.path.expanduser(parameters.anchors_file):
        anchors = read_anchors_file(Path(file), InputOptions(), notes)
    if file := os.path.expanduser(parameters.tags_file):
        tags = read_tags(Path(file), anchors.positions, notes=notes)
    for warning in notes.warnings:
        node.get_logger().warning(warning)
    return Radios(anchors, tags)
