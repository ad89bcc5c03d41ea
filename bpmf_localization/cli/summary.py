"""What a command prints when it has written a run's results."""

import sys
from pathlib import Path

from bpmf_localization.evaluation.scoring import Errors, Score
from bpmf_localization.files.notes import printable
from bpmf_localization.report.review import Review
from bpmf_localization.report.wording import degrees, metres, percent


def print_summary(review: Review, out: Path | None) -> None:
    print(review.outline)
    if review.score and review.errors:
        print("as the robots see each other: " * bool(review.run.relative), end="")
        _print_score(review.score, review.errors)
    if review.drift:
        print(
            f"in the team's frame, which drifts: median error {metres(review.drift.score().median)}"
        )
    for reason, count in review.dropped:
        print(f"dropped {count}: {printable(reason)}")
    print_remarks([*review.notes, *review.next_step], review.warnings)
    if out:
        relative = f", {out / 'relative.csv'}" if review.run.relative else ""
        print(f"wrote {out / 'estimates.csv'}{relative} and {out / 'report.html'}")


def print_remarks(notes: list[str], warnings: list[str]) -> None:
    for note in notes:
        print(f"note: {printable(note)}")
    sys.stdout.flush()  # keeps the order where both streams go to one file
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def _print_score(score: Score, errors: Errors) -> None:
    print(
        f"median error {metres(score.median)}, 95th percentile {metres(score.p95)}, "
        f"RMSE {metres(score.rmse)}, largest {metres(errors.largest)}"
    )
    missing = f"; {percent(score.missing)} of the estimates are missing" if score.missing else ""
    print(f"the 95 % ellipse holds {percent(score.coverage95)} of the truth{missing}")
    if score.vertical is not None and score.vertical_coverage95 is not None:
        print(
            f"height: median error {metres(score.vertical)}; "
            f"the 95 % band holds {percent(score.vertical_coverage95)} of the truth"
        )
    if score.heading is not None:
        print(f"heading: median error {degrees(score.heading)}")
