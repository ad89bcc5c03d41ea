"""From the joint state to what robots tell their users."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from bpmf_localization.core.beliefs import UNKNOWN_HEADING_VARIANCE, Estimates, Floats, Mask
from bpmf_localization.estimators.joint import constants as c
from bpmf_localization.estimators.joint.estimator import JointFilter
from bpmf_localization.estimators.joint.state import ORIGIN
from bpmf_localization.estimators.joint.views import Views, overbounded, with_arc
from bpmf_localization.estimators.robust import constants as robust
from bpmf_localization.models.plane import (
    as_matrices,
    as_places,
    as_points,
    largest_variance,
    squared_distance,
)
from bpmf_localization.models.ranging import RANGE_OFFSET, RANGE_SCALE
from bpmf_localization.models.relative_pose import YAW

Answer = tuple[Estimates, Mask]  # and which rows are known


def in_frame(filter: JointFilter, ids: list[str]) -> Answer:
    """In the frame of the anchors, or of the reference's first pose."""
    team, bodies = filter.team, filter.slots(ids)
    pose, covariance, known = overbounded(team, 0 * bodies + ORIGIN, bodies)
    for row in np.flatnonzero(~known):
        if fix := filter.frame.dead_reckoned(team, ids[row]):
            covariance[row] = robust.OVERBOUND * fix.covariance
            pose[row], known[row] = fix.pose, True
    each, sigma = np.ones(len(ids)), team.parameters.range_sigma
    estimates = dataclasses.replace(
        _estimates(Views(pose, covariance, known), team.parameters.dimensions == 3),
        range_offset=each * team.x[team.layout[RANGE_OFFSET]],
        range_scale=each * team.x[team.layout[RANGE_SCALE]],
        range_sigma=each * sigma * np.sqrt(team.noise.white_factor),
    )
    return estimates, known


def has_teammates(filter: JointFilter, ids: list[str]) -> Mask:
    """Whether each has ever ranged one. If not, its own filter makes more of the same input."""
    ranged = np.isfinite(filter.team.ranged_at)
    ranged[ORIGIN] = ranged[:, ORIGIN] = False
    return np.asarray((ranged | ranged.T)[filter.slots(ids)].any(axis=1))


def fused(joint: Answer, own: Answer) -> Answer:
    """The joint answer and that of each robot's own filter, by covariance intersection.

    That allows for the ranges which both have used. The covariance also covers their difference.
    """
    (first, has_first), (second, has_second) = joint, own
    is_sure = has_second & second.is_determined
    sizes = [answer.covariance.trace(axis1=1, axis2=2) for answer in (first, second)]
    leads = has_first & (~has_second | (sizes[0] < sizes[1]))  # and gives all but the position
    fields = {
        name: np.where(leads, column.T, getattr(second, name).T).T
        for name, column in vars(first).items()
        if column is not None
    }
    for name in ("range_offset", "range_scale", "range_sigma"):  # of the robot's own radio
        fields[name] = getattr(second, name)
    unturned = np.isnan(fields["heading"]) & is_sure
    for name in ("heading", "heading_variance"):
        fields[name] = np.where(unturned, getattr(second, name), fields[name])
    if (both := has_first & is_sure).any():
        means = np.array([first.position[both], second.position[both]])
        covariances = np.array([first.covariance[both], second.covariance[both]])
        fields["position"][both], fields["covariance"][both] = _intersection(means, covariances)
        if "height_covariance" in fields:
            fields["height_covariance"][both] = 0
    return Estimates(**fields), has_first | has_second


