"""`bpmf study`: the paper's experiment, with its baselines and a centralized bound."""

import argparse
import itertools
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

from bpmf_localization.cli.options import (
    add_settings,
    add_sweep,
    read_settings,
    read_sweep,
    stored_settings,
)
from bpmf_localization.cli.outputs import add_output, open_output
from bpmf_localization.cli.tables import aligned
from bpmf_localization.errors import InputError
from bpmf_localization.parameters import PAPER, Parameters, Sweep
from bpmf_localization.study.settings import (
    BOUND,
    ESTIMATORS,
    ITERATIONS,
    MOTION_MODELS,
    SHARED_PARAMETERS,
    Method,
    Scenario,
)

FILES = ("outage.csv", "summary.csv", "outage.png", "outage.svg", "sweep.png", "parameters.yaml")
_PRINTED = {
    "outage_2m": "P(error > 2 m)",
    "rmse": "RMSE (m)",
    "coverage95": "coverage95",
    "seconds_per_trial": "s a trial",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "folder for the tables and the figure")
    parser.add_argument(
        "--workers", type=int, metavar="N", help="processes to use (default: one for each core)"
    )
    group = parser.add_argument_group("methods: every combination is run, and so is the bound")
    group.add_argument(
        "--estimators",
        nargs="+",
        metavar="NAME",
        help=f"by default {' '.join(ESTIMATORS)}, of which nbp takes most of the time; also "
        "least_squares, or your own as module:Class",
    )
    group.add_argument(
        "--motion-model",
        nargs="+",
        choices=MOTION_MODELS,
        dest="motion_models",
        metavar="NAME",
        help=f"{' or '.join(MOTION_MODELS)} (default: both)",
    )
    group.add_argument(
        "--iterations",
        nargs="+",
        type=int,
        dest="iteration_counts",
        metavar="N",
        help=f"message passing iterations a step (default: {' '.join(map(str, ITERATIONS))})",
    )
    add_sweep(parser)
    add_settings(parser, Scenario(), "scenario")
    add_settings(parser, PAPER, only=SHARED_PARAMETERS)


def run(arguments: argparse.Namespace) -> None:
    scenario, configured = read_settings(arguments, Scenario()), read_settings(arguments, PAPER)
    shared = {name: getattr(configured, name) for name in SHARED_PARAMETERS}
    methods = _methods(arguments, configured)
    sweepable = [d for d in Parameters.declarations() if d.name in SHARED_PARAMETERS]
    sweep = read_sweep(arguments, [*Scenario.declarations(), *sweepable])
    if arguments.workers is not None and arguments.workers < 1:
        raise InputError(f"workers must be 1 or more, not {arguments.workers}")

    from bpmf_localization.estimators import check_estimator
    from bpmf_localization.files.parameter_file import write_parameter_file
    from bpmf_localization.report.pictures import Pictures
    from bpmf_localization.study.results import outage_rows, summary_rows, write_rows
    from bpmf_localization.study.runner import run_study

    for name in dict.fromkeys(method.estimator for method in methods if method.estimator != BOUND):
        check_estimator(PAPER.updated(estimator=name))
    start, pictures = time.monotonic(), Pictures()
    with open_output(arguments, FILES) as folder:
        outage_file, summary_file, png, svg, sweep_png, used = (folder / name for name in FILES)
        outage, summary = [], []
        for change in [{sweep.name: value} for value in sweep.values] if sweep else [{}]:
            is_shared = change.keys() <= shared.keys()
            results = run_study(
                scenario if is_shared else scenario.updated(**change),
                PAPER.updated(**shared | change if is_shared else shared),
                methods,
                workers=arguments.workers,
                progress=True,
            )
            outage += [row | change for row in outage_rows(results)]
            summary += [row | change for row in summary_rows(results)]
        write_rows(outage, outage_file)
        write_rows(summary, summary_file)
        write_parameter_file(used, scenario.as_dict() | shared)
        with pictures.attempt("the figure", png, svg, sweep_png):
            from bpmf_localization.study.figure import draw_outage

            if sweep:
                _draw_sweep(summary, sweep, sweep_png)
            else:
                draw_outage(outage_file, [png, svg])
        written = ", ".join(name for name in FILES if (folder / name).exists())
    print(_table(summary, sweep))
    print(f"\nWrote {written} to {arguments.out} in {time.monotonic() - start:.0f} s.", flush=True)
    for warning in pictures.warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _methods(arguments: argparse.Namespace, configured: Parameters) -> list[Method]:
    """Those of the flags, or else the one that the --config file names, or else the paper's."""
    stored = stored_settings(arguments)
    flags = arguments.estimators, arguments.motion_models, arguments.iteration_counts
    defaults = ESTIMATORS, MOTION_MODELS, ITERATIONS
    estimators, models, counts = (
        flag or ([getattr(configured, name)] if name in stored else default)
        for name, flag, default in zip(Method._fields, flags, defaults, strict=True)
    )
    counts = [configured.updated(iterations=count).iterations for count in counts]
    combinations = itertools.product([*estimators, BOUND], models, counts)
    return list(dict.fromkeys(Method(*combination) for combination in combinations))


def _table(summary: list[dict[str, Any]], sweep: Sweep | None) -> str:
    settings = *Method._fields, *([sweep.name] if sweep else []), "step"
    rows = [
        [*(str(row[name]) for name in settings), *(f"{float(row[name]):.3f}" for name in _PRINTED)]
        for row in summary
    ]
    return aligned([*settings, *_PRINTED.values()], rows, text_columns=2)


def _draw_sweep(summary: list[dict[str, Any]], sweep: Sweep, png: Path) -> None:
    from bpmf_localization.report.comparison_plots import draw_sweep

    curves: dict[str, dict[Any, tuple[float, float]]] = defaultdict(dict)
    for row in summary:  # the last step's row replaces the first's
        iterations = "" if row["estimator"] == BOUND else f", t* = {row['iterations']}"
        curve = curves[f"{row['estimator']}, {row['motion_model']}{iterations}"]
        curve[row[sweep.name]] = float(row["rmse"]), float(row["coverage95"])
    points = {name: list(curve.values()) for name, curve in curves.items()}
    draw_sweep(points, sweep, "RMSE at the last step (m)", png)
