"""What is worth knowing about a run that may well be sound, and what it could not show."""

from collections.abc import Iterator

import numpy as np

from bpmf_localization.core.beliefs import Mask
from bpmf_localization.diagnosis import advice, faults
from bpmf_localization.diagnosis.advice import Advice, listed
from bpmf_localization.diagnosis.located import has_moved, position_sigma
from bpmf_localization.diagnosis.residuals import Verdicts
from bpmf_localization.estimators import is_robust
from bpmf_localization.evaluation.scoring import Score
from bpmf_localization.evaluation.tracks import numbered, sorted_ids
from bpmf_localization.offline.run import Run
from bpmf_localization.protocol.inputs import is_plausible_stamp
from bpmf_localization.recordings.recording import Recording
from bpmf_localization.report.findings import DISTORTING, FEWEST_RANGES, RESERVATION
from bpmf_localization.report.links import Fit
from bpmf_localization.report.wording import counted, percent

_FEW_MISFITS = 0.03  # share of the ranges
_FAIR_COVERAGE = 0.8  # of the 95 % ellipses
_LONG_SILENCE = 30.0  # s, or ten steps if they take longer
_LATE = 0.5  # s of latency that the parameters do not allow for


def find_notes(
    recording: Recording, run: Run, fit: Fit, links: Verdicts, warnings: list[Advice]
) -> list[str]:
    # Offsets and long ranges are only symptoms where the geometry is wrong.
    causes = {*DISTORTING, "suspect_anchor", "poor_fit", "units"}
    distorted = any(kind in causes for kind, _ in warnings)
    explanations = [text for _, text in find_long_ranges(run)] or _obstacles(run, fit, links)
    return [
        *_reliance_on_area(recording, run, fit),
        *_silences(run, fit),
        *_latency(recording, run),
        *(() if distorted else explanations),
    ]


def find_reservations(run: Run, located: Mask, fit: Fit, score: Score | None) -> Iterator[str]:
    """Why a run cannot be called healthy, even if it has no warning."""
    judged, parameters = np.isfinite(fit.residual), run.parameters
    partners = np.bincount(fit.ends[np.unique(fit.link[judged])].ravel(), minlength=fit.robots)
    if judged.sum() < max(FEWEST_RANGES, len(judged) / 2):
        yield (
            f"Only {counted(int(judged.sum()), 'range')} could be checked, with both ends "
            "located. That is too few to show a fault."
        )
    elif not score and np.median(partners[: fit.robots]) <= parameters.dimensions + 1:
        yield "The robots range to so few anchors and neighbours that a wrong one need not show."
    if not parameters.reference:
        yield from (text for _, text in faults.check_moved(_standing(run, located)))
    if score and score.coverage95 + score.missing < _FAIR_COVERAGE:
        usual = " That is usual for bpmf, which takes its neighbours' estimates as exact."
        yield (
            f"The 95 % ellipses hold the truth only {percent(score.coverage95)} of the time."
            + usual * (parameters.estimator == "bpmf" and not run.smoothed)
        )


def _standing(run: Run, located: Mask) -> list[str]:
    """The located robots that have not moved."""
    tracks = run.tracks
    ids = sorted_ids(set(tracks.id[located]))
    robot = numbered(tracks.id[located], ids)
    order = np.argsort(robot, kind="stable")
    rows = np.split(np.flatnonzero(located)[order], np.flatnonzero(np.diff(robot[order])) + 1)
    sigma = position_sigma(tracks.covariance)
    return [
        id
        for id, own in zip(ids, rows, strict=False)
        if not has_moved(tracks.position[own], float(np.median(sigma[own])))
    ]


def find_long_ranges(run: Run) -> list[Advice]:
    scales = run.tracks.range_scale  # which a node's poses do not carry
    scale = 0.0 if scales is None or np.isnan(scales).all() else float(np.nanmedian(scales))
    return list(faults.check_long_ranges(run.episodes, run.offsets.values(), scale, run.parameters))


def _reliance_on_area(recording: Recording, run: Run, fit: Fit) -> Iterator[str]:
    anchors, parameters = fit.ranged_anchors(recording.anchors), run.parameters
    open_without = any(advice.check_geometry(anchors, parameters.updated(area=())))
    if open_without and not any(advice.check_geometry(anchors, parameters)):
        yield (
            f"The anchors {listed(anchors)} lie on a line: only area tells the positions from "
            "their mirror images."
        )


def _silences(run: Run, fit: Fit) -> Iterator[str]:
    node, time = fit.ends[fit.link].ravel(), np.repeat(fit.time, 2)
    robots = np.unique(node[node < fit.robots])
    if not len(robots):
        return
    # The end of the recording closes the silence of a robot that is never heard again.
    node, time = np.append(node, robots), np.append(time, np.full(len(robots), time.max()))
    order = np.lexsort((time, node))
    node, time = node[order], time[order]
    gaps = np.where((np.diff(node) == 0) & (node[1:] < fit.robots), np.diff(time), 0)
    silent = np.unique(node[1:][gaps > max(_LONG_SILENCE, 10 / run.parameters.rate)])
    if len(silent):
        longest = gaps.argmax()
        more = f", and {len(silent) - 1:,} more had such pauses" if len(silent) > 1 else ""
        since = time[longest] - run.tracks.time.min(initial=time.min())
        yield (
            f"Robot {listed([fit.names[node[longest]]])} had no range for {gaps[longest]:.0f} s, "
            f"from {since:.0f} s into the run{more}. The uncertainty grows meanwhile."
        )


def _latency(recording: Recording, run: Run) -> Iterator[str]:
    tables, parameters = (recording.ranges, recording.differences), run.parameters
    ages = np.concatenate([table.time - table.stamp for table in tables])
    if parameters.use_range_stamps or not np.isfinite(ages).any():
        return
    age = float(np.nanmedian(ages))
    if is_plausible_stamp(0.0, age) and age > parameters.range_latency + _LATE:
        yield (
            f"The ranges arrive {age:.1f} s after their stamps. If both are on one clock, the "
            "estimates lag by as much: set use_range_stamps, or range_latency."
        )


def _obstacles(run: Run, fit: Fit, links: Verdicts) -> Iterator[str]:
    judged = np.isfinite(fit.residual) & ~links.suspect[fit.link]
    long = judged & fit.misfit & (fit.residual > 0)
    share = long.sum() / max(judged.sum(), FEWEST_RANGES)
    if is_robust(run.parameters) and share > _FEW_MISFITS and fit.misfits_read_long:
        worst = [fit.names[end] for end in fit.ends[np.bincount(fit.link[long]).argmax()]]
        yield (
            f"{percent(share)} of the ranges read far too long, as they do without a line of "
            f"sight (NLOS), most often between {listed(worst)}. They are left out."
        )


def find_next_step(recording: Recording, run: Run, warnings: list[Advice]) -> Iterator[str]:
    """What would give a better result from the same recording, once its faults are mended."""
    kinds = {kind for kind, _ in (*warnings, *find_long_ranges(run))}
    if recording.anchors and not kinds.isdisjoint({"offsets", "suspect_anchor"}):
        yield (
            "Next: bpmf survey on this recording checks the anchors' positions and measures their "
            "range offsets, and writes both into an anchors file."
        )
    elif not run.smoothed and kinds <= {RESERVATION, "walls"}:
        yield "Next: bpmf localize --smooth gives the best tracks in hindsight."
