"""Runs every method on every case, and prints the scores as Markdown."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
from accuracy_cases import Case
from peers.tuning import PEERS, best_score

import bpmf_localization as bpmf
from bpmf_localization.evaluation.scoring import Score
from bpmf_localization.evaluation.tracks import Tracks

TITLES = {
    "robust": "`robust`",
    "bpmf": "`bpmf`",
    "least_squares": "least squares",
    "ekf": "EKF",
    "isam2": "iSAM2",
}


class Outcome(NamedTuple):
    """Of one method on one recording."""

    score: Score
    has_tags: bool
    speed: float = np.nan  # times real time, by processor time
    tracks: Tracks | None = None


class Row(NamedTuple):
    case: Case
    outcomes: dict[str, list[Outcome]]  # by method; empty where it does not apply

    def figures(self, method: str, name: str) -> list[float]:
        """A figure of the score in each run that has it."""
        values = (getattr(outcome.score, name) for outcome in self.outcomes[method])
        return [value for value in values if value is not None]

    def cell(self, method: str, error: str, coverage: str | None = None, digits: int = 3) -> str:
        """The runs' median error, and in brackets their mean coverage."""
        if not (errors := self.figures(method, error)):
            return ""
        bracket = f" ({np.mean(self.figures(method, coverage)):.2f})" if coverage else ""
        return f"{np.median(errors):.{digits}f}{bracket}"


def run_method(case: Case, run: int, method: str) -> Outcome | None:
    if method == "bpmf" and not case.for_bpmf:
        return None
    recording = case.runs[run]()
    if method in PEERS:
        score = best_score(PEERS[method], recording, case.parameters.get("dimensions", 2))
        return score and Outcome(score, bool(recording.tags))
    own = case.for_bpmf if method == "bpmf" else {}
    start = time.process_time()
    result = bpmf.localize(recording, estimator=method, **case.parameters, **own)
    speed = np.ptp(recording.ranges.time) / (time.process_time() - start)
    return Outcome(bpmf.evaluate(recording, result), bool(recording.tags), speed, result.tracks)


def run_cases(cases: Sequence[Case], methods: Sequence[str], jobs: int | None) -> Iterator[Row]:
    """Each case's row, as soon as it is done."""
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:

        def submit(case: Case, method: str) -> list:
            return [pool.submit(run_method, case, run, method) for run in range(len(case.runs))]

        pending = [{method: submit(case, method) for method in methods} for case in cases]
        for case, futures in zip(cases, pending, strict=True):
            done = {method: [run.result() for run in runs] for method, runs in futures.items()}
            yield Row(case, {method: list(filter(None, runs)) for method, runs in done.items()})


def compare(cases: Sequence[Case], methods: Sequence[str], jobs: int | None) -> list[Row]:
    """Print the errors of position, and of height and heading where the cases estimate them."""
    several = any(len(case.runs) > 1 for case in cases)
    others = [method for method in methods if method != "robust"]
    own = [
        "`robust`",
        *["worst run"] * several,
        "coverage",
        "radius95",
        "misleading",
        "× real time",
    ]
    print("Median horizontal error in m, and in brackets the coverage of the 95 % ellipse")
    if several:
        print("Over the runs: median error and radius, mean coverage, worst misleading share")
    print_header(["", *own * ("robust" in methods), *map(TITLES.get, others)])
    rows = []
    for row in run_cases(cases, methods, jobs):
        cells = _robust_cells(row, several) if "robust" in methods else []
        print_row([row.case.name, *cells, *(row.cell(m, "median", "coverage95") for m in others)])
        rows.append(row)

    spatial = [row for row in rows if row.case.parameters.get("dimensions") == 3]
    title = "Median vertical error in m, and in brackets the coverage of its 95 % interval"
    _print_further(title, spatial, "vertical", "vertical_coverage95")
    tagged = [
        row for row in rows if any(o.has_tags for runs in row.outcomes.values() for o in runs)
    ]
    _print_further("Median error of the heading from tags, in degrees", tagged, "heading", None, 1)
    return rows


def print_header(titles: Sequence[str]) -> None:
    print()
    print_row(titles)
    print_row(["---"] * len(titles))


def print_row(cells: Sequence[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _robust_cells(row: Row, several: bool) -> list[str]:
    return [
        row.cell("robust", "median"),
        *[f"{max(row.figures('robust', 'median')):.3f}"] * several,
        f"{np.mean(row.figures('robust', 'coverage95')):.2f}",
        row.cell("robust", "radius95", digits=2),
        f"{max(row.figures('robust', 'misleading')):.3f}",
        f"{np.median([outcome.speed for outcome in row.outcomes['robust']]):.0f}",
    ]


def _print_further(
    title: str, rows: list[Row], error: str, coverage: str | None, digits: int = 3
) -> None:
    if methods := [m for m in TITLES if any(m in r.outcomes and r.figures(m, error) for r in rows)]:
        print(f"\n{title}")
        print_header(["", *map(TITLES.get, methods)])
        for row in rows:
            print_row([row.case.name, *(row.cell(m, error, coverage, digits) for m in methods)])
