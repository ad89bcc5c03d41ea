"""What a command prints when it has written a run's results."""

import sys
from pathlib import Path

from bpmf_localization.report.review import Review
from bpmf_localization.report.wording import metres, percent, printable


def print_summary(review: Review, out: Path | None) -> None:
    print(review.outline)
    if score := review.score:
        missing = (
            f"; {percent(score.missing)} of the estimates are missing" if score.missing else ""
        )
        print(
            f"median error {metres(score.median)}, 95th percentile {metres(score.p95)}; "
            f"the 95 % ellipse holds {percent(score.coverage95)} of the truth{missing}"
        )
    for reason, count in review.run.dropped.most_common():
        print(f"dropped {count}: {reason}")
    for note in review.notes:
        print(f"note: {printable(note)}")
    sys.stdout.flush()  # keeps the order where both streams go to one file
    for warning in review.warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
    if out:
        print(f"wrote {out / 'estimates.csv'} and {out / 'report.html'}")