def _intersection(means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Of (2, rows, ...), each weighted by the inverse of its covariance's trace.

    Where they contradict each other, the mean follows the first, which rests on more.
    """
    share = 1 / covariances.trace(axis1=2, axis2=3)
    share /= share.sum(axis=0)
    distance = squared_distance(means[1] - means[0], covariances.sum(axis=0))
    second = share[1] / (1 + (distance / c.CONTRADICTION_SIGMAS**2) ** 2)
    information = np.array([1 - second, second])[..., None, None] * np.linalg.inv(covariances)
    covariance = np.linalg.inv(information.sum(axis=0))
    mean = (covariance @ (information @ means[..., None]).sum(axis=0))[..., 0]
    apart = (means - mean)[..., None]
    return mean, covariance + (share[..., None, None] * apart * apart.swapaxes(2, 3)).sum(axis=0)


def relative(filter: JointFilter, pairs: Sequence[tuple[str, str]]) -> Estimates:
    """The second robot of each pair, in the first one's body frame."""
    team, ends = filter.team, filter.slots([id for pair in pairs for id in pair]).reshape(-1, 2).T
    seen = overbounded(team, *ends)
    distance = np.fmax(team.last_distance[tuple(ends)], team.last_distance[tuple(ends[::-1])])
    return sighted(seen, distance, team.parameters.dimensions == 3)


def believed(own: Estimates, beliefs: Floats) -> Estimates:
    """Robots with beliefs x, y, z and c_p, in the body frames of the `own` rows.

    Both errors may be correlated in any way, so each counts twice.
    """
    yaw, variance = own.or_else("heading", np.nan), beliefs[:, 3]
    known = np.isfinite(yaw + variance) & own.is_determined
    back = np.exp(-1j * np.nan_to_num(yaw))
    seen = back * as_points(beliefs[:, :2] - own.position)
    rise = beliefs[:, 2] - own.or_else("height", 0.0)
    pose = np.column_stack([as_places(seen), rise, np.nan * rise])
    covariance = robust.OVERBOUND * np.where(known, variance, 0)[:, None, None] * np.eye(YAW + 1)
    turned, across = as_matrices(back), as_places(1j * seen)
    swing = own.or_else("heading_variance", 0.0)[:, None] * across
    covariance[:, :2, :2] += turned @ own.covariance @ turned.swapaxes(1, 2)
    covariance[:, :2, :2] += swing[:, :, None] * across[:, None]
    covariance[:, 2, 2] += own.or_else("height_variance", 0.0)
    views = Views(pose, with_arc(pose, 2 * covariance), known)
    return sighted(views, np.full(len(yaw), np.nan), own.height is not None)


def sighted(views: Views, distance: Floats, spatial: bool) -> Estimates:
    """One whose bearing is unknown is anywhere on a ring, with the last `distance` if not NaN."""
    pose, covariance, known = views
    squared, size = np.abs(as_points(pose)) ** 2, largest_variance(covariance)
    known = known & (size < np.maximum(squared, robust.LINEAR_SIGMA**2))
    ring = np.nan_to_num(distance, nan=c.UNKNOWN_DISTANCE)[~known] ** 2 / 2 + robust.LINEAR_SIGMA**2
    pose[~known], covariance[~known] = (0, 0, 0, np.nan), ring[:, None, None] * np.eye(YAW + 1)
    is_sharp = size < np.maximum(robust.LINEAR_BEARING**2 * squared, robust.LINEAR_SIGMA**2)
    return _estimates(Views(pose, covariance, known & is_sharp), spatial)


def _estimates(views: Views, spatial: bool) -> Estimates:
    pose, covariance, known = views
    yaw, variance = pose[:, YAW], covariance[:, YAW, YAW]
    has_yaw = (
        known & np.isfinite(yaw) & (variance < robust.OVERBOUND * robust.KNOWN_HEADING_SIGMA**2)
    )
    return Estimates(
        pose[:, :2],
        covariance[:, :2, :2],
        np.where(has_yaw, np.angle(np.exp(1j * np.nan_to_num(yaw))), np.nan),
        np.where(has_yaw, variance, UNKNOWN_HEADING_VARIANCE),
        determined=known,
        height=pose[:, 2] if spatial else None,
        height_variance=covariance[:, 2, 2] if spatial else None,
        height_covariance=covariance[:, :2, 2] if spatial else None,
    )
