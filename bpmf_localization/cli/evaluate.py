"""`bpmf evaluate`: errors of estimates against a recording's truth."""

import argparse
import json
import math
import sys
from pathlib import Path

from bpmf_localization.cli.inputs import add_input, blaming_input, load_input
from bpmf_localization.cli.options import add_settings, read_settings
from bpmf_localization.cli.outputs import add_force, open_output
from bpmf_localization.parameters import Parameters

_OTHER_FRAME = (
    "the recording has no anchors: if the estimates are in the frame of a robot's first pose, "
    "name that robot with --reference, or evaluate relative.csv"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Prints one line of JSON: the median, RMSE and 95th percentile of the horizontal error in "
        "metres, the share of the truth inside the 95 % ellipse, the share with no estimate, the "
        "median radius of that ellipse and the share of misleading estimates; where both files "
        "have them, also the errors of height and heading. An infinite figure is null."
    )
    add_input(parser, metavar="RECORDING")
    parser.add_argument(
        "estimates",
        type=Path,
        metavar="ESTIMATES_CSV",
        help="estimates.csv or relative.csv, as localize writes them",
    )
    parser.add_argument(
        "--interpolate",
        action="store_true",
        help="take positions between two estimates instead of the latest: for smoothed tracks",
    )
    parser.add_argument(
        "--tum", type=Path, metavar="DIR", help="also write estimates and truth to DIR/tum, for evo"
    )
    add_force(parser)
    add_settings(
        parser, Parameters(), "radios and frame", only=["anchors_file", "tags_file", "reference"]
    )


def run(arguments: argparse.Namespace) -> None:
    from bpmf_localization.errors import InputError
    from bpmf_localization.evaluation.estimates_file import read_estimates
    from bpmf_localization.evaluation.relative import in_first_pose, score_relative
    from bpmf_localization.evaluation.scoring import score
    from bpmf_localization.evaluation.tracks import RelativeTracks
    from bpmf_localization.evaluation.tum import TUM_FILES, write_tum
    from bpmf_localization.files.notes import Notes

    parameters, notes = read_settings(arguments, Parameters()), Notes()
    recording = load_input(arguments, parameters, require_anchors=False)
    tracks = read_estimates(arguments.estimates, notes)
    with blaming_input(arguments):
        if isinstance(tracks, RelativeTracks):
            if arguments.tum:
                raise InputError("--tum needs estimates.csv, not relative.csv")
            result = score_relative(recording, tracks)
        else:
            recording = in_first_pose(recording, parameters.reference)
            result = score(recording, tracks, interpolate=arguments.interpolate)
            if not (recording.anchors or parameters.reference):
                notes.warn(_OTHER_FRAME)
    if arguments.tum:
        with open_output(arguments, TUM_FILES, arguments.tum) as staging:
            write_tum(tracks, recording.truth, staging)

    if result.missing == 1:
        notes.warn(f"{arguments.estimates}: no estimate has the id and the time of any truth")
    for warning in (*recording.warnings, *notes.warnings):
        print(f"warning: {warning}", file=sys.stderr)
    figures = result.figures().items()
    print(json.dumps({name: round(v, 3) if math.isfinite(v) else None for name, v in figures}))
