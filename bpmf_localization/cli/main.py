"""The `bpmf` command. Only the chosen subcommand is imported, so that --help answers at once."""

import argparse
import difflib
import importlib
import os
import re
import signal
import sys
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from typing import NoReturn

from bpmf_localization import __version__
from bpmf_localization.cli.memory import memory_watched
from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import printable

COMMANDS = {
    "demo": "run the paper's swarm and a realistic team, and compare them",
    "swarm": "run a simulated swarm over DDS and watch it localize itself",
    "node": "run one robot's bpmf_node",
    "adapter": "turn a ranging driver's messages into ranges for bpmf_node",
    "live": "localize a UWB kit on a serial port, without ROS",
    "status": "list the robots that are heard, with their positions and diagnoses",
    "plan": "place anchors on a floor, and show the accuracy to expect",
    "simulate": "write a simulated recording",
    "localize": "localize the robots of a recording or log, without ROS",
    "survey": "find the anchors' positions and range offsets from a recording or log",
    "evaluate": "score estimates against a recording's truth",
    "compare": "score several estimators or settings on one recording",
    "study": "reproduce the paper's experiment and figure",
    "replay": "play a recording to real bpmf_node processes over DDS",
    "convert": "rewrite any supported log as a plain recording",
}
_TAKE_ROS_ARGS = ("node", "adapter", "status")
_RUN_NODES = (*_TAKE_ROS_ARGS, "demo", "swarm", "replay")
_ROS_MODULES = r"rclpy|\w+_(msgs|interfaces)|bpmf_localization\.msg"


class _OneLineParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def refuse_mistyped_flags(self, words: Sequence[str]) -> None:
        """Done first, since argparse would only say that the flag that was meant is missing."""
        flags = list(self._option_string_actions)
        for word in words[: [*words, "--"].index("--")]:
            typed = word.partition("=")[0]
            is_flag = re.fullmatch(r"--?[A-Za-z][\w-]+", typed)
            # --output is a longer word for --out, and no abbreviation of --output-rate.
            shorter = [flag for flag in flags if re.fullmatch(re.escape(flag) + "[a-z]+", typed)]
            abbreviates = not shorter and any(flag.startswith(typed) for flag in flags)
            if is_flag and typed not in flags and not abbreviates:
                meant = _suggestion("--" + typed.lstrip("-"), shorter or flags)
                self.error(f"unknown flag {typed}{meant}")


def _suggestion(typed: str, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(typed.lower().replace("_", "-"), known, n=1, cutoff=0.7)
    return f"; did you mean {nearest[0]}?" if nearest else ""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    own_process = argv is None
    words = list(sys.argv[1:] if argv is None else argv)
    if own_process:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so `kill` cleans up too
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on small matrices, more only spin
    offline = bool(words) and words[0] not in _RUN_NODES
    try:
        with memory_watched() if own_process and offline else nullcontext():
            _run(words)
    except (InputError, OSError) as error:
        print("bpmf: " + printable(" ".join(str(error).splitlines())), file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        if not re.match(_ROS_MODULES, error.name or ""):
            raise
        print(f"bpmf: this command needs ROS 2, but {error.name} is missing", file=sys.stderr)
        return 2
    except MemoryError:
        advice = "use a shorter input, fewer robots or a lower --rate"
        print(f"bpmf: out of memory: {advice}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _run(words: list[str]) -> None:
    if not words or words[0] not in COMMANDS:
        overview = _OneLineParser(prog="bpmf", description="Cooperative localization from ranges.")
        commands = overview.add_subparsers(metavar="COMMAND", required=True)
        for name, summary in COMMANDS.items():
            commands.add_parser(name, help=summary)
        overview.add_argument("--version", action="version", version=f"bpmf {__version__}")
        overview.refuse_mistyped_flags(words[:1])
        if words and not words[0].startswith("-"):
            overview.error(f"unknown command {words[0]!r}{_suggestion(words[0], COMMANDS)}")
        overview.parse_args(words[:1] or ["--help"])  # prints the help or the version, or raises

    name, *rest = words
    command = importlib.import_module(f"bpmf_localization.cli.{name}")
    summary = COMMANDS[name]
    parser = _OneLineParser(prog=f"bpmf {name}", description=f"{summary[0].upper()}{summary[1:]}.")
    command.add_arguments(parser)
    # What follows --ros-args is for rclpy, whose syntax argparse does not know.
    split = [*rest, "--ros-args"].index("--ros-args") if name in _TAKE_ROS_ARGS else len(rest)
    parser.refuse_mistyped_flags(rest[:split])
    command.run(parser.parse_args(rest[:split], argparse.Namespace(ros_args=rest[split:])))


if __name__ == "__main__":
    sys.exit(main())
