"""One running robot's recent past, judged."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bpmf_localization.diagnosis.advice import (
    Advice,
    check_geometry,
    check_plane,
    listed,
)
from bpmf_localization.diagnosis.anchor_units import check_feet, check_input_units
from bpmf_localization.diagnosis.episodes import Episode, Offsets, SourceFault
from bpmf_localization.diagnosis.faults import (
    Evidence,
    check_located,
    check_long_ranges,
    check_moved,
    check_sources,
)
from bpmf_localization.diagnosis.history import History
from bpmf_localization.diagnosis.ids import (
    check_hexadecimal,
    check_replaced,
    check_spelling,
    spelling_key,
)
from bpmf_localization.diagnosis.located import (
    LOCATED_SIGMA,
    is_informed,
    is_located,
    position_sigma,
)
from bpmf_localization.diagnosis.residuals import (
    Residuals,
    against_best_guess,
    judge,
    residuals_of,
    too_short,
)
from bpmf_localization.diagnosis.team import check_frame, check_messages, check_teammates
from bpmf_localization.estimators import is_robust
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.status import Status

_SILENCE = 5.0  # s, or three steps if they take longer
_SEARCH_TIME = 10.0  # s, or five steps, for which a search needs no explanation
_PEER_SEARCH_TIME = 60.0  # s for which another robot may search, and so broadcast nothing
_LOST_SIGMA = 10.0  # m, or ten times range_sigma if that is more


class Diagnosis(NamedTuple):
    located: bool
    has_moved: bool  # far enough for its ranges to be checked
    position_sigma: float  # m, along the ellipse's long axis; infinite with no idea
    suspects: dict[str, float]  # far radios that keep disagreeing, and by how many metres
    advice: list[Advice]  # what its user should know, causes before their effects
    notes: list[Advice]  # what is no fault
    calibration: dict[str, str]  # what it has learnt of its radio, as names and values to show


def diagnose(
    status: Status,
    parameters: Parameters,
    dropped: Mapping[str, int],
    history: History | None = None,
) -> Diagnosis:
    """Call it about once a second with the same `history`, or lasting faults go unnoticed.

    `dropped` counts what the team dropped lately: advice about it lasts as long as the count.
    """
    estimate = status.estimate
    informed, located = is_informed(estimate, parameters)[0], is_located(estimate, parameters)[0]
    sigma = float(position_sigma(estimate.covariance)[0]) if informed else math.inf
    offsets = Offsets(status.faults.range_offset, status.faults.anchor_offsets)
    learnt = np.array([offsets.beyond_common(id) for id in status.far_ids])
    fit = residuals_of(status.ranges, learnt[status.ranges.link], parameters)
    history = history or History()
    team, reference = status.team, parameters.reference
    is_settled = bool(located and not (reference and team and not team.sees_others))
    history.update(status, is_settled, sigma, parameters)
    suspects = _suspects(status, fit, history.episodes, parameters)

    in_ranges = [*status.unknown_ids, *status.neighbours, *status.strangers]
    far_off = np.sum(np.abs(fit.residual) > 5 * parameters.range_sigma)
    units = _check_all_units(status, bool(located and far_off < len(fit.residual) / 5), parameters)
    case = list(check_spelling(in_ranges, [*status.radios, *status.known_ids]))
    advice = [*_check_shared_id(status, dropped), *units, *case]
    if not units:
        if not status.faults.frozen:
            advice += _check_ranges_arrive(status, parameters, dropped)
        if not reference:
            advice += _check_anchor_in_sight(status, sigma, parameters)
        passive = {id: time for id, time in history.unheard_since.items() if id not in status.peers}
        advice += check_hexadecimal(passive, status.known_anchors.keys() - status.anchors)
        advice += check_replaced(passive, status.anchors_ranged_at, status.now)
        advice += _check_unknown_ids(status, history, reference)
        advice += _check_own_geometry(status, sigma, parameters)
        advice += check_teammates(status.id, team) if team else ()
        advice += check_sources(
            _evidence(status, fit, suspects, history, dropped, parameters), parameters
        )
    if not advice and history.searching_for >= max(_SEARCH_TIME, 5 / parameters.rate):
        if reference and team:
            advice += check_frame(status.id, team, reference)
        else:
            advice += _check_search(status, fit, parameters)
    advice += [*_check_beliefs(dropped), *check_messages(dropped), *_check_refused(dropped)]

    scale = float(estimate.or_else("range_scale", 0.0)[0])
    notes = list(check_long_ranges(history.episodes, [offsets], scale, parameters))
    notes += check_moved([status.id] if located and not (history.has_moved or reference) else [])
    calibration = _calibration(status)
    return Diagnosis(bool(located), history.has_moved, sigma, suspects, advice, notes, calibration)


def _check_all_units(status: Status, is_sound: bool, parameters: Parameters) -> list[Advice]:
    """The first that fails. The check for feet takes some fits, so a sound robot is spared it."""
    anchors, ranges = status.known_anchors, status.ranges
    found = check_input_units(status.recent_ranges, anchors, parameters.max_range)
    if found or is_sound or status.has_differences:
        return found
    far_ids = [status.far_ids[link] for link in ranges.link]
    return list(check_feet(ranges.time, far_ids, ranges.distance, anchors, status.height))


def _calibration(status: Status) -> dict[str, str]:
    """An offset is shown only once it is well determined."""
    scale, noise = status.estimate.range_scale, status.estimate.range_sigma
    names = "range offset (m)", "range scale error (%)", "range noise (m)", "anchor offsets (m)"
    if scale is None or noise is None:
        return dict.fromkeys(names, "not estimated")
    offset, anchors = status.faults.range_offset, status.faults.anchor_offsets
    unknown = "not determined"
    values = (
        unknown if offset is None else f"{offset:.3f}",
        unknown if offset is None else f"{100 * scale[0]:.3f}",
        f"{noise[0]:.3f}",
        ", ".join(f"{id} ({value:+.2f})" for id, value in sorted(anchors.items())) or unknown,
    )
    return dict(zip(names, values, strict=True))


def _suspects(
    status: Status, fit: Residuals, episodes: list[Episode], parameters: Parameters
) -> dict[str, float]:
    """By the estimator's labels, or by the residuals if it has none."""
    if is_robust(parameters):
        return {e.source: e.size for e in episodes if e.fault is SourceFault.LEFT_OUT}
    links = judge(fit, fit.link, len(status.far_ids))
    return {status.far_ids[n]: float(links.misfit_median[n]) for n in np.flatnonzero(links.suspect)}


