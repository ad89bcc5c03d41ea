"""The robust estimator beside the paper's method: in the paper's scenario, and on real recordings.

    python benchmarks/accuracy.py [scenario] [recordings] [--data DIR] [--seeds N] [--picture PNG]

The exit status is 1 if the robust estimator misses a target.
"""

import argparse
import dataclasses
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import bpmf_localization as bpmf
from bpmf_localization.evaluation.scoring import Score
from bpmf_localization.evaluation.tracks import Tracks
from bpmf_localization.parameters import PAPER
from bpmf_localization.recordings.recording import Ranges, Recording
from bpmf_localization.study.runner import run_study
from bpmf_localization.study.settings import Method, Scenario

DATA = Path(__file__).resolve().parents[2] / "shared/data/recordings"
MODELS = ("random_walk", "constant_velocity")
# By share of blocked ranges: P(error > 2 m) at step 1, and at the last step under each model.
OUTAGE_TARGETS = {0.0: (0.30, 0.10, 0.05), 0.2: (1.0, 0.20, 0.15)}
SCENARIO_COVERAGE = (0.92, 0.98)
RECORDING_COVERAGE = 0.85


class Case(NamedTuple):
    folder: str
    target: float  # median error, m
    tuned: tuple[float, float, float, int]  # for bpmf only: the values of TUNED
    area: tuple[float, ...] = ()
    without_anchors: tuple[str, ...] = ()  # robots whose ranges to anchors are removed

    @property
    def name(self) -> str:
        cut = f", no anchors for {' '.join(self.without_anchors)}" if self.without_anchors else ""
        return self.folder + cut


TUNED = ("rate", "range_sigma", "velocity_sigma", "iterations")
CASES = (
    Case("labyrinth", 0.10, (5, 0.2, 0.3, 5)),
    Case("mrclam6", 0.28, (2, 0.2, 0.1, 5)),
    Case("mrclam6", 0.35, (2, 0.2, 0.1, 5), without_anchors=("r4", "r5")),
    Case("plaza2", 0.80, (2, 2, 3, 5)),
    Case("tiers", 0.55, (5, 0.3, 0.3, 5), area=(-2, -0.4, 12, 12)),
    Case("miluv", 0.70, (5, 0.3, 0.5, 5)),
    Case("trento", 0.35, (1, 0.3, 0.3, 30)),
)


def scenario_table(trials: int) -> bool:
    print("P(error > 2 m) at t* = 5, and in brackets the coverage of the 95 % region\n")
    print("| ranges | estimator | step 1 | step 30, MM1 | step 30, MM2 | targets |")
    print("| --- " * 6 + "|")
    all_met = True
    for blocked, targets in OUTAGE_TARGETS.items():
        scenario = Scenario(trials=trials, nlos_fraction=blocked)
        for estimator in ("bpmf", "robust"):
            methods = [Method(estimator, model, 5) for model in MODELS]
            results = list(run_study(scenario, PAPER, methods, progress=True).values())
            columns = [(results, 1), *(([result], scenario.steps) for result in results)]
            outages = [np.mean([r.outage(step, 2) for r in pool]) for pool, step in columns]
            coverages = [np.mean([r.covered[step] for r in pool]) for pool, step in columns]
            low, high = (0, 1) if blocked else SCENARIO_COVERAGE
            met = np.less_equal(outages, targets).all() and all(
                low <= coverage <= high for coverage in coverages[1:]
            )
            all_met &= met or estimator == "bpmf"
            cells = [f"{o:.3f} ({c:.3f})" for o, c in zip(outages, coverages, strict=True)]
            verdict = "" if estimator == "bpmf" else "met" if met else "MISSED"
            print(f"| {blocked:.0%} blocked | {estimator} | {' | '.join(cells)} | {verdict} |")
    return all_met


