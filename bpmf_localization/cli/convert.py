"""`bpmf convert`: any supported input as a plain recording."""

import argparse
import sys

from bpmf_localization.cli.inputs import add_input, load_input
from bpmf_localization.cli.options import add_settings, read_settings
from bpmf_localization.cli.outputs import add_output, open_output
from bpmf_localization.parameters import Parameters


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "folder to write")
    add_settings(parser, Parameters(), "radios", only=["anchors_file", "tags_file"])
    add_input(parser)


def run(arguments: argparse.Namespace) -> None:
    import numpy as np

    from bpmf_localization.diagnosis.anchor_units import check_input_units
    from bpmf_localization.errors import NO_ANCHORS
    from bpmf_localization.files.notes import listed
    from bpmf_localization.legacy_output import maybe_converted
    from bpmf_localization.recordings.plain import FILE_NAMES, write_recording

    parameters = read_settings(arguments, Parameters())
    with open_output(arguments, FILE_NAMES, may_repeat=maybe_converted(arguments.out)) as staging:
        recording = load_input(arguments, parameters, require_anchors=False)
        write_recording(recording, staging)

    lack = [] if recording.anchors else [f"{arguments.input}: {NO_ANCHORS}"]
    units = check_input_units(recording.ranges.distance, recording.anchors, parameters.max_range)
    for warning in (*recording.warnings, *lack, *(advice.text for advice in units)):
        print(f"warning: {warning}", file=sys.stderr)
    others = sorted(set(map(recording.robot_of, recording.radio_ids - {*recording.anchors})))
    duration = np.ptp(recording.radio_times)
    print(f"{arguments.out}: {len(recording.ranges.time)} ranges over {duration:.1f} s")
    print(f"anchors: {listed(recording.anchors) or 'none'}")
    print(f"{'robots' if recording.anchors else 'ids'}: {listed(others)}")
    for name in ("differences", "odometry", "imu", "heights", "truth"):
        if count := len(getattr(recording, name).time):
            print(f"{name}: {count} rows")
    for reason, count in recording.dropped.most_common():
        print(f"dropped {count}: {reason}")