def _evidence(
    status: Status,
    fit: Residuals,
    suspects: dict[str, float],
    history: History,
    dropped: Mapping[str, int],
    parameters: Parameters,
) -> Evidence:
    rises = too_short(fit, fit.link, len(status.far_ids), parameters)
    short = {status.far_ids[n]: rises[n] for n in np.flatnonzero(rises > 0)}
    far_ends, heights = len(status.anchors) + len(status.neighbours), {status.id: status.height}
    jumps = drops.odometry_drops(status.id, dropped)
    return Evidence(history.episodes, suspects, short, status.anchors, far_ends, heights, jumps)


def _check_search(status: Status, fit: Residuals, parameters: Parameters) -> Iterator[Advice]:
    references = np.unique(fit.link[status.ranges.far_variance < LOCATED_SIGMA**2])
    against = against_best_guess(fit, fit.link, len(status.far_ids), parameters)
    ids = [status.far_ids[n] for n in references if against[n]]
    yield from check_located("Not located", [status.id], len(references), ids)


def _check_shared_id(status: Status, dropped: Mapping[str, int]) -> Iterator[Advice]:
    if dropped.get(drops.BELIEF_OWN_ID):
        yield Advice(
            "shared_id",
            f"Another node also broadcasts beliefs with the id {status.id!r}; they are ignored. "
            "Two robots share an id: give each its own id or namespace.",
        )
    if status.id in status.known_anchors:
        yield Advice(
            "anchor_id",
            f"This robot's id, {status.id!r}, is also an anchor's. Give one of them another id.",
        )


def _check_beliefs(dropped: Mapping[str, int]) -> Iterator[Advice]:
    if dropped.get(drops.BELIEF_INVALID):
        yield Advice(
            "invalid_beliefs",
            "Beliefs with a NaN, a negative c_p or an absurd value arrive and are ignored. "
            "Find their sender with `ros2 topic echo /beliefs`.",
        )
    if dropped.get(drops.BELIEF_SURPLUS):
        yield Advice(
            "belief_flood",
            "Beliefs arrive from more ids than a robot keeps. Look for a node that keeps changing "
            "its id, or split the belief topic.",
        )


