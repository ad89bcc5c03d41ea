"""What is wrong with a whole recording, in plain words."""

from collections.abc import Iterator

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Mask
from bpmf_localization.diagnosis import advice
from bpmf_localization.diagnosis.advice import listed
from bpmf_localization.diagnosis.residuals import Verdicts, too_short
from bpmf_localization.evaluation.scoring import Score
from bpmf_localization.evaluation.tracks import grouped, sorted_ids
from bpmf_localization.offline.run import Run
from bpmf_localization.recordings.recording import Recording
from bpmf_localization.report.links import Fit
from bpmf_localization.report.wording import percent

_FEWEST_RANGES = 100  # before the fit as a whole is worth a word
_LONG_SILENCE = 30.0  # s, or ten steps if they take longer


def find_warnings(
    recording: Recording,
    run: Run,
    located: Mask,
    fit: Fit,
    links: Verdicts,
    blamed: dict[str, float],
    score: Score | None,
) -> list[str]:
    """What needs the user's attention, causes before their effects."""
    distance = recording.ranges.distance
    sample = distance[np.isfinite(distance) & (distance > 0)]
    sample = sample[:: len(sample) // 1000 + 1].tolist()
    if units := list(advice.check_units(sample, recording.anchors, run.parameters.max_range)):
        return [*recording.warnings, units[0].text]  # all else that is wrong follows from this
    return [
        *recording.warnings,
        *_ids(recording, fit),
        *_losses(recording, fit),
        *_geometry(recording, run, fit),
        *_not_located(run, located, fit),
        *(list(_suspects(fit, links, blamed)) or _poor_fit(run, fit)),
        *_overconfidence(
            score if run.parameters.estimator == "robust" else None,
            "Check that truth and anchors share one frame, and whether range_sigma is too small.",
        ),
    ]


def find_notes(recording: Recording, run: Run, fit: Fit, score: Score | None) -> list[str]:
    """What is worth knowing about a set-up that may well be working."""
    notes = [*_reliance_on_area(recording, run, fit), *_silences(run, fit), *_calibration(run, fit)]
    if run.parameters.estimator != "robust":
        remedy = f"That is usual for {run.parameters.estimator}: try the estimator robust."
        notes += _overconfidence(score, remedy)
    return notes


def _overconfidence(score: Score | None, remedy: str) -> Iterator[str]:
    if score and score.coverage95 + score.missing < 0.8:
        share = percent(score.coverage95)
        yield f"The 95 % ellipses hold the truth only {share} of the time. {remedy}"


def _ids(recording: Recording, fit: Fit) -> Iterator[str]:
    ranges, anchors = recording.ranges, recording.anchors
    measuring, measured = set(ranges.from_id), set(ranges.to_id)
    ranging, sensing = measuring | measured, {*recording.odometry.id, *recording.heights.id}
    spelling = {
        id.casefold(): id for id in [*reversed(sorted_ids(ranging)), *sorted(sensing), *anchors]
    }
    yield from (found.text for found in advice.check_case(ranging, spelling.values()))

    if silent := sorted_ids(sensing - ranging - anchors.keys()):
        yield (
            f"There is odometry or a height for {listed(silent)}, but no range. "
            "Is the id spelt the same in every file?"
        )
    if measuring.isdisjoint(anchors):
        anchored = {fit.names[robot] for robot, end in fit.ends.tolist() if end >= fit.robots}
        passive = measured - measuring - sensing - anchored - anchors.keys()
        if unknown := sorted_ids(id for id in passive if spelling[id.casefold()] == id):
            yield (
                f"Ranges name an unknown id: {listed(unknown)}. An id that is not an anchor's is "
                "taken for a robot, even if it measures nothing. If it is an anchor, add it."
            )


def _losses(recording: Recording, fit: Fit) -> Iterator[str]:
    ranges = recording.ranges
    fixed = recording.anchors
    total = sum(
        a not in fixed or b not in fixed for a, b in zip(ranges.from_id, ranges.to_id, strict=True)
    )
    if len(fit.time) < 0.8 * total:
        yield (
            f"{100 - 100 * len(fit.time) / total:.0f} % of the robots' ranges are invalid and were "
            "dropped. Check the driver and its radios."
        )


def _ranged_anchors(recording: Recording, fit: Fit) -> dict[str, Anchor]:
    ranged = [fit.names[end] for end in np.unique(fit.ends) if end >= fit.robots]
    return {id: recording.anchors[id] for id in ranged}


def _reliance_on_area(recording: Recording, run: Run, fit: Fit) -> Iterator[str]:
    anchors, parameters = _ranged_anchors(recording, fit), run.parameters
    open_without = any(advice.check_geometry(anchors, parameters.updated(area=())))
    if open_without and not any(advice.check_geometry(anchors, parameters)):
        yield (
            f"The anchors {listed(anchors)} lie on a line: only area tells the positions from "
            "their mirror images."
        )


def _geometry(recording: Recording, run: Run, fit: Fit) -> Iterator[str]:
    anchors = _ranged_anchors(recording, fit)
    yield from (found.text for found in advice.check_geometry(anchors, run.parameters))

    rises = too_short(fit, fit.link, len(fit.ends), run.parameters)
    short = {fit.names[fit.ends[link, 1]]: rises[link] for link in np.flatnonzero(rises > 0)}
    yield from (found.text for found in advice.check_heights(short))


def _not_located(run: Run, located: Mask, fit: Fit) -> Iterator[str]:
    ranging = {fit.names[end] for end in np.unique(fit.ends) if end < fit.robots}
    need = (
        "A robot needs ranges to three anchors or located robots that are not on a line, "
        "or to fewer while it moves with odometry."
    )
    if lost := sorted_ids(ranging - set(run.tracks.id[located])):
        yield f"Never located: {listed(lost)}. {need}"
    elif ranging and located.mean() < 0.5:
        yield f"The robots were located only {percent(located.mean())} of the time. {need}"


def _suspects(fit: Fit, links: Verdicts, blamed: dict[str, float]) -> Iterator[str]:
    ranged = np.count_nonzero(np.unique(fit.ends) >= fit.robots)
    yield from (found.text for found in advice.check_suspects(blamed, blamed, int(ranged)))

    explained = np.array([name in blamed for name in fit.names], bool)[fit.ends[:, 1]]
    others = np.flatnonzero(links.suspect & ~explained)
    if len(others):
        worst = others[np.argmax(links.misfit_share[others] * np.abs(links.misfit_median[others]))]
        residual = links.misfit_median[worst]
        more = f", and {len(others) - 1:,} more links are suspect" if len(others) > 1 else ""
        yield (
            f"Ranges between {listed([fit.names[end] for end in fit.ends[worst]])} keep reading "
            f"{abs(residual):.2f} m too {'long' if residual > 0 else 'short'}{more}. Either the "
            "line of sight is blocked, or one end of the link is wrong about where it is."
        )


def _poor_fit(run: Run, fit: Fit) -> Iterator[str]:
    """Disagreement that no one link is to blame for, or that the robots have taken for noise."""
    judged = np.isfinite(fit.residual)
    if judged.sum() < _FEWEST_RANGES:
        return
    typical, misfits = np.median(np.abs(fit.residual[judged])), fit.misfit[judged].mean()
    if typical > max(1.5 * run.parameters.range_sigma, 0.05 * np.median(fit.distance)):
        yield (
            f"The ranges are typically {typical:.2f} m off the estimates, far more than "
            f"range_sigma, {run.parameters.range_sigma:g} m. Check for moved or swapped anchors, "
            "the heights and the ranges' unit; if those are right, raise range_sigma."
        )
    elif misfits > 0.1:
        yield (
            f"{percent(misfits)} of the ranges are far off the estimates. Look for blocked lines "
            "of sight; if the robots are fast, raise rate and velocity_sigma."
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


def _calibration(run: Run, fit: Fit) -> Iterator[str]:
    tracks = run.tracks
    if (
        tracks.range_offset is None
        or tracks.range_scale is None
        or np.isfinite(fit.residual).sum() < _FEWEST_RANGES
    ):
        return
    last = [rows[-1] for rows in grouped(tracks.id, tracks.time).values()]
    typical = np.median(fit.distance)
    bias = np.median(tracks.range_offset[last] + typical * tracks.range_scale[last])
    if abs(bias) > run.parameters.range_sigma:
        yield (
            f"The robots estimate that a range of {typical:.3g} m reads {abs(bias):.2f} m too "
            f"{'long' if bias > 0 else 'short'}, and correct for it. Check that with a tape: a "
            "wrong anchor can look the same."
        )
