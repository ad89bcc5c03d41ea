"""What is wrong with a whole recording, in plain words."""

from collections import Counter
from collections.abc import Iterator
from itertools import compress

import numpy as np

from bpmf_localization.core.beliefs import Mask
from bpmf_localization.diagnosis import advice, faults
from bpmf_localization.diagnosis.advice import Advice, listed
from bpmf_localization.diagnosis.anchor_units import check_feet, check_input_units
from bpmf_localization.diagnosis.ids import check_replaced, check_spelling
from bpmf_localization.diagnosis.located import is_informed, range_noise
from bpmf_localization.diagnosis.residuals import Verdicts, against_best_guess, too_short
from bpmf_localization.diagnosis.team import explain_unseen
from bpmf_localization.estimators import is_robust
from bpmf_localization.evaluation.scoring import Score
from bpmf_localization.evaluation.tracks import RelativeTracks, grouped, numbered, sorted_ids
from bpmf_localization.models.odometry import PARKED_SPEED
from bpmf_localization.offline.run import Run
from bpmf_localization.protocol import drops
from bpmf_localization.recordings.recording import Recording
from bpmf_localization.report.links import Fit, fit_ranges
from bpmf_localization.report.wording import percent

RESERVATION = "reservation"  # the kind of finding that is no fault, yet no proof of health
# The kinds that make sound links look suspect.
DISTORTING = {"wrong_height", "changing_height", "reversed"}
_ENOUGH_VALID = 0.8  # share of the measurements
_FEW_ROBOTS = 0.2  # share of the team
FEWEST_RANGES = 100  # before the fit as a whole is worth a word
_MOST_MISFITS = 0.1  # share of the ranges
_LEAST_COVERAGE = 0.6  # of the 95 % ellipses; the few errors of one short run scatter widely
_AT_ONCE = 3.0  # s within which ranges count as simultaneous


def find_warnings(
    recording: Recording,
    run: Run,
    located: Mask,
    fit: Fit,
    links: Verdicts,
    blamed: dict[str, float],
    score: Score | None,
) -> list[Advice]:
    """What needs the user's attention, causes before their effects."""
    units = check_input_units(
        recording.ranges.distance, recording.anchors, run.parameters.max_range
    )
    if units := units or list(_feet(recording, run, fit)):
        return units  # all else that is wrong follows from this
    sources = list(faults.check_sources(_evidence(recording, run, fit, blamed), run.parameters))
    if DISTORTING.isdisjoint(kind for kind, _ in sources):
        sources += (
            _suspect_links(run, fit, links, blamed) if links.suspect.any() else _poor_fit(run, fit)
        )
    return [
        *_ids(recording, fit),
        *_losses(recording, run, fit),
        *_geometry(recording, run, fit),
        *sources,
        *(
            _unseen(recording, run.relative)
            if run.relative
            else _not_located(recording, run, located, fit)
        ),
        *_overconfidence(run, score),
    ]


def _feet(recording: Recording, run: Run, fit: Fit) -> Iterator[Advice]:
    """By the robot that has the most ranges to anchors."""
    robot, far = fit.ends[fit.link].T
    if (to_anchor := (far >= fit.robots) & ~fit.is_difference).any():
        rows = np.flatnonzero(to_anchor & (robot == np.bincount(robot[to_anchor]).argmax()))
        far_ids, height = [fit.names[end] for end in far[rows]], run.parameters.height
        yield from check_feet(
            fit.time[rows], far_ids, fit.distance[rows], recording.anchors, height
        )


def _overconfidence(run: Run, score: Score | None) -> Iterator[Advice]:
    if score and is_robust(run.parameters) and score.coverage95 + score.missing < _LEAST_COVERAGE:
        yield Advice(
            "overconfident",
            f"The 95 % ellipses hold the truth only {percent(score.coverage95)} of the time. "
            "Check that truth and anchors share one frame, and whether range_sigma is too small.",
        )


