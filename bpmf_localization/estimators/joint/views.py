"""Where one body is as another sees it. What both have in common drops out of the covariance."""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.joint import constants as c
from bpmf_localization.estimators.joint.state import LOST, ORIGIN, TeamState
from bpmf_localization.estimators.robust import constants as robust
from bpmf_localization.estimators.robust.outputs import hidden_sigma
from bpmf_localization.estimators.robust.state import POSE
from bpmf_localization.models.link_errors import IS_FAULT
from bpmf_localization.models.plane import as_places, as_points, variance_along
from bpmf_localization.models.relative_pose import YAW, seen_from
from bpmf_localization.models.state import DIRECTION, HEIGHT, POSITION, VELOCITY


class Views(NamedTuple):
    """Rows of x, y, z and yaw, in the observer's body frame."""

    pose: Floats  # the yaw is NaN unless the other's heading has formed
    covariance: Floats  # (rows, 4, 4)
    known: Mask  # false if the two are in different frames, or the observer has no heading


def views(team: TeamState, observer: Indices, other: Indices) -> Views:
    """A body's yaw is the angle of its u."""
    body, both = team.body, np.array([observer, other])
    u, oriented, frame = team.direction[both], team.oriented[both], team.bodies.frame[both]
    point = body.indices(POSITION, HEIGHT)
    pose, by_pose = seen_from(*np.dstack([team.poses[both][..., point], np.angle(u)]))
    pose[~oriented[1], YAW] = np.nan

    by_heading = as_places(1j * u / np.maximum(np.abs(u) ** 2, 1e-9)) * oriented[..., None]
    J = np.zeros((2, len(other), YAW + 1, POSE))
    J[..., point] = by_pose[..., :YAW]
    J[..., body[DIRECTION]] = by_pose[..., YAW:] * by_heading[:, :, None]
    J, states = np.dstack(list(J)), np.hstack(list(team.columns(both)[..., :POSE]))
    covariance = J @ team.P[states[:, :, None], states[:, None]] @ J.swapaxes(1, 2)
    known = (frame[0] == frame[1]) & (frame[0] != LOST) & oriented[0]
    return Views(pose, covariance, known)


def overbounded(team: TeamState, observer: Indices, other: Indices) -> Views:
    """With what the model leaves out, as `robust` reports it."""
    pose, covariance, known = views(team, observer, other)
    bodies, recent = team.bodies, team.recent_links
    is_free = team.tracked & ~bodies.driven
    factor = np.where(is_free[observer] | is_free[other], c.FREE_OVERBOUND, robust.OVERBOUND)
    covariance = factor[:, None, None] * covariance
    links = np.bincount(team.links.body[recent].ravel(), minlength=team.body_slots.size)
    hidden = hidden_sigma(bodies.obstructed, links, bodies.travel) ** 2
    hidden += _contested(team, recent) / np.maximum(links, 1) ** 2
    hidden += (c.UNSEEN_ACCELERATION / 2 * bodies.staleness**2) ** 2
    hidden[ORIGIN] = 0
    covariance[:, :2, :2] += (hidden[observer] + hidden[other])[:, None, None] * np.eye(2)

    velocity = as_points(team.poses[:, team.body[VELOCITY]])
    back = np.exp(-1j * np.angle(team.direction[observer]))
    late = as_places(robust.TIMING_SIGMA * back * (velocity[other] - velocity[observer]))
    covariance[:, :2, :2] += late[:, :, None] * late[:, None]
    return Views(pose, with_arc(pose, covariance), known)


def _contested(team: TeamState, recent: Mask) -> Floats:
    """By body, in m²: the errors of its links that no obstacle explains. It may be their cause."""
    probability, error, _ = team.links.condition[recent][..., IS_FAULT].swapaxes(0, 1)
    squares = (probability * error**2).sum(axis=1).repeat(2)
    ends = team.links.body[recent].ravel()
    return np.asarray(np.bincount(ends, squares, team.body_slots.size), float)


def with_arc(pose: Floats, covariance: Floats) -> Floats:
    """An uncertain bearing bends the ellipse into an arc, which reaches towards the observer."""
    seen = as_points(pose)
    outwards = np.exp(1j * np.angle(seen))
    across = variance_along(1j * outwards, covariance)
    sag = across * np.minimum(across / np.maximum(np.abs(seen) ** 2, 1e-9), 1)
    radial = as_places(outwards)
    covariance[:, :2, :2] += sag[:, None, None] * radial[:, :, None] * radial[:, None]
    return covariance
