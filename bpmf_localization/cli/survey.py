"""`bpmf survey`: the anchors' positions and range offsets, from a recording."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from bpmf_localization.cli.inputs import add_input, blaming_input, load_input
from bpmf_localization.cli.options import add_settings, read_settings
from bpmf_localization.cli.outputs import add_output, open_output
from bpmf_localization.parameters import Parameters

if TYPE_CHECKING:
    from bpmf_localization.report.survey.results import Summary

_PARAMETERS = (
    "anchors_file",
    "tags_file",
    "height",
    "antenna_offset",
    "dimensions",
    "height_range",
    "area",
    "max_range",
    "range_latency",
    "use_range_stamps",
    "rate",
    "seed",
)
_PRINTED = "x", "y", "sigma", "range_offset"
_MOST_PRINTED = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "List the anchors with their ids and heights. Leave x and y empty where they are unknown, "
        "and give a sigma where they are rough."
    )
    add_output(parser, "folder for anchors.csv and the report")
    add_settings(parser, Parameters(), only=_PARAMETERS)
    add_input(parser)


def run(arguments: argparse.Namespace) -> None:
    parameters = read_settings(arguments, Parameters())

    from bpmf_localization.offline.survey.run import survey
    from bpmf_localization.report.survey.results import SURVEY_FILES, write_survey

    with open_output(arguments, SURVEY_FILES) as staging:
        recording = load_input(arguments, parameters, require_anchors=False, allow_unplaced=True)
        with blaming_input(arguments):
            found = survey(recording, parameters, progress=True)
        title = arguments.input.absolute().name
        summary = write_survey(staging, recording, found, parameters, title)
    _print(summary, arguments.out)


def _print(summary: "Summary", out: Path) -> None:
    from bpmf_localization.cli.summary import print_remarks
    from bpmf_localization.report.wording import label

    print(summary.outline)
    rows = summary.rows[:_MOST_PRINTED]
    width = max(len(label(row["id"])) for row in rows) + 2
    print("id".ljust(width) + "".join(f"{name:>13}" for name in _PRINTED))
    for row in rows:
        numbers = "".join(f"{row[name]:13.3f}".replace("nan", "  -") for name in _PRINTED)
        print(f"{label(row['id']):{width}}{numbers}  {row['status']}")
    if more := len(summary.rows) - len(rows):
        print(f"and {more} more in survey.csv")
    print_remarks(summary.notes, summary.warnings)
    print(f"wrote {out / 'anchors.csv'} and {out / 'report.html'}")
