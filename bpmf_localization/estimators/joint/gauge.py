"""What ranges within a cluster cannot show: its turn θ, and its size against their scale s.

The two move each position, velocity and direction z by z (i θ − s). An extended Kalman filter would
seem to measure them, because those directions change with each correction. As in an invariant
filter, the covariance is therefore carried along with the correction.
"""

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.joint.inputs import WORLD, TeamRanges
from bpmf_localization.estimators.joint.state import BODIES, TeamState
from bpmf_localization.models.plane import as_places, as_points
from bpmf_localization.models.ranging import RANGE_SCALE
from bpmf_localization.models.state import DIRECTION, POSITION, VELOCITY

_LEAST_SPREAD = 0.25  # m², of a cluster that has a turn; a known direction counts as 1 m


def cluster_turns(team: TeamState) -> Floats:
    """(bodies, states of the bodies): the turn θ of each body's cluster, as a linear function.

    It is the least-squares turn of the cluster's positions and directions, or 0 if it has none.
    """
    together = (team.cluster[:, None] == team.cluster).astype(float)
    arm = team.position - together @ team.position / together.sum(axis=1)
    u = team.direction * team.oriented
    weights = np.zeros(team.poses.shape)
    weights[:, team.body[POSITION]] = as_places(1j * arm)
    weights[:, team.body[DIRECTION]] = as_places(1j * u)
    spread = together @ (np.abs(arm) ** 2 + np.abs(u) ** 2)
    share = together * ((spread > _LEAST_SPREAD) / np.maximum(spread, _LEAST_SPREAD))[:, None]
    return (share[..., None] * weights).reshape(len(share), -1)


def turn_along_arcs(team: TeamState, before: Floats) -> None:
    """A linear correction turns a cluster along tangents, which stretches it. This undoes that.

    The next ranges would otherwise see the stretch, and turn the cluster further still.
    """
    turn = team.turns @ (team.poses - before).ravel()
    together = (team.cluster[:, None] == team.cluster).astype(float)
    for block in (POSITION, DIRECTION, VELOCITY):
        arm = as_points(before[:, team.body[block]])
        if block is not DIRECTION:
            arm = arm - together @ arm / together.sum(axis=1)
        team.poses[:, team.body[block]] += as_places(arm * (np.exp(1j * turn) - 1 - 1j * turn))


def keep_gauge_hidden(team: TeamState, change: Floats) -> None:
    """P ← A P Aᵀ with A = I + Δz (i θ − s), after the bodies' states have changed by `change`."""
    turned, stretched = np.zeros((2, *change.shape))
    for block in (POSITION, DIRECTION, VELOCITY):
        turned[:, team.body[block]] = as_places(1j * as_points(change[:, team.body[block]]))
        stretched[:, team.body[block]] = change[:, team.body[block]]
    P, states, scale = team.P, team.layout[BODIES], team.layout.index(RANGE_SCALE)
    by_turn = (turned[..., None] * team.turns[:, None]).reshape(change.size, -1)
    by_scale = -stretched.ravel() / (1 + team.x[scale])
    P[states] += by_turn @ P[states] + np.outer(by_scale, P[scale])
    P[:, states] += P[:, states] @ by_turn.T + np.outer(P[:, scale], by_scale)
    team.P = (P + P.T) / 2


def cross_variance(team: TeamState, ranges: TeamRanges) -> Floats:
    """Of one end against the other across each link, in m², but for their cluster's turn."""
    ends, rows = ranges.body, np.arange(len(ranges.time))[:, None]
    given = ends[:, 1] == WORLD
    far = np.where(given, as_points(ranges.point[:, 1]), team.position[ends[:, 1]])
    apart = team.position[ends[:, 0]] - far
    normal = as_places(1j * np.exp(1j * np.angle(apart)))
    across = np.zeros((len(apart), team.poses.size))
    across[rows, team.columns(ends[:, 1], POSITION)] = -normal * ~given[:, None]
    across[rows, team.columns(ends[:, 0], POSITION)] = normal
    unturned = across - (np.abs(apart) * ~given)[:, None] * team.turns[ends.T]
    P = team.P[team.layout[BODIES], team.layout[BODIES]]
    return np.maximum(((unturned @ P) * unturned).sum(axis=2).min(axis=0), 0)
