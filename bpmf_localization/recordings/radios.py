"""Where the radios are, by the files that a running robot's parameters name."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from bpmf_localization.core.measurements import Tag
from bpmf_localization.files.notes import Notes
from bpmf_localization.recordings.anchors import AnchorsFile, read_anchors_file
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.tags import read_tags


class Radios(NamedTuple):
    anchors: AnchorsFile
    tags: dict[str, Tag]


def read_radios(anchors_file: str, tags_file: str, warn: Callable[[str], object]) -> Radios:
    """An empty name is no file. Raises InputError for a bad one, and warns of an odd one."""
    notes, anchors, tags = Notes(), AnchorsFile({}, {}), {}
    if file := os.path.expanduser(anchors_file):
        anchors = read_anchors_file(Path(file), InputOptions(), notes)
    if file := os.path.expanduser(tags_file):
        tags = read_tags(Path(file), anchors.positions, notes=notes)
    for warning in notes.warnings:
        warn(warning)
    return Radios(anchors, tags)
