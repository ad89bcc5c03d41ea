"""The robust estimator beside the paper's method and three central ones, as Markdown tables.

    python benchmarks/accuracy.py [recordings] [scenario] [worlds] [options]

`recordings` are real ones, `scenario` is the paper's, and `worlds` are the simulated warehouse and
drones, or the folders that --folders names.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the jobs share the cores, so before NumPy is imported

import argparse
from pathlib import Path

import numpy as np
from accuracy_cases import DATA, Case, folder_case, recording_cases, world_cases
from accuracy_picture import draw_tracks
from accuracy_tables import TITLES, compare, print_header, print_row
from peers import isam2

from bpmf_localization.errors import InputError
from bpmf_localization.parameters import PAPER
from bpmf_localization.study.runner import run_study
from bpmf_localization.study.settings import MOTION_MODELS, Method, Scenario

PARTS = ("recordings", "scenario", "worlds")


def scenario_table(trials: int) -> None:
    print("P(error > 2 m) at t* = 5, and in brackets the coverage of the 95 % region")
    print_header(["ranges", "estimator", "step 1", "step 30, MM1", "step 30, MM2"])
    for blocked in (0.0, 0.2):
        scenario = Scenario(trials=trials, nlos_fraction=blocked)
        for estimator in ("bpmf", "robust"):
            methods = [Method(estimator, model, 5) for model in MOTION_MODELS]
            results = list(run_study(scenario, PAPER, methods, progress=True).values())
            columns = [(results, 1), *(([result], scenario.steps) for result in results)]
            cells = [
                f"{np.mean([result.outage(step, 2) for result in pool]):.3f} "
                f"({np.mean([result.covered[step] for result in pool]):.2f})"
                for pool, step in columns
            ]
            print_row([f"{blocked:.0%} blocked", f"`{estimator}`", *cells])


def choose_cases(arguments: argparse.Namespace, parts: list[str]) -> dict[str, list[Case]]:
    """The rows of each part that has cases."""
    cases = {}
    if "recordings" in parts:
        if not arguments.data.is_dir():
            raise InputError(f"no recordings in {arguments.data}: name their folder with --data")
        cases["recordings"] = list(recording_cases(arguments.data))
    if "worlds" in parts:
        folders = [folder_case(folder) for folder in arguments.folders]
        cases["worlds"] = folders or list(world_cases(arguments.seeds))

    def named(case: Case, words: list[str]) -> bool:
        return any(word in case.name for word in words)

    for word in arguments.only + arguments.without:
        if not any(named(case, [word]) for rows in cases.values() for case in rows):
            raise InputError(f"no row has {word!r} in its name")
    only, without = arguments.only or [""], arguments.without
    return {
        part: [case for case in rows if named(case, only) and not named(case, without)]
        for part, rows in cases.items()
    }


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add, words = parser.add_argument, {"nargs": "+", "default": []}
    add("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    add("--data", type=Path, default=DATA, metavar="DIR", help="folder of the real recordings")
    add("--folders", type=Path, metavar="DIR", help="a row each: a recording, or several", **words)
    add("--only", metavar="WORD", help="only the rows with such a name", **words)
    add("--without", metavar="WORD", help="not the rows with such a name", **words)
    add("--methods", nargs="+", choices=TITLES, default=list(TITLES), help="(default: all)")
    add("--trials", type=int, default=30, help="of the paper's scenario (default 30)")
    add("--seeds", type=int, default=5, help="of each simulated world (default 5)")
    add("--jobs", type=int, help="processes (default: one a core)")
    add("--picture", type=Path, metavar="PNG", help="draw robust's tracks on the real recordings")
    return parser


def main() -> None:
    parser = make_parser()
    arguments = parser.parse_args()
    parts = arguments.parts or (["worlds"] if arguments.folders else list(PARTS))
    methods = arguments.methods
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if arguments.picture and "robust" not in methods:
        parser.error("--picture needs the method robust")
    try:
        cases = choose_cases(arguments, parts)
    except InputError as error:
        parser.error(str(error))
    if cases and "isam2" in methods and not isam2.INSTALLED:
        print(f"{isam2.NOT_INSTALLED}\n")
        methods.remove("isam2")

    for part in parts:
        if part == "scenario":
            scenario_table(arguments.trials)
        elif cases[part]:
            with_bpmf = any(case.for_bpmf for case in cases[part])
            columns = [method for method in methods if method != "bpmf" or with_bpmf]
            rows = compare(cases[part], columns, arguments.jobs)
            if part == "recordings" and arguments.picture:
                draw_tracks(rows, arguments.picture)
        print()


if __name__ == "__main__":
    main()