def load(case: Case, data: Path) -> Recording:
    recording = bpmf.load(data / case.folder)
    ranges, anchors = recording.ranges, list(recording.anchors)
    cut = np.isin(ranges.from_id, case.without_anchors) & np.isin(ranges.to_id, anchors)
    cut |= np.isin(ranges.to_id, case.without_anchors) & np.isin(ranges.from_id, anchors)
    kept = Ranges(*(column[~cut] for column in vars(ranges).values()))
    return dataclasses.replace(recording, ranges=kept)


def localize(case: Case, data: Path, parameters: dict[str, Any]) -> tuple[Score, float, Tracks]:
    """The score, how many times faster than real time it ran, and the tracks."""
    recording = load(case, data)
    start = time.process_time()
    run = bpmf.localize(recording, area=case.area, **parameters)
    speed = np.ptp(recording.ranges.time) / (time.process_time() - start)
    return bpmf.evaluate(recording, run), speed, run.tracks


def recordings_table(data: Path, seeds: int, picture: Path | None) -> bool:
    print(f"Median error in m (robust: the worst of {seeds} seeds), coverage, 95 % radius in m\n")
    print("| recording | target | robust | coverage | radius | × real time | bpmf | coverage | |")
    print("| --- " * 9 + "|")
    all_met, figure = True, Figure(figsize=(12, 8), layout="constrained")
    panels = iter(figure.subplots(2, 3).flat)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        jobs = []
        for case in CASES:
            plain = {"estimator": "bpmf", **dict(zip(TUNED, case.tuned, strict=True))}
            variants = [plain, *({"seed": seed} for seed in range(seeds))]
            jobs.append([pool.submit(localize, case, data, variant) for variant in variants])
        for case, runs in zip(CASES, jobs, strict=True):
            (plain_score, _, _), *robust = (run.result() for run in runs)
            score, speed, tracks = max(robust, key=lambda outcome: outcome[0].median)
            met = score.median <= case.target and score.coverage95 >= RECORDING_COVERAGE
            all_met &= met
            print(
                f"| {case.name} | {case.target:.2f} | {score.median:.3f} | {score.coverage95:.2f} "
                f"| {score.radius95:.2f} | {speed:.0f} | {plain_score.median:.2f} "
                f"| {plain_score.coverage95:.2f} | {'met' if met else 'MISSED'} |",
                flush=True,
            )
            if picture and not case.without_anchors:
                title = f"{case.name}: median {score.median:.2f} m"
                draw(next(panels), load(case, data), tracks, title)
    if picture:
        figure.legend(
            *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
        )
        figure.savefig(picture, dpi=90)
    return all_met


def draw(axes: Any, recording: Recording, tracks: Tracks, title: str) -> None:
    """Up to two minutes from the middle of the run: more would be a tangle."""
    truth, start, end = recording.truth, recording.ranges.time[0], recording.ranges.time[-1]
    start = (start + end) / 2
    end = min(end, start + 120)
    for id in sorted(set(truth.id)):
        true = (truth.id == id) & (start <= truth.time) & (truth.time <= end)
        shown = tracks.position[(tracks.id == id) & (start <= tracks.time) & (tracks.time <= end)]
        style = {"marker": "o", "markevery": [-1], "markersize": 5}
        axes.plot(truth.x[true], truth.y[true], color="0.7", lw=3, label="truth", **style)
        axes.plot(*shown.T, color="C0", lw=1, label="estimate", **style | {"markersize": 3})
    axes.plot(*np.array(list(recording.anchors.values()))[:, :2].T, "k^", label="anchor")
    axes.set(title=title, xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help="scenario, recordings (default: both)")
    parser.add_argument("--data", type=Path, default=DATA, help="folder of the real recordings")
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--picture", type=Path, help="draw the real tracks into this PNG")
    arguments = parser.parse_args()
    parts = set(arguments.parts or ("scenario", "recordings"))
    if unknown := parts - {"scenario", "recordings"}:
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if "recordings" in parts and not arguments.data.is_dir():
        parser.error(f"the recordings are not in {arguments.data}: name their folder with --data")
    met = "scenario" not in parts or scenario_table(arguments.trials)
    if "recordings" in parts:
        print()
        met &= recordings_table(arguments.data, arguments.seeds, arguments.picture)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
