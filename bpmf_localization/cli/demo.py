"""`bpmf demo`: the paper's swarm, then a realistic team, and a table of both."""

import argparse
from pathlib import Path

from bpmf_localization.cli import swarm
from bpmf_localization.cli.outputs import add_output
from bpmf_localization.cli.tables import aligned
from bpmf_localization.cli.window import add_headless

# The name, what it is, the folder within --out, and the flags of `bpmf swarm`.
_PARTS = (
    ("paper", "41 robots with coarse radios, on the paper's method", "", "--duration 30"),
    (
        "warehouse",
        "12 robots with UWB and odometry among shelves, on robust",
        "warehouse",
        "--scenario warehouse --anchor-layout dense --duration 30",
    ),
)
_HEADER = "scenario", "estimator", "range noise", "best possible", "median error", "in 95 % ellipse"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "folder for the runs and their reports (default: demo)", required=False)
    parser.set_defaults(out=Path("demo"))
    add_headless(parser)


def run(arguments: argparse.Namespace) -> None:
    from bpmf_localization.report.wording import metres, percent

    parser = argparse.ArgumentParser()
    swarm.add_arguments(parser)
    switches = ["--headless"] * arguments.headless + ["--force"] * arguments.force
    rows = []
    for number, (name, about, folder, flags) in enumerate(_PARTS, start=1):
        print(f"Part {number} of {len(_PARTS)}: {about} (bpmf swarm {flags})", flush=True)
        out = arguments.out / folder
        review, limits = swarm.run(parser.parse_args([*flags.split(), *switches, f"--out={out}"]))
        if score := review.score:
            lengths = map(metres, (*limits, score.median))
            rows.append(
                [name, review.run.parameters.estimator, *lengths, percent(score.coverage95)]
            )
        print()
    print(aligned(_HEADER, rows, text_columns=2))
    print("\nThe best possible is the median error at the Cramér–Rao bound.")
    print(f"Open {out / 'report.html'}. The paper's swarm is in {arguments.out / 'report.html'}.")
