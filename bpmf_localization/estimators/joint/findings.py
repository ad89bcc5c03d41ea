"""What the joint filter has found out about the team's odometry, radios and links."""

from collections.abc import Mapping, Sequence

import numpy as np

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.core.health import Health, LinkCause, LinkFault, OdometryFault, TeamHealth
from bpmf_localization.estimators.joint import constants as c
from bpmf_localization.estimators.joint.estimator import JointFilter
from bpmf_localization.estimators.joint.inputs import WORLD
from bpmf_localization.estimators.joint.state import ORIGIN, TeamState
from bpmf_localization.estimators.robust import constants as robust
from bpmf_localization.estimators.robust.findings import is_misscaled
from bpmf_localization.models.link_errors import IS_FAULT, RADIO_OFFSET
from bpmf_localization.models.odometry import PARKED_SPEED


def team_health_of(filter: JointFilter, id: str, robots: list[str]) -> TeamHealth:
    team, bodies, own = filter.team, filter.slots(robots), filter.body_of(id)

    def those(chosen: Mask) -> list[str]:
        return [robot for robot, body in zip(robots, bodies, strict=True) if chosen[body]]

    frame = team.bodies.frame
    return TeamHealth(
        robots,
        those(_faulty_odometry(team) | _misscaled(team)),
        those(_faulty_radios(team)[0]),
        those(team.bodies.has_odometry & (team.path.speed > PARKED_SPEED)),
        bool(team.bodies.has_odometry[own] or team.bodies.has_lever[own]),
        bool(team.oriented[own] and (frame[bodies] == frame[own]).sum() > 1),
        bool(team.tracked[own] and frame[own] == frame[ORIGIN]),
    )


def health_of(filter: JointFilter, id: str, radios: Mapping[str, Sequence[int]]) -> Health:
    """`radios` has the keys of each robot's. All links to a faulty one are faulty."""
    team, own = filter.team, filter.body_of(id)
    links, faulty = team.links, {}
    probability, error = links.condition[:, 0, IS_FAULT], links.condition[:, 1, IS_FAULT]
    is_own = (links.body == own).any(axis=1) & team.recent_links
    for link in np.flatnonzero(is_own & (probability.sum(axis=1) > robust.LIKELY)):
        far = links.radio[link, int(links.body[link, 0] == own)]
        faulty[int(far)] = LinkFault(float(error[link, probability[link].argmax()]))
    is_faulty, offset = _faulty_radios(team)
    for robot, keys in radios.items():
        if is_faulty[body := filter.body_of(robot)] and body != own:
            cause = LinkCause.MISPLACED if offset[body] else LinkCause.ERRATIC
            faulty |= dict.fromkeys(keys, LinkFault(float(offset[body]), cause))
    if _misscaled(team)[own]:
        return Health(OdometryFault.SCALE, float(1 / abs(team.direction[own])), faulty)
    return Health(OdometryFault.MISFIT if _faulty_odometry(team)[own] else None, faulty=faulty)


def _faulty_odometry(team: TeamState) -> Mask:
    """Its path has not fitted its ranges several times, but a place has."""
    bodies = team.bodies
    return (
        (bodies.path_misfits >= c.NAMED_AFTER) & (bodies.point_misfits == 0) & bodies.has_odometry
    )


def _misscaled(team: TeamState) -> Mask:
    """By body: its odometry has a wrong scale. The filter corrects that, and keeps using it."""
    misscaled = is_misscaled(np.abs(team.direction), team.radial_variance)
    return team.tracked & team.bodies.driven & team.oriented & misscaled


def _faulty_radios(team: TeamState) -> tuple[Mask, Floats]:
    """By body: whether no place fits its ranges or they are all far off, and then by how many m."""
    offsets, radios = team.x[team.layout[RADIO_OFFSET]], team.radios
    far_off = (np.abs(offsets) > robust.LONE_OFFSET) & (radios.body != WORLD)
    far_off &= team.recent_radios
    offset = np.zeros(team.body_slots.size)
    offset[radios.body[far_off]] = offsets[far_off]
    return (team.bodies.point_misfits >= c.NAMED_AFTER) | (offset != 0), offset
