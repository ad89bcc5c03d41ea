"""The smoother beside GTSAM's batch optimizer on the real recordings, as a Markdown table.

    python benchmarks/smoother.py [--data DIR] [--only WORD ...]

Both start from the same causal run, and give poses with marginal covariances. Ours runs on its
defaults. GTSAM is also given the true first poses, and its settings are chosen on the truth.
The exit status is 1 if ours is less accurate, or takes more than twice as long.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy is imported

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

from accuracy_cases import DATA, recording_cases
from accuracy_tables import print_header, print_row
from peers import isam2
from peers.batch import batch
from peers.problem import Problem, Tuning

from bpmf_localization.evaluation.scoring import score
from bpmf_localization.evaluation.tracks import Tracks
from bpmf_localization.offline.run import localize
from bpmf_localization.offline.smoother.run import smooth_from
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.recording import Recording

AGILITIES = (0.25, 1.0, 4.0, 16.0)
MOST_TIME = 2.0  # times GTSAM's


def timed(run: Callable[[], Tracks]) -> tuple[Tracks, float]:
    """With the CPU seconds that it took."""
    before = time.process_time()
    return run(), time.process_time() - before


def compare(recording: Recording, parameters: Parameters) -> tuple[list[str], bool]:
    """A row's cells, and whether ours holds its own. GTSAM's graph is planar."""
    start, start_time = timed(lambda: localize(recording, parameters).tracks)
    tracks, our_time = timed(lambda: smooth_from(start, recording, parameters))
    ours = score(recording, tracks, interpolate=True)
    cells = [f"{ours.median:.3f} ({ours.coverage95:.2f})"]
    if parameters.dimensions == 3:
        return [*cells, "", f"{start_time:.2f}", f"{our_time:.2f}", ""], True

    problem, trials = Problem(recording, 2), []
    for agility, calibrate in product(AGILITIES, (True, False)):
        tracks, seconds = timed(partial(batch, problem, Tuning(agility, calibrate), start))
        trials.append((score(recording, tracks, interpolate=True), seconds))
    theirs, their_time = min(trials, key=lambda trial: trial[0].median)
    cells += [f"{theirs.median:.3f} ({theirs.coverage95:.2f})"]
    cells += [f"{seconds:.2f}" for seconds in (start_time, our_time, their_time)]
    return cells, ours.median <= theirs.median and our_time <= MOST_TIME * their_time


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=DATA, metavar="DIR", help="real recordings")
    parser.add_argument("--only", nargs="+", default=[""], metavar="WORD", help="rows so named")
    arguments = parser.parse_args()
    if not isam2.INSTALLED:
        parser.error("GTSAM is not installed: pip install 'gtsam>=4.3'")
    if not arguments.data.is_dir():
        parser.error(f"no recordings in {arguments.data}: name their folder with --data")

    print_header(["recording", "ours", "GTSAM", "causal run, s", "ours, s", "GTSAM, s"])
    behind = []
    for case in recording_cases(arguments.data):
        if any(word in case.name for word in arguments.only) and "planar" not in case.name:
            cells, holds = compare(case.runs[0](), Parameters().updated(**case.parameters))
            print_row([case.name, *cells])
            behind += [] if holds else [case.name]
    if behind:
        print(f"\nbehind on: {'; '.join(behind)}")
    return int(bool(behind))


if __name__ == "__main__":
    sys.exit(main())
