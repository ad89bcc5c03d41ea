"""`bpmf study`: the paper's experiment, with its baselines and a centralized bound."""

import argparse
import csv
import itertools
import sys
import time
from pathlib import Path

from bpmf_localization.cli.options import add_settings, read_settings, stored_settings
from bpmf_localization.cli.outputs import add_output, open_output
from bpmf_localization.errors import InputError
from bpmf_localization.parameters import PAPER, Parameters
from bpmf_localization.study.settings import (
    BOUND,
    ESTIMATORS,
    ITERATIONS,
    MOTION_MODELS,
    SHARED_PARAMETERS,
    Method,
    Scenario,
)

FILES = ("outage.csv", "summary.csv", "outage.png", "outage.svg", "parameters.yaml")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "folder for the tables and the figure")
    parser.add_argument(
        "--workers", type=int, metavar="N", help="processes to use (default: one for each core)"
    )
    group = parser.add_argument_group("methods: every combination is run, and so is the bound")
    group.add_argument(
        "--estimators",
        nargs="+",
        choices=(*ESTIMATORS, BOUND),
        metavar="NAME",
        help=f"any of {' '.join(ESTIMATORS)} (default: all; nbp takes most of the time)",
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
    add_settings(parser, Scenario(), "scenario")
    add_settings(parser, PAPER, only=SHARED_PARAMETERS)


def run(arguments: argparse.Namespace) -> None:
    scenario, configured = read_settings(arguments, Scenario()), read_settings(arguments, PAPER)
    shared = {name: getattr(configured, name) for name in SHARED_PARAMETERS}
    methods = _methods(arguments, configured)
    if arguments.workers is not None and arguments.workers < 1:
        raise InputError(f"workers must be 1 or more, not {arguments.workers}")

    import yaml

    from bpmf_localization.report.pictures import Pictures
    from bpmf_localization.study.results import write_outage, write_summary
    from bpmf_localization.study.runner import run_study

    start, pictures = time.monotonic(), Pictures()
    with open_output(arguments, FILES) as folder:
        outage, summary, png, svg, used = (folder / name for name in FILES)
        results = run_study(
            scenario, PAPER.updated(**shared), methods, workers=arguments.workers, progress=True
        )
        write_outage(results, outage)
        write_summary(results, summary)
        used.write_text(yaml.safe_dump(scenario.as_dict() | shared, sort_keys=False))
        with pictures.attempt("the figure", png, svg):
            from bpmf_localization.study.figure import draw_outage

            draw_outage(outage, [png, svg])
        table = _table(summary)
        written = ", ".join(name for name in FILES if (folder / name).exists())
    print(table)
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


def _table(summary: Path) -> str:
    layout = "{:<10}{:<18}{:>4}{:>6}{:>16}{:>10}{:>12}{:>11}"
    figures = "outage_2m", "rmse", "coverage95", "seconds_per_trial"
    names = "estimator", "motion model", "t*", "step", "P(error > 2 m)", "RMSE (m)", "coverage95"
    lines = [layout.format(*names, "s a trial")]
    with summary.open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            method = (row[name] for name in (*Method._fields, "step"))
            lines.append(layout.format(*method, *(f"{float(row[name]):.3f}" for name in figures)))
    return "\n".join(lines)
