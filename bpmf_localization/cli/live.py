"""`bpmf live`: from a kit on a serial port to a position, without ROS."""

import argparse
import math
import shlex
import sys
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from bpmf_localization.cli.options import add_settings, read_settings
from bpmf_localization.cli.outputs import add_output, open_output
from bpmf_localization.cli.window import add_headless, wants_window
from bpmf_localization.live.settings import LiveSettings
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.options import InputOptions

if TYPE_CHECKING:
    from bpmf_localization.recordings.recording import Recording

_LINE_OPTIONS = "pattern", "range_unit", "decimal_mark", "tag_id", "line_rate", "time_unit"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It recognizes the DWM1001, the DWM3001CDK, MaUWB, the TREK1000 and the Arduino DW1000 "
        "library. Any other kit needs --pattern."
    )
    parser.add_argument(
        "port", metavar="PORT", help="such as /dev/ttyACM0, or - for lines on standard input"
    )
    parser.add_argument("--json", action="store_true", help="print an object for each pose")
    add_headless(parser)
    add_output(parser, "keep the ranges there as a recording, also after Ctrl-C", required=False)
    add_settings(parser, LiveSettings(), "the run")
    add_settings(parser, InputOptions(), "reading the lines", only=_LINE_OPTIONS)
    add_settings(parser, Parameters(), without=["use_range_stamps", "output_rate"])


def run(arguments: argparse.Namespace) -> None:
    parameters = read_settings(arguments, Parameters())
    settings = read_settings(arguments, LiveSettings())
    options = read_settings(arguments, InputOptions())

    from bpmf_localization.live.recorder import Recorder
    from bpmf_localization.live.run import LiveRun
    from bpmf_localization.live.terminal import Terminal
    from bpmf_localization.recordings.plain import FILE_NAMES, write_recording

    live = LiveRun(arguments.port, parameters, settings, options)
    recorder = Recorder() if arguments.out else None
    terminal = Terminal(arguments.json, spatial=parameters.dimensions == 3)
    output = open_output(arguments, FILE_NAMES) if arguments.out else nullcontext()
    failure = None
    with live.ending_on_signals(), output as staging:
        try:
            live.run(terminal, with_window=wants_window(arguments), recorder=recorder)
        except Exception as error:
            if not recorder:
                raise
            failure = error  # which must not cost the ranges so far
        if staging and recorder:
            write_recording(recording := live.recording(recorder), staging)
    if failure:
        raise failure

    lines = [f"warning: {text}" for text in live.notes.warnings]
    lines += [f"dropped {count}: {reason}" for reason, count in live.notes.dropped.most_common()]
    if recorder:
        full = ", which is all that a recording can hold" if recorder.is_full else ""
        lines += [
            f"wrote {len(recorder):,} ranges to {arguments.out}{full}",
            _next_step(recording, arguments.out),
        ]
    with suppress(OSError):  # the terminal may be gone
        print(*lines, sep="\n", end="\n" * bool(lines), file=sys.stderr)


def _next_step(recording: "Recording", out: Path) -> str:
    folder = shlex.quote(str(out))
    if all(math.isfinite(anchor.x) for anchor in recording.anchors.values()):
        return f"for a report: bpmf localize {folder} --out results"
    return (
        f"to find the anchors, enter their heights as z in {out / 'anchors.csv'}, and run: "
        f"bpmf survey {folder} --out site"
    )
