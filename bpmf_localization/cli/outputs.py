"""The output of every command that writes: --out, --force, and opening the folder safely."""

import argparse
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager
from pathlib import Path

from bpmf_localization.cli.options import stored_settings
from bpmf_localization.files.output import output_folder
from bpmf_localization.legacy_output import legacy_files

# The arguments and settings that name something to be read.
_INPUTS = ("input", "estimates", "config", "anchors_file", "tags_file", "mapping", "map")


def add_output(parser: argparse.ArgumentParser, help: str, *, required: bool = True) -> None:
    parser.add_argument("--out", type=Path, required=required, metavar="DIR", help=help)
    add_force(parser)


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--force",
        action="store_true",
        help="replace or remove files in the way, even if bpmf did not write them",
    )


def open_output(
    arguments: argparse.Namespace,
    owns: Iterable[str],
    folder: Path | None = None,
    *,
    may_repeat: Collection[str] = (),
) -> AbstractContextManager[Path]:
    """`output_folder` for --out, or for `folder`, which protects all that the command reads."""
    stored = stored_settings(arguments)
    inputs = [getattr(arguments, name, None) or stored.get(name) for name in _INPUTS]
    inputs += getattr(arguments, "estimators", None) or []  # some may be files
    if folder:  # a folder other than --out, such as that of `evaluate --tum`, may be the input's
        inputs = inputs[1:]
    return output_folder(
        folder or arguments.out,
        [str(path) for path in inputs if path],
        owns,
        force=arguments.force,
        recognize=legacy_files,
        may_repeat=may_repeat,
    )