def _ids(recording: Recording, fit: Fit) -> Iterator[Advice]:
    ranges, anchors = recording.ranges, recording.anchors
    measuring, measured = {*ranges.from_id, *recording.differences.id}, set(ranges.to_id)
    ranging = recording.radio_ids
    sensing = {*recording.odometry.id, *recording.imu.id, *recording.heights.id}
    spelling = {
        id.casefold(): id for id in [*reversed(sorted_ids(ranging)), *sorted(sensing), *anchors]
    }
    yield from check_spelling(ranging, spelling.values())

    if silent := sorted_ids(
        sensing - ranging - {*map(recording.robot_of, ranging)} - anchors.keys()
    ):
        yield Advice(
            "no_ranges",
            f"There is odometry, an IMU or a height for {listed(silent)}, but no range. "
            "Is the id spelt the same in every file?",
        )
    if anchors and measuring.isdisjoint(anchors):
        anchored = {fit.names[robot] for robot, end in fit.ends.tolist() if end >= fit.robots}
        passive = measured - measuring - sensing - anchored - anchors.keys()
        if unknown := sorted_ids(id for id in passive if spelling[id.casefold()] == id):
            yield Advice(
                "unknown_id",
                f"Ranges name an unknown id: {listed(unknown)}. An id that is not an anchor's is "
                "taken for a robot, even if it measures nothing. If it is an anchor, add it.",
            )
            since = dict(zip(ranges.to_id[::-1], ranges.time[::-1].tolist(), strict=True))
            until = dict(zip(ranges.to_id, ranges.time.tolist(), strict=True))
            anchors_until = {id: until[id] for id in anchors if id in until}
            yield from check_replaced(
                {id: since[id] for id in unknown}, anchors_until, ranges.time[-1]
            )


def _losses(recording: Recording, run: Run, fit: Fit) -> Iterator[Advice]:
    ranges = recording.ranges
    fixed = recording.anchors
    total = sum(
        a not in fixed or b not in fixed for a, b in zip(ranges.from_id, ranges.to_id, strict=True)
    )
    differences = len(recording.differences.time)
    lost = Counter({fault: run.dropped[fault] for fault in drops.DIFFERENCE_FAULTS})
    if lost.total() > (1 - _ENOUGH_VALID) * differences:
        yield Advice(
            "invalid_differences",
            f"{percent(lost.total() / differences)} of the differences were dropped "
            f"({lost.most_common(1)[0][0]}). Check their unit, and the anchors' ids and positions.",
        )
    # Frozen ranges have their own warning.
    valid = np.sum(~fit.is_difference) + run.dropped[drops.RANGE_FROZEN]
    if valid < _ENOUGH_VALID * total:
        yield Advice(
            "invalid_ranges",
            f"{100 - 100 * valid / total:.0f} % of the robots' ranges are invalid and were "
            "dropped. Check the driver and its radios.",
        )


def _geometry(recording: Recording, run: Run, fit: Fit) -> Iterator[Advice]:
    anchors = fit.ranged_anchors(recording.anchors)
    yield from advice.check_geometry(anchors, run.parameters)
    if not {*map(recording.robot_of, set(recording.heights.id))} >= {*fit.names[: fit.robots]}:
        yield from advice.check_plane(anchors, run.parameters)


def _not_located(recording: Recording, run: Run, located: Mask, fit: Fit) -> Iterator[Advice]:
    ranging = {fit.names[end] for end in np.unique(fit.ends) if end < fit.robots}
    ranging = ranging if len(located) else set(fit.names[: fit.robots])
    if lost := sorted_ids(ranging - set(run.tracks.id[located])):
        state = "Never located"
    elif ranging and located.mean() < 0.5:
        robot = numbered(run.tracks.id, fit.names)
        share = np.bincount(robot, located) / np.maximum(np.bincount(robot), 1)
        lost = [fit.names[n] for n in np.argsort(share, kind="stable") if share[n] < 0.5]
        state = f"The robots were located only {percent(located.mean())} of the time, least of all"
    else:
        return
    guesses = fit_ranges(recording, run, is_informed(run.tracks, run.parameters))
    far_end = guesses.ends[guesses.link, 1]
    against = against_best_guess(guesses, far_end, len(fit.names), run.parameters)
    anchors = [fit.names[end] for end in np.flatnonzero(against) if end >= fit.robots]
    references = _references(fit, lost)
    stragglers = references < 3 and len(lost) <= _FEW_ROBOTS * len(ranging)
    for found in faults.check_located(state, lost, references, anchors):
        yield found._replace(kind=RESERVATION) if stragglers else found


def _unseen(recording: Recording, seen: RelativeTracks) -> Iterator[Advice]:
    """With no anchors, the robots that seldom knew the bearing of any other."""
    names = sorted_ids(seen.id)
    steps, step = np.unique(numbered(seen.id, names) + 1j * seen.time, return_inverse=True)
    robot, sees = steps.real.astype(int), np.bincount(step, seen.is_determined) > 0
    ever = np.bincount(robot, sees) > 0
    is_late = steps.imag >= np.bincount(robot, steps.imag)[robot] / np.bincount(robot)[robot]
    seldom = np.bincount(robot, is_late * (sees - 0.5)) < 0  # the first half may go on the search
    if blind := list(compress(names, seldom)):
        odometry = recording.odometry
        speed, rows_of = np.hypot(odometry.v, odometry.v_y), grouped(odometry.id, odometry.time)
        moving = [id for id, rows in rows_of.items() if speed[rows].mean() > 2 * PARKED_SPEED]
        carriers = [tag.robot for tag in recording.tags.values()]
        can_orient = any(id in rows_of or carriers.count(id) > 1 for id in blind)
        state = "Seldom located" if ever[seldom].any() else "Never located"
        yield explain_unseen(state, blind, can_orient, moving)


