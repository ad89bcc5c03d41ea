"""What `bpmf plan` expects beside what simulated robots reach, for good and poor layouts."""

import contextlib
import io
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from accuracy_tables import print_header, print_row

import bpmf_localization as bpmf
from bpmf_localization.cli.main import main

sys.path.append(str(Path(__file__).parents[1] / "test" / "support"))
import floors

SEEDS = range(5)


def run(words):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert main(words.split()) == 0


def figures(floor, anchors):
    """The plan's median radius; and over the seeds, the median p95 and radius, and coverage."""
    run(f"plan {floor} {anchors} --out plan")
    expected = np.genfromtxt("plan/accuracy.csv", delimiter=",", names=True)["radius95"]
    scores = []
    for seed in SEEDS:
        world = f"--scenario warehouse --robots 2 --duration 90 --seed {seed}"
        run(f"simulate {floor} {world} --anchors-file plan/anchors.csv --out run")
        recording = bpmf.load("run")
        score = bpmf.evaluate(recording, bpmf.localize(recording))
        scores.append((score.p95, score.radius95, score.coverage95))
    return np.median(expected), *np.median(scores, axis=0)[:2], np.mean(scores, axis=0)[2]


if __name__ == "__main__":
    print_header(["floor", "anchors", "expected", "p95", "reported radius", "coverage"])
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("huddled.csv").write_text(floors.HUDDLED)
        Path("aside.csv").write_text(floors.AT_ONE_END)
        for name, draw in (("open", None), ("shelves", floors.shelves), ("rooms", floors.rooms)):
            floor = f"--map {floors.write_map(Path(), draw())}" if draw else "--area 0 0 20 12"
            for kind, anchors in (
                ("placed", "--anchors 4"),
                ("at one end", "--anchors-file aside.csv"),
                ("huddled", "--anchors-file huddled.csv"),
            ):
                print_row([name, kind, *(f"{value:.2f}" for value in figures(floor, anchors))])