def _check_refused(dropped: Mapping[str, int]) -> Iterator[Advice]:
    if dropped.get(drops.DIFFERENCE_REFUSED):
        yield Advice(
            "differences",
            "Differences (TDoA) arrive, which only the estimator robust can use.",
        )
    if dropped.get(drops.IMU_INVALID):
        yield Advice(
            "invalid_imu",
            "IMU samples are dropped, since they have a NaN or lack the force or the rate. "
            "Check its driver.",
        )


def _check_ranges_arrive(
    status: Status, parameters: Parameters, dropped: Mapping[str, int]
) -> Iterator[Advice]:
    if status.seconds_without_range < max(_SILENCE, 3 / parameters.rate):
        return
    faults = [drops.RANGE_NOT_FINITE, drops.RANGE_ZERO, drops.RANGE_NEGATIVE, drops.RANGE_BAD_IDS]
    faults += drops.DIFFERENCE_FAULTS
    fault = max(faults, key=lambda reason: dropped.get(reason, 0))
    if dropped.get(fault):
        remedy = f"Those that arrive are dropped ({fault}): check the driver and its radios."
    elif status.recent_ranges:
        remedy = "Check that the driver still runs and that the robot is within the radios' reach."
    elif status.strangers:
        remedy = (
            f"Those on the topic name {listed(status.strangers)}, never {status.id!r}: "
            "set the id parameter to this robot's id in the ranges."
        )
    else:
        remedy = (
            "Check that the radio's driver runs. In ROS, check that it or range_adapter is in the "
            "same domain, and that /ranges is remapped to its topic."
        )
    silence = f"No ranges have arrived for {status.seconds_without_range:.0f} s."
    yield Advice("no_ranges", f"{silence} {remedy}")


def _check_anchor_in_sight(
    status: Status, sigma: float, parameters: Parameters
) -> Iterator[Advice]:
    # A robot that its neighbours locate needs no anchor of its own.
    lost = sigma > max(_LOST_SIGMA, 10 * parameters.range_sigma)
    if status.anchors or (status.neighbours and not lost):
        return
    ranging = status.neighbours or status.unknown_ids
    if not status.known_anchors and (ranging or status.seconds_without_range >= _SILENCE):
        yield Advice(
            "no_anchor",
            "No anchor is in sight: none is configured, and none broadcasts itself. Set "
            "anchors_file. If a YAML file sets it, key that file by /** or by this node's name. "
            "For a team with no anchors, set reference to the id of one of its robots.",
        )
    elif ranging:
        yield Advice(
            "no_anchor",
            "No anchor is in sight, nor a neighbour that knows where it is. Move within reach of "
            "one, or check the anchors' ids.",
        )


def _check_unknown_ids(status: Status, history: History, reference: str) -> Iterator[Advice]:
    spellings = set(map(spelling_key, status.known_ids))  # these are check_spelling's
    searching = {
        id
        for id in status.peers
        if history.unheard_since.get(id, math.inf) > status.now - _PEER_SEARCH_TIME
    }
    unknown = [id for id in status.unknown_ids if id not in searching]
    if unknown := [id for id in unknown if spelling_key(id) not in spellings]:
        known = f" Known ids are {listed(status.known_ids)}." if status.known_ids else ""
        why = (
            "Its node is not running, has another reference, or is not heard."
            if reference
            else "If it is an anchor, add it to anchors_file. If it is a robot, its node is not "
            "running, not located or not heard."
        )
        yield Advice("unknown_id", f"Ranges name an unknown id: {listed(unknown)}. {why}{known}")


def _check_own_geometry(status: Status, sigma: float, parameters: Parameters) -> Iterator[Advice]:
    if status.anchors and not status.height_measured:
        yield from check_plane(status.known_anchors, parameters)
    if status.anchors and (advice := list(check_geometry(status.known_anchors, parameters))):
        yield from advice
    # A robot passes spots with few anchors all the time. That matters only if nothing decided.
    elif not status.neighbours and sigma > max(1.0, 5 * parameters.range_sigma):
        for _ in check_geometry(status.anchors, parameters):
            yield Advice(
                "few_anchors",
                f"Of the anchors, ranges reach only {listed(status.anchors)}, which leaves the "
                "position open: it takes three that are not on a line. Check the other anchors.",
            )