def _references(fit: Fit, lost: list[str]) -> int:
    """To how many anchors and other robots one of the `lost` usually ranges at once."""
    is_lost = np.isin(np.arange(len(fit.names)), numbered(lost, fit.names))
    ends = fit.ends[fit.link]
    rows = np.flatnonzero(is_lost[ends].sum(axis=1) == 1)
    robot, moment = ends[rows][is_lost[ends[rows]]], fit.time[rows] // _AT_ONCE
    heard = np.unique(np.column_stack([robot, moment, fit.link[rows]]), axis=0)
    counts = np.unique(heard[:, :2], axis=0, return_counts=True)[1]
    return int(np.median(counts)) if len(counts) else 0


def _evidence(
    recording: Recording, run: Run, fit: Fit, blamed: dict[str, float]
) -> faults.Evidence:
    rises = too_short(fit, fit.link, len(fit.ends), run.parameters)
    short = {fit.names[fit.ends[link, 1]]: rises[link] for link in np.flatnonzero(rises > 0)}
    heights = {}
    for id in {episode.robot for episode in run.episodes}:
        z = recording.heights.z[recording.heights.id == id]
        heights[id] = float(np.median(z)) if len(z) else run.parameters.height
    far_ends, origin = len(np.unique(fit.ends)) - 1, float(run.tracks.time.min(initial=np.inf))
    return faults.Evidence(
        run.episodes,
        blamed,
        short,
        recording.anchors,
        far_ends,
        heights,
        run.odometry_drops,
        origin,
    )


def _suspect_links(
    run: Run, fit: Fit, links: Verdicts, blamed: dict[str, float]
) -> Iterator[Advice]:
    """Those for which neither end is to blame."""
    named, anchors = faults.explained(run.episodes), fit.names[fit.robots :]
    rest = [id for id in blamed if id not in named]
    explained = np.array([name in blamed or name in named for name in fit.names], bool)
    others = np.flatnonzero(links.suspect & ~explained[fit.ends].any(axis=1))
    if len(others) and not faults.is_map_in_doubt(rest, anchors):
        worst = others[np.argmax(links.misfit_share[others] * np.abs(links.misfit_median[others]))]
        residual = links.misfit_median[worst]
        more = f", one of {len(others):,} suspect links" if len(others) > 1 else ""
        yield Advice(
            "suspect_link",
            f"Ranges between {listed([fit.names[end] for end in fit.ends[worst]])} keep reading "
            f"{faults.off_by(residual)}{more}. {faults.link_causes(residual)}",
        )


def _poor_fit(run: Run, fit: Fit) -> Iterator[Advice]:
    """Disagreement that no one link is to blame for, or that the robots have taken for noise."""
    judged = np.isfinite(fit.residual)
    if judged.sum() < FEWEST_RANGES:
        return
    typical, misfits = np.median(np.abs(fit.residual[judged])), fit.misfit[judged].mean()
    if typical > max(1.5 * run.parameters.range_sigma, 0.05 * np.median(fit.distance[judged])):
        noise = np.median(range_noise(run.tracks, run.parameters))
        learnt = noise > run.parameters.range_sigma  # as a coarse radio's is, which is no fault
        yield Advice(
            RESERVATION if learnt else "poor_fit",
            f"The ranges are typically {typical:.2f} m off the estimates, far more than "
            f"range_sigma, {run.parameters.range_sigma:g} m. Check for moved or swapped anchors, "
            "the heights and the ranges' unit; if those are right, raise range_sigma.",
        )
    elif misfits > _MOST_MISFITS and fit.misfits_read_long:
        if not is_robust(run.parameters):
            yield Advice(
                "nlos",
                f"{percent(misfits)} of the ranges read far too long, as they do without a line "
                "of sight (NLOS). Use the estimator robust, which leaves them out.",
            )
    elif misfits > _MOST_MISFITS:
        walks = not is_robust(run.parameters) and run.parameters.motion_model == "random_walk"
        yield Advice(
            "poor_fit",
            f"{percent(misfits)} of the ranges are far off the estimates, and no one link is to "
            "blame. Check the anchors' positions and the driver; if the robots are fast, raise "
            f"rate and {'velocity_sigma' if walks else 'acceleration_sigma'}.",
        )
