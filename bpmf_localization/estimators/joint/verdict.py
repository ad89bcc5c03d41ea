"""What a search has shown."""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.joint import constants as c
from bpmf_localization.estimators.joint.inputs import WORLD
from bpmf_localization.estimators.joint.search import Found, Task
from bpmf_localization.estimators.joint.state import ANCHORED, LOST, TeamState
from bpmf_localization.estimators.robust import constants as robust
from bpmf_localization.models.plane import as_points, largest_variance
from bpmf_localization.models.state import DIRECTION


class Verdict(NamedTuple):
    """By sought body."""

    fit: Floats  # 1 if all of its ranges are clear
    admitted: Mask
    oriented: Mask  # whether its heading is known


def judge(team: TeamState, task: Task, found: Found) -> Verdict:
    """A body is admitted once its place is sharp, fits, and beats every other place.

    Where most places are still open, the starts have not tried all ways to place the rest. So until
    the window is full, a few are admitted only if each has enough references of its own.
    """
    sought = task.sought
    fit = _fit(team, task, 1 - found.misfit)[sought]
    placed, oriented = _determined(found, team.parameters.dimensions)
    retrying = team.bodies.doubted[sought] & task.on_path[sought]
    # With no anchors, moving robots of unknown heading let a group rotate or flip.
    needs_heading = retrying | (found.has_driven & (task.frame != ANCHORED))
    admitted = placed & (fit > c.GOOD_FIT) & (oriented | ~needs_heading)
    if admitted.mean() < c.QUORUM and np.ptp(task.ranges.time) < c.WINDOW - c.SNAPSHOT:
        admitted &= references(team, task, np.zeros_like(admitted)) > team.parameters.dimensions
    if task.frame == LOST:
        admitted &= admitted[:2].all() and (admitted & oriented).any()
    return Verdict(fit, admitted, oriented)


def disagreeing_bodies(team: TeamState, task: Task, found: Found, verdict: Verdict) -> Indices:
    """The bodies on which search and filter disagree, once a new frame is laid on the filter's."""
    _, admitted, oriented = verdict
    best, bodies, turned = found.states[0, admitted], task.sought[admitted], oriented[admitted]
    places = np.array([team.position[bodies], as_points(best)])
    turn = 1.0
    if task.frame == LOST:
        places -= places.mean(axis=1, keepdims=True)
        turn = np.exp(1j * np.angle(np.vdot(*places)))
    swing = np.abs(team.direction[bodies] * turn - as_points(best[:, found.layout[DIRECTION]]))
    sigma = np.sqrt(c.SEARCH_INFLATION * largest_variance(_own_covariances(found)[admitted]))
    shift = np.abs(places[0] * turn - places[1]) - c.ELSEWHERE_SIGMAS * sigma
    return bodies[(shift > c.ELSEWHERE[0]) | (swing * turned > c.ELSEWHERE[1])]


def references(team: TeamState, task: Task, admitted: Mask) -> Indices:
    """By sought body: to how many points, fixed bodies and `admitted` ones it has ranges."""
    settled = np.ones(team.body_slots.size, bool)
    settled[task.sought[~admitted]] = False
    ends, radio = task.ranges.body, task.ranges.radio
    far, counts = np.where(ends == WORLD, -1 - radio, ends)[:, ::-1], settled[ends[:, ::-1]]
    return np.array([len(set(far[(ends == body) & counts])) for body in task.sought])


def _fit(team: TeamState, task: Task, clear: Floats) -> Floats:
    """By body: the share of its ranges that are clear, or of its latest ones if less."""
    ends, shares = task.ranges.body.ravel(), []
    for counted in (task.ranges.time > -np.inf, task.ranges.time > team.now - c.SNAPSHOT):
        count = np.bincount(ends, counted.repeat(2), team.body_slots.size)
        total = np.bincount(ends, (counted * clear).repeat(2), len(count))
        shares.append(np.where(count, total / np.maximum(count, 1), 1))
    return np.minimum(*shares)


def _own_covariances(found: Found) -> Floats:
    """Each sought body's marginal covariance, as (sought, states, states)."""
    each = np.arange(count := found.states.shape[1])
    return found.covariance.reshape(count, found.layout.size, count, -1)[each, :, each]


def _determined(found: Found, axes: int) -> tuple[Mask, Mask]:
    """By sought body: whether its position is sharp and has no rival, and likewise its heading."""
    layout, count = found.layout, found.states.shape[1]
    covariance = _own_covariances(found)
    variance = np.linalg.eigvalsh(covariance[:, :axes, :axes])[:, -1]
    u, margin = layout[DIRECTION], c.MARGIN + c.MARGIN_PER_ROBOT * count
    rivals = found.states[found.cost < found.cost[0] + margin] - found.states[0]
    apart = np.linalg.norm(rivals[..., :axes], axis=2).max(axis=0)
    placed = (variance < robust.LINEAR_SIGMA**2) & (
        apart < np.maximum(c.SAME_PLACE, 2 * variance**0.5)
    )
    turned = np.abs(as_points(rivals[..., u])).max(axis=0)
    sharp = largest_variance(covariance[:, u, u]) < c.SHARP_HEADING**2
    return placed, sharp & (turned < c.SAME_HEADING)
