"""The input of every command that reads a recording: its argument, its flags, and loading it."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from bpmf_localization.cli.options import add_settings, read_settings
from bpmf_localization.recordings.options import InputOptions

if TYPE_CHECKING:
    from bpmf_localization.recordings.recording import Recording


def add_input(parser: argparse.ArgumentParser, metavar: str = "INPUT") -> None:
    """Add the positional `input`, and the flags that say how to read it."""
    parser.add_argument(
        "input",
        type=Path,
        metavar=metavar,
        help="a recording, a ROS bag, a table, a serial log or a folder of them; also compressed",
    )
    add_settings(parser, InputOptions(), "reading the input, where the file does not tell")


def load_input(
    arguments: argparse.Namespace,
    anchors_file: str = "",
    tags_file: str = "",
    *,
    require_anchors: bool = True,
    allow_unplaced: bool = False,
) -> "Recording":
    from bpmf_localization.recordings.load import load

    options = read_settings(arguments, InputOptions())
    return load(
        arguments.input,
        anchors_file,
        options,
        tags_file=tags_file,
        require_anchors=require_anchors,
        allow_unplaced=allow_unplaced,
    )
