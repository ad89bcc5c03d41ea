"""`bpmf replay`: a recording through real bpmf_node processes, over DDS."""

import argparse
import time

from bpmf_localization.cli.discovery import add_discovery_range, read_discovery_range
from bpmf_localization.cli.inputs import add_input, load_input
from bpmf_localization.cli.options import add_settings, read_settings
from bpmf_localization.cli.outputs import add_output, open_output
from bpmf_localization.cli.window import add_headless, wants_window
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.ros.swarm.layout import ReplaySettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "folder for estimates and report")
    add_headless(parser)
    add_discovery_range(parser)
    add_settings(parser, ReplaySettings(), "replay")
    add_settings(parser, Parameters())
    add_input(parser, "RECORDING")


def run(arguments: argparse.Namespace) -> None:
    parameters = read_settings(arguments, Parameters())
    settings = read_settings(arguments, ReplaySettings())
    options = read_settings(arguments, InputOptions())

    from bpmf_localization.cli.summary import print_summary
    from bpmf_localization.report.results import RESULT_FILES, write_results
    from bpmf_localization.ros.swarm.replay import replay

    with open_output(arguments, RESULT_FILES) as staging:
        recording = load_input(arguments, parameters)
        start = time.monotonic()
        outcome = replay(
            recording,
            parameters,
            settings,
            window=wants_window(arguments),
            discovery_range=read_discovery_range(arguments),
        )
        elapsed = time.monotonic() - start
        title = f"{arguments.input.absolute().name}, replayed over DDS"
        review = write_results(staging, recording, outcome, title, options)
    print(f"replayed in {elapsed:.0f} s: {review.duration / elapsed:.1f} times real time")
    print_summary(review, arguments.out)
