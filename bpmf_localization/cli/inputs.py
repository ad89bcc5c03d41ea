"""The input of every command that reads a recording: its argument, its flags, and loading it."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from bpmf_localization.cli.options import add_settings, read_settings
from bpmf_localization.errors import InputError
from bpmf_localization.parameters import Parameters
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
    parameters: Parameters,
    *,
    require_anchors: bool = True,
    allow_unplaced: bool = False,
) -> "Recording":
    from bpmf_localization.recordings.load import load

    options = read_settings(arguments, InputOptions())
    recording = load(
        arguments.input,
        parameters.anchors_file,
        options,
        tags_file=parameters.tags_file,
        require_anchors=require_anchors and not parameters.reference,
        allow_unplaced=allow_unplaced,
    )
    return recording.for_dimensions(parameters.dimensions)


@contextmanager
def blaming_input(arguments: argparse.Namespace) -> Iterator[None]:
    """Have the block's errors name the input, which the work on a recording does not know."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{arguments.input}: {error}") from None
