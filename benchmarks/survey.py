"""Surveys from ids and heights alone, against the true anchors, as a Markdown table.

    python benchmarks/survey.py [--data DIR] [--folders DIR ...] [--seeds N]

Errors are those left after a rigid fit. In a simulated world or one of your folders, the first half
is surveyed and the second is localized: with the surveyed anchors, and with the true ones.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy is imported

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from accuracy_cases import DATA, Case, folder_case, recording_cases
from accuracy_tables import print_header, print_row

import bpmf_localization as bpmf
from bpmf_localization.core.beliefs import Floats
from bpmf_localization.evaluation.scoring import CHI2_95
from bpmf_localization.offline.smoother.first_map.rigid_fit import best_fit
from bpmf_localization.offline.survey.run import survey
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.recording import Recording
from bpmf_localization.simulation.world import simulate_scenario

RECORDINGS = "labyrinth", "mrclam6", "plaza2"  # where robots drive among the anchors
WORLD_DURATION = 300.0  # s, of both drives
EVEN_WEIGHTS = 1000.0  # m: a sigma so large that the robust fit is least squares


class Outcome(NamedTuple):
    anchors: int
    errors: Floats  # m, of the determined anchors
    sigmas: Floats
    seconds: float
    second_drive: float  # its median error, as a multiple of that with the true anchors


def halves(recording: Recording) -> Iterator[Recording]:
    middle = recording.ranges.time[[0, -1]].mean()
    for side in (np.less, np.greater_equal):
        tables = {name: getattr(recording, name) for name in ("ranges", "odometry")}
        for name, table in tables.items():
            rows = side(table.time, middle)
            tables[name] = type(table)(*(column[rows] for column in vars(table).values()))
        yield replace(recording, **tables)


def measure(first: Recording, second: Recording | None, settings: dict[str, object]) -> Outcome:
    unplaced = {id: anchor._replace(x=np.nan, y=np.nan) for id, anchor in first.anchors.items()}
    before = time.process_time()
    found = survey(replace(first, anchors=unplaced), Parameters().updated(**settings))
    seconds, sure = time.process_time() - before, found.determined

    true = np.array([complex(x, y) for x, y, _ in first.anchors.values()])[sure]
    reluctance = np.inf if len(first.odometry.time) else 0.0  # odometry must tell the mirror image
    motion = best_fit(found.place[sure], true, np.full(len(true), EVEN_WEIGHTS), reluctance)
    found, ratio = replace(found, place=motion(found.place)), np.nan
    if second:
        anchors, calibration = found.for_nodes()
        with_survey, with_truth = (
            bpmf.evaluate(second, bpmf.localize(each, **settings)).median
            for each in (replace(second, anchors=anchors, calibration=calibration), second)
        )
        ratio = with_survey / with_truth
    return Outcome(len(sure), np.abs(found.place[sure] - true), found.sigma[sure], seconds, ratio)


def cells(outcomes: list[Outcome]) -> list[str]:
    """All runs' anchors together, and the worst run's time and second drive."""
    anchors, errors, sigmas, seconds, ratios = map(np.hstack, zip(*outcomes, strict=True))
    return [
        f"{len(errors)} of {anchors.sum()}",
        *(f"{value:.2f}" for value in (np.median(errors), errors.max(), np.median(sigmas))),
        f"{np.mean(errors < np.sqrt(CHI2_95) * sigmas):.2f}",
        f"×{ratios.max():.2f}" if np.isfinite(ratios).all() else "",
        f"{seconds.max():.0f}",
    ]


def worlds(seeds: int) -> Iterator[Case]:
    for name, odometry in (("warehouse", True), ("warehouse, no odometry", False)):
        world = {"robots": 2, "anchor_layout": "dense", "odometry": odometry}
        simulate = partial(simulate_scenario, "warehouse", WORLD_DURATION, **world)
        yield Case(name, [partial(simulate, seed=seed) for seed in range(1, seeds + 1)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--data", type=Path, default=DATA, metavar="DIR", help="folder of the real recordings")
    add("--folders", type=Path, nargs="+", metavar="DIR", help="only these, of your own")
    add("--seeds", type=int, default=5, metavar="N", help="simulated worlds of each kind")
    arguments = parser.parse_args()
    if not (arguments.folders or arguments.data.is_dir()):
        parser.error(f"no recordings in {arguments.data}: name their folder with --data")

    print_header(["", "determined", "median", "largest", "sigma", "coverage", "second drive", "s"])
    for case in () if arguments.folders else recording_cases(arguments.data):
        if case.name in RECORDINGS:
            print_row([case.name, *cells([measure(case.runs[0](), None, case.parameters)])])
    for case in (
        map(folder_case, arguments.folders) if arguments.folders else worlds(arguments.seeds)
    ):
        outcomes = [measure(*halves(run()), case.parameters) for run in case.runs]
        print_row([case.name, *cells(outcomes)])


if __name__ == "__main__":
    main()
