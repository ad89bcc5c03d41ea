"""What sharing measurements gains over three numbers, and how well a team with no anchors does.

python benchmarks/team_accuracy.py [--data RECORDINGS] [--seeds 3]
"""

import argparse
import statistics
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from accuracy_cases import DATA, WORLD_DURATION, Case, recording_cases, world_cases
from accuracy_tables import print_header, print_row

import bpmf_localization as bpmf
from bpmf_localization.evaluation.scoring import Score
from bpmf_localization.recordings.recording import Recording
from bpmf_localization.simulation.world import simulate_scenario

TEAMS = ("mrclam6", "tiers", "miluv", "trento", "warehouse, sparse", "warehouse, four_corners")
TEAMS += ("warehouse, one_corner", "warehouse, sparse, no odometry", "drones")


def unanchored_cases(data: Path, seeds: int) -> Iterator[Case]:
    if data.is_dir():
        yield Case("tiers_team", [partial(bpmf.load, data / "tiers_team")])
    for robots, nlos in ((3, 0.0), (5, 0.0), (10, 0.0), (5, 0.15)):
        world = {"robots": robots, "nlos_fraction": nlos}
        simulate = partial(simulate_scenario, "formation", WORLD_DURATION, **world)
        name = f"formation, {robots} robots" + f", {100 * nlos:.0f} % NLOS" * bool(nlos)
        yield Case(name, [partial(simulate, seed=seed) for seed in range(1, seeds + 1)])


def score(parameters: dict[str, Any], make: Callable[[], Recording]) -> Score:
    recording = make()
    frame = {} if recording.anchors else {"reference": recording.odometry.id[0]}
    run = bpmf.localize(recording, **parameters, **frame)
    return bpmf.evaluate(recording, run.relative or run)


def print_table(title: str, cases: list[Case], methods: dict[str, dict[str, Any]]) -> None:
    print_header([title, *methods])
    with ProcessPoolExecutor() as pool:
        rows = [
            [
                pool.map(partial(score, case.parameters | each), case.runs)
                for each in methods.values()
            ]
            for case in cases
        ]
        for case, row in zip(cases, rows, strict=True):
            print_row([case.name, *(cell(list(runs)) for runs in row)])


def cell(scores: list[Score]) -> str:
    """The median error, the mean coverage, the radius and any worst misleading share."""
    median = statistics.median(each.median for each in scores)
    radius = statistics.median(each.radius95 for each in scores)
    coverage = statistics.mean(each.coverage95 for each in scores)
    misleading = max(each.misleading or 0 for each in scores)
    misleads = f", misleads {misleading:.2f}" if misleading >= 0.005 else ""
    return f"{median:.2f} ({coverage:.2f}), radius {radius:.2f}{misleads}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=DATA, help="folder of the real recordings")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    real = recording_cases(arguments.data) if arguments.data.is_dir() else ()
    anchored = [case for case in (*real, *world_cases(arguments.seeds)) if case.name in TEAMS]
    print_table(
        "with anchors", anchored, {"beliefs": {}, "measurements": {"share": "measurements"}}
    )
    unanchored = list(unanchored_cases(arguments.data, arguments.seeds))
    print_table("with no anchors", unanchored, {"live": {}, "smoothed": {"smooth": True}})


if __name__ == "__main__":
    main()
