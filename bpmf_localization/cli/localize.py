"""`bpmf localize`: a recording or log through the protocol, without ROS."""

import argparse

from bpmf_localization.cli.inputs import add_input, blaming_input, load_input
from bpmf_localization.cli.options import add_settings, read_settings
from bpmf_localization.cli.outputs import add_output, open_output
from bpmf_localization.offline.smoother.settings import Smoothing
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.ros.swarm.layout import SwarmSettings
from bpmf_localization.simulation.settings import RunLength, WorldSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "folder for estimates and report")
    parser.add_argument(
        "--tum", action="store_true", help="also write each robot's trajectory in TUM format"
    )
    parser.add_argument(
        "--bag", action="store_true", help="also write poses, TF and markers as an MCAP bag"
    )
    add_settings(parser, Smoothing(), "smoothing")
    add_settings(parser, Parameters())
    add_input(parser)
    # Known, though of no use here, so that --config takes the parameters.yaml of a swarm.
    for settings in (RunLength(), SwarmSettings(), WorldSettings()):
        add_settings(parser, settings, only=())


def run(arguments: argparse.Namespace) -> None:
    parameters = read_settings(arguments, Parameters())
    options = read_settings(arguments, InputOptions())
    smoothing = read_settings(arguments, Smoothing())

    from bpmf_localization.cli.summary import print_summary
    from bpmf_localization.estimators import check_estimator
    from bpmf_localization.report.results import RESULT_FILES, bag_writer, write_results

    if smoothing.smooth:  # its libraries take a while to load
        from bpmf_localization.offline.smoother.run import smooth as estimate
    else:
        from bpmf_localization.offline.run import localize as estimate
    check_estimator(parameters)
    if arguments.bag:
        bag_writer()
    with open_output(arguments, RESULT_FILES) as staging:
        recording = load_input(arguments, parameters)
        with blaming_input(arguments):
            outcome = estimate(recording, parameters, progress=True)
        title = arguments.input.absolute().name
        review = write_results(
            staging, recording, outcome, title, options, tum=arguments.tum, bag=arguments.bag
        )
    print_summary(review, arguments.out)
