"""A run, judged: everything that the report and the printed summary show."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.diagnosis.advice import listed
from bpmf_localization.diagnosis.located import is_informed, is_located, position_sigma
from bpmf_localization.diagnosis.residuals import Verdicts
from bpmf_localization.evaluation.relative import compare_relative, in_first_pose
from bpmf_localization.evaluation.scoring import CHI2_95, Errors, Score, compare
from bpmf_localization.offline.run import Run, with_signs_corrected
from bpmf_localization.protocol import drops
from bpmf_localization.recordings.recording import Recording
from bpmf_localization.report.findings import RESERVATION, find_warnings
from bpmf_localization.report.links import Fit, fit_ranges
from bpmf_localization.report.notes import (
    find_long_ranges,
    find_next_step,
    find_notes,
    find_reservations,
)
from bpmf_localization.report.suspects import judge_links, suspect_ends
from bpmf_localization.report.wording import counted, counted_measurements, span


@dataclass(frozen=True)
class Review:
    recording: Recording
    run: Run
    reach: Floats  # for each row of the tracks, the long half-axis of its 95 % ellipse
    informed: Mask  # rows that are more than the placeholder of a robot with no idea
    located: Mask
    fit: Fit
    links: Verdicts
    suspect_anchors: dict[str, float]
    errors: Errors | None  # None without truth. With no anchors, those of `run.relative`
    score: Score | None
    drift: Errors | None  # with no anchors: the errors in the team's frame
    warnings: list[str]
    notes: list[str]
    next_step: list[str]  # one sentence, or none
    healthy: bool  # every check could be made, and found nothing
    start: float  # the time from which plots count
    duration: float

    @property
    def dropped(self) -> list[tuple[str, int]]:
        """What was left out and how often, with the ids whose position was unknown."""
        return self._with_ids(self.run.dropped)

    @property
    def radio_counts(self) -> list[tuple[str, int]]:
        """What became of the input's ranges and differences. The counts add up to their number."""
        lost = self.run.dropped - self.recording.dropped
        lost = Counter({why: count for why, count in lost.items() if why in drops.OF_RADIOS})
        used = max(len(self.recording.radio_times) - lost.total(), 0)
        return [("used", used), *self._with_ids(lost)]

    @property
    def other_drops(self) -> list[tuple[str, int]]:
        """Other input that was left out, and the rows that the reader did not pass on."""
        read = self.recording.dropped
        counts = {
            why: read[why] if why in drops.OF_RADIOS else n for why, n in self.run.dropped.items()
        }
        return (+Counter(counts)).most_common()

    def _with_ids(self, dropped: Counter[str]) -> list[tuple[str, int]]:
        unplaced = [id for id, _ in self.run.unplaced.most_common()]
        details = {drops.RANGE_NO_BELIEF: f" ({listed(unplaced, 8)})"} if unplaced else {}
        return [(why + details.get(why, ""), count) for why, count in dropped.most_common()]

    @property
    def outline(self) -> str:
        """The run in one line."""
        recording, parameters = self.recording, self.run.parameters
        sensors = {"odometry": recording.odometry.time, "an IMU": recording.imu.time}
        motion = " and ".join(name for name, times in sensors.items() if len(times))
        method = (
            "smoothed in hindsight" if self.run.smoothed else f"estimator {parameters.estimator}"
        )
        anchors = (
            "no anchors" if parameters.reference else counted(len(recording.anchors), "anchor")
        )
        *counts, last = anchors, *counted_measurements(recording)
        if parameters.shares_measurements and not self.run.smoothed:
            method += " with shared measurements"
        return (
            f"{counted(self.fit.robots, 'robot')}{motion and ' with ' + motion}, "
            f"{', '.join(counts)} and {last} over {span(self.duration)}; "
            f"{method} at {parameters.rate:g} Hz"
        )


def review(recording: Recording, run: Run) -> Review:
    """The errors are those of the run's rows. All else is judged by its steps."""
    written, run = run.tracks, run.stepwise
    tracks, parameters = run.tracks, run.parameters
    given, recording = recording, in_first_pose(recording, parameters.reference)
    informed, located = is_informed(tracks, parameters), is_located(tracks, parameters)
    fit = fit_ranges(with_signs_corrected(recording, run), run, located)
    links = judge_links(recording, run, fit)
    blamed = suspect_ends(fit, links)
    times = np.concatenate([recording.radio_times, tracks.time])
    errors = compare(recording, written, interpolate=run.smoothed)
    drift = errors if run.relative and errors.warmed_up.any() else None
    errors = compare_relative(given, run.relative) if run.relative else errors
    score = errors.score() if errors.warmed_up.any() else None
    found = find_warnings(recording, run, located, fit, links, blamed, score)
    warnings = [*recording.warnings, *(text for kind, text in found if kind != RESERVATION)]
    reservations = [text for kind, text in found if kind == RESERVATION]
    if not warnings:
        reservations += find_reservations(run, located, fit, score)
    return Review(
        recording,
        run,
        np.sqrt(CHI2_95) * position_sigma(tracks.covariance),
        informed,
        located,
        fit,
        links,
        {id: residual for id, residual in blamed.items() if id in recording.anchors},
        errors if score else None,
        score,
        drift,
        warnings,
        [*reservations, *find_notes(recording, run, fit, links, found)],
        list(find_next_step(recording, run, found)),
        healthy=not (warnings or reservations or "walls" in dict(find_long_ranges(run))),
        start=float(times.min()) if len(times) else 0.0,
        duration=float(np.ptp(times)) if len(times) else 0.0,
    )
