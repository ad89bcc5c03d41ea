"""What changes slowly, reviewed once a second: who is lost, and which radios are far off."""

import numpy as np

from bpmf_localization.core.beliefs import Mask
from bpmf_localization.estimators.joint import constants as c
from bpmf_localization.estimators.joint.inputs import WORLD
from bpmf_localization.estimators.joint.state import ANCHORED, ORIGIN, TeamState, components
from bpmf_localization.estimators.robust import constants as robust
from bpmf_localization.models.link_errors import IS_FAULT, RADIO_OFFSET
from bpmf_localization.models.plane import as_places, squared_distance, variance_along
from bpmf_localization.models.ranging import RANGE_SCALE
from bpmf_localization.models.state import DIRECTION, POSITION
from bpmf_localization.solvers.gaussian_sum import GaussianSum
from bpmf_localization.solvers.heavy_tails import with_other_priors


def lose_strays(team: TeamState) -> bool:
    """Take out the bodies that the filter may have wrong. Returns whether there were any."""
    bodies, slipping = team.bodies, _worst_odometry(team)
    bodies.path_misfits[team.tracked & bodies.driven & (team.now > bodies.retry_at + c.WINDOW)] = 0
    bodies.path_misfits += slipping
    bodies.doubt(np.flatnonzero(slipping), team.now)
    if (distorted := _distorted_groups(team)).any():
        bodies.doubted[distorted], bodies.path_misfits[distorted] = False, 0
        team.lose(np.flatnonzero(distorted))
        return True
    strays = slipping if slipping.any() else _worst_misfit(team)
    if strays.any():
        team.lose(np.flatnonzero(strays))
    return bool(strays.any())


def _distorted_groups(team: TeamState) -> Mask:
    """Odometry seldom fails on most robots at once. If it seems to, their group is distorted.

    Robots with an off-centre antenna do not count: several tags place them without odometry.
    """
    bodies = team.bodies
    is_free = (bodies.frame != ANCHORED) & (np.arange(len(bodies.frame)) != ORIGIN)
    together = components(team.recent(team.ranged_at) & is_free & is_free[:, None])
    doubted = np.bincount(together, bodies.doubted & bodies.has_odometry & ~bodies.has_lever)
    is_distorted = doubted > np.maximum(
        c.FAULTY_SHARE * np.bincount(together, bodies.has_odometry), 1
    )
    return (is_distorted & (np.bincount(together, team.tracked) > 0))[together]


def _worst_odometry(team: TeamState) -> Mask:
    """A body whose corrections have lately added up to far more than chance would give.

    A team with no anchors bends to fit such a body. Anchors do not, so there it soon misfits.
    """
    bodies = team.bodies
    squared = np.abs(bodies.corrections) ** 2 / (bodies.corrections_variance + 1e-12)
    size = squared.max(axis=1) * (bodies.driven & team.tracked & (bodies.frame != ANCHORED))
    return (np.arange(len(size)) == size.argmax()) & (size > c.SLIPPING_SIGMAS**2)


def _worst_misfit(team: TeamState) -> Mask:
    """One body that is wrong makes its neighbours misfit too, so only the worst goes.

    Ranges that all read long may well be blocked, and are no evidence.
    """
    links, recent = team.links, team.recent_links
    faulty = links.condition[recent, 0][:, IS_FAULT].sum(axis=1) > robust.LIKELY
    count = np.bincount(links.body[recent].ravel(), (1 + faulty).repeat(2), team.body_slots.size)
    unclear, unexplained = team.bodies.misfit.T
    misfit = unclear * (unexplained > c.UNEXPLAINED_SHARE) * (count > 1) * team.tracked
    worst = (np.arange(len(misfit)) == misfit.argmax()) & (misfit > c.MISFIT_SHARE)
    if worst.any():
        team.bodies.misfit[:] = team.bodies.misfit / 2
    return worst


def strained(team: TeamState) -> Mask:
    """The bodies that may be in a wrong place, to which the filter has adapted."""
    bodies = team.bodies
    is_noisy = bodies.driven & (bodies.log_noise.max(axis=1) > np.log(c.STRAINED_NOISE))
    misfits = is_noisy | (bodies.misfit[:, 1] > c.STRAINED_MISFIT)
    return team.tracked & (misfits | _contradicted(team))


def _contradicted(team: TeamState) -> Mask:
    """By its belief. That comes from the robot's own filter, and may be the one that is wrong."""
    belief = team.bodies.belief
    variance = np.minimum(belief[:, 3], robust.GUESS_VARIANCE)
    spread = robust.OVERBOUND * (
        team.own_covariance(POSITION) + variance[:, None, None] * np.eye(2)
    )
    apart = squared_distance(team.poses[:, :2] - belief[:, :2], spread + 1e-9 * np.eye(2))
    return (team.bodies.frame == ANCHORED) & (apart > c.CONTRADICTION_SIGMAS**2)


def hold_wheel_scales(team: TeamState) -> None:
    """|u| is about 1. A robot that has come by its heading in the filter has yet to be told so.

    It is told just as much as leaves |u| its prior's variance, so nothing is told twice.
    """
    u, covariance = team.direction, team.own_covariance(DIRECTION)
    outwards, size = np.exp(1j * np.angle(u)), np.abs(u)
    radial = variance_along(outwards, covariance)
    angular = np.minimum(variance_along(1j * outwards, covariance) / (size**2 + 1e-9), 1)
    prior, error = c.HELD_SCALE_SIGMA**2 + angular**2 / 2, np.exp(-angular / 2) - size
    fits = error**2 < robust.DETERMINED_SIGMAS**2 * (radial + prior)
    told = team.tracked & team.bodies.driven & fits & (radial > 2 * prior)
    if len(bodies := np.flatnonzero(told & (angular < c.SAME_HEADING**2))):
        H = np.zeros((len(bodies), team.layout.size))
        np.put_along_axis(H, team.columns(bodies, DIRECTION), as_places(outwards[bodies]), axis=1)
        PHt, R = team.P @ H.T, np.diag(1 / (1 / prior[bodies] - 1 / radial[bodies]))
        team.update(error[bodies], PHt, H @ PHt + R)


def review_offsets(team: TeamState) -> None:
    """Each radio's offset, and the scale, takes the likelier of its narrow and its wide prior."""
    layout = team.layout
    narrow, share = team.narrow_variance, layout.tail_share.copy()
    share[narrow >= layout.tail_variance] = 0
    share[layout[RADIO_OFFSET]] *= team.recent_radios
    has_ruler = (team.bodies.driven & team.tracked).any() and WORLD in team.links.body
    share[layout[RANGE_SCALE]] *= has_ruler
    one = GaussianSum(np.zeros(1, int), np.ones(1), team.wide[None], team.x[None], team.P[None])
    both = with_other_priors(one, narrow, layout.tail_variance, share[None], robust.PARENT_FLOOR)
    best = both.heaviest()[0]
    team.wide, team.x, team.P = both.labels[best], both.mean[best], both.covariance[best]
