"""From an adjustment to a survey: its frame, its sigmas, and what it has not determined."""

import numpy as np

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.diagnosis.located import position_sigma
from bpmf_localization.models.plane import Points, as_places, as_points
from bpmf_localization.offline.smoother.first_map.given import Given
from bpmf_localization.offline.smoother.first_map.rigid_fit import Motion
from bpmf_localization.offline.smoother.problem import Z
from bpmf_localization.offline.smoother.solver import Solution
from bpmf_localization.offline.smoother.statistics import group_medians
from bpmf_localization.offline.survey import frame, tuning
from bpmf_localization.offline.survey.adjustment import Adjusted, scale_sigma, systematic_sigmas
from bpmf_localization.offline.survey.frame import Mirror
from bpmf_localization.offline.survey.result import AnchorResiduals, Status, Survey
from bpmf_localization.offline.survey.sketch import Sketch


def assess(adjusted: Adjusted, rough: Sketch, given: Given) -> Survey:
    solution = adjusted.solution
    ids, places = solution.problem.radios.anchors, as_points(solution.values.anchors)
    residuals = _residuals(solution)
    heard = np.bincount(residuals.anchor, minlength=len(ids)) > 0
    ambiguous = rough.ambiguous | adjusted.rivalled
    covariance, firm = _covariances(adjusted, given, heard, ambiguous)
    status = _statuses(adjusted, given, heard, ambiguous, firm)

    determined = np.array([each.determined for each in status])
    order = np.lexsort((~given.placed, ~determined))
    side = frame.along_x(places[order[0]], places[order[1]], 0)(
        places[order[: max(determined.sum(), 2)]]
    ).imag
    third = frame.first_off_axis(side)
    motion, axes = Motion(), order[:0]
    if given.placed.sum() < 2:
        axes, origin = order[:2], complex(*np.nan_to_num(given.position[order[0]]))
        mirrored = rough.mirror == Mirror.CONVENTION and side[third] < 0
        motion = frame.along_x(places[order[0]], places[order[1]], origin, mirrored)
    places, covariance = motion(places), motion.matrix @ covariance @ motion.matrix.T
    unchecked = given.placed & ~heard
    places[~heard] = as_points(given.position)[~heard]
    covariance[unchecked] = given.sigma[unchecked, None, None] ** 2 * np.eye(2)

    offset, offset_sigma, scale = _calibration(adjusted, residuals)
    calibrated = heard & determined
    heights = solution.values.knots[:, Z]
    return Survey(
        ids,
        given,
        status,
        places,
        covariance,
        range_offset=np.where(calibrated, offset, given.range_offset),
        offset_sigma=np.where(calibrated, offset_sigma, np.nan),
        residuals=residuals,
        tracks={id: motion(track) for id, track in _tracks(solution).items()},
        antenna_height=float(np.median(heights)) if len(heights) else 0.0,
        range_scale=scale,
        wheel_dispute=adjusted.wheel_dispute,
        mirror=rough.mirror,
        odometry_is_mirrored=rough.odometry_is_mirrored,
        axes=tuple(ids[anchor] for anchor in axes),
        off_axis=ids[order[third]] if third > 1 else "",
    )


def _residuals(solution: Solution) -> AnchorResiduals:
    problem, _, noise, factors = solution
    rows, end = np.nonzero(problem.pose >= len(problem.knots))
    return AnchorResiduals(
        problem.pose[rows, end] - len(problem.knots),
        problem.ranges.distance[rows],
        factors.ranges.residual[rows],
        noise.ranges.single[rows],
    )


def _covariances(
    adjusted: Adjusted, given: Given, heard: Mask, ambiguous: Mask
) -> tuple[Floats, Mask]:
    """Each anchor's covariance, and which anchors the map's shape holds firmly.

    One loose anchor would blur the frame for all, so they are set aside one by one.
    """
    problem, values, _, _ = adjusted.solution
    places, full = as_points(values.anchors), adjusted.spread.anchors
    metres, share = tuning.LOOSEST
    firm = heard & ~ambiguous if (heard & ~ambiguous).sum() > 1 else heard.copy()
    while True:
        shape = frame.by_point(frame.without_frame_error(full, places, firm))
        sigma, loosest = position_sigma(shape), max(metres, share * places[firm].std())
        if firm.sum() <= 2 or sigma[firm].max() <= loosest:
            break
        firm[np.argmax(sigma * firm)] = False

    framed = given.placed.sum() > 1
    covariance = frame.by_point(full) if framed else shape
    if framed:  # the frame's own error is that of the rough positions, and no fault of an anchor
        sigma = np.sqrt((position_sigma(covariance) ** 2 - given.sigma.max() ** 2).clip(min=0))
    held = given.exact & ~adjusted.misplaced & framed
    systematic = systematic_sigmas(adjusted.solution) ** 2 * ~held
    covariance = covariance + systematic[:, None, None] * np.eye(2)
    arm = as_places(places - places[firm].mean())
    scale_doubt = adjusted.wheel_dispute / 3 if problem.free.scale[0] else scale_sigma(problem)
    covariance += scale_doubt**2 * arm[:, :, None] * arm[:, None, :]
    return covariance, sigma <= loosest


def _statuses(
    adjusted: Adjusted, given: Given, heard: Mask, ambiguous: Mask, firm: Mask
) -> list[Status]:
    def status(anchor: int) -> Status:
        trusted = given.placed[anchor] and not adjusted.misplaced[anchor]
        if trusted:
            return Status.KEPT if given.exact[anchor] or not heard[anchor] else Status.SURVEYED
        if not heard[anchor]:
            return Status.UNHEARD
        if not firm[anchor]:
            return Status.LOOSE
        if ambiguous[anchor]:
            return Status.AMBIGUOUS
        return Status.MISPLACED if adjusted.misplaced[anchor] else Status.SURVEYED

    return [status(anchor) for anchor in range(len(heard))]


def _calibration(adjusted: Adjusted, residuals: AnchorResiduals) -> tuple[Floats, Floats, float]:
    """How much a typical robot's ranges to each anchor read too long, its sigma, and the scale."""
    values = adjusted.solution.values
    anchors, scale = len(values.anchors), float(values.scale[0])
    typical = np.nan_to_num(group_medians(residuals.anchor, residuals.distance, anchors))
    folded = typical * (abs(scale) < tuning.SMALL_SCALE)

    slots, carried = values.slots, len(values.offsets) - anchors
    weights = np.zeros((anchors, len(values.offsets) + 2))
    weights[:, :carried] = 1 / max(carried, 1)
    weights[:, carried:] = np.column_stack([np.eye(anchors), np.ones(anchors), folded])
    entries = np.concatenate([slots.offsets, slots.common_offset, slots.scale])
    variance = np.sum(weights @ adjusted.spread.calibration * weights, axis=1)
    return weights @ values.flat[entries], np.sqrt(variance), 0.0 if folded.any() else scale


def _tracks(solution: Solution) -> dict[str, Points]:
    knots, points = solution.problem.knots, as_points(solution.values.knots)
    tracks: dict[str, Points] = {}
    for stay in knots.stays():
        id = solution.problem.radios.robots[knots.robot[stay.start]]
        tracks[id] = np.concatenate([tracks.get(id, []), points[stay], [np.nan]])
    return tracks
