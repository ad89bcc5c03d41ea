"""`bpmf compare`: several estimators or settings on one input."""

import argparse

from bpmf_localization.cli.inputs import add_input, blaming_input, load_input
from bpmf_localization.cli.options import add_settings, add_sweep, read_settings, read_sweep
from bpmf_localization.cli.outputs import add_output, open_output
from bpmf_localization.cli.tables import aligned
from bpmf_localization.parameters import Parameters

_NOT_SWEPT = ("estimator", "anchors_file", "tags_file")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "folder for summary.csv, the plot and the report")
    parser.add_argument(
        "--estimators",
        nargs="+",
        default=["robust", "bpmf", "least_squares"],
        metavar="NAME",
        help="robust, bpmf, sbp, nbp, least_squares, smooth, your own as module:Class, or a "
        "finished estimates.csv (default: robust bpmf least_squares)",
    )
    add_sweep(parser)
    add_settings(parser, Parameters(), without=["estimator"])
    add_input(parser)


def run(arguments: argparse.Namespace) -> None:
    arguments.estimator = "robust"  # which takes every parameter; each run then names its own
    parameters, names = (
        read_settings(arguments, Parameters()),
        list(dict.fromkeys(arguments.estimators)),
    )
    sweep = read_sweep(
        arguments, [d for d in Parameters.declarations() if d.name not in _NOT_SWEPT]
    )

    from bpmf_localization.cli.summary import print_remarks
    from bpmf_localization.files.notes import Notes
    from bpmf_localization.offline import comparison
    from bpmf_localization.report.comparison import COMPARISON_FILES, as_table, write_comparison
    from bpmf_localization.report.wording import counted, counted_measurements, span

    comparison.check_names(names, parameters, sweep)
    with open_output(arguments, COMPARISON_FILES) as staging:
        recording = load_input(arguments, parameters.updated(dimensions=2))
        found = Notes(warnings=list(recording.warnings))
        with blaming_input(arguments):
            entries = comparison.run_comparison(recording, names, parameters, sweep, found)
        notes = list(comparison.find_unused_inputs(recording, names, parameters, sweep))
        measured, times = " and ".join(counted_measurements(recording)), recording.radio_times
        outline = (
            f"{counted(len(names), 'estimator')} on {measured} over {span(times[-1] - times[0])}"
        )
        title = arguments.input.absolute().name
        write_comparison(
            staging,
            entries,
            parameters,
            sweep,
            title=title,
            outline=outline,
            notes=notes,
            found=found,
        )
    print(outline, aligned(*as_table(entries, sweep)), sep="\n")
    print_remarks(notes, found.warnings)
    print(f"wrote {arguments.out / 'summary.csv'} and {arguments.out / 'report.html'}")
