"""What a new list of anchors means for a running robot: a correction, or another map frame."""

import math
from collections.abc import Mapping

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Estimates, Prior
from bpmf_localization.core.measurements import AnchorCalibration
from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.models.plane import as_points, largest_variance
from bpmf_localization.protocol.poses import heading_of
from bpmf_localization.protocol.team import Team

_SAME_PLACE = 0.1  # m
_FRAME_ANCHORS = 3  # that must stay for the frame to stay: two allow a mirror image


def replace_anchors(
    team: Team, anchors: Mapping[str, Anchor], calibration: Mapping[str, AnchorCalibration]
) -> bool:
    """Call it between two steps. Returns whether the map frame has changed.

    If it has, a robot that knew its pose moves with the anchors, provided that those have kept
    their shape. Any other searches anew.
    """
    old = team.table.anchors_among(anchors)
    team.set_anchors(anchors, calibration)
    ranged = {id for member in team.members.values() for id in member.last_ranged}
    ids = sorted(ranged.intersection(old) or old)
    staying = sum(math.dist(old[id], anchors[id]) < _SAME_PLACE for id in ids)
    if staying == len(ids) or (staying >= _FRAME_ANCHORS and 2 * staying > len(ids)):
        return False

    team.reset()
    if team.past and (motion := _rigid_motion([(old[id], anchors[id]) for id in old])):
        for id, row in team.past[-1].rows.items():
            if prior := _moved(team.past[-1].estimates.rows([row]), motion):
                team.seed(id, prior)
    return True


def _moved(estimate: Estimates, motion: PlanarPose) -> Prior | None:
    if (heading := heading_of(estimate)) is None:
        return None
    place, heading = motion.then(PlanarPose(complex(*estimate.position[0]), heading))
    return Prior(
        (place.real, place.imag),
        float(largest_variance(estimate.covariance)[0]) + _SAME_PLACE**2,
        heading=heading,
        heading_variance=float(estimate.or_else("heading_variance", math.inf)[0]),
    )


def _rigid_motion(pairs: list[tuple[Anchor, Anchor]]) -> PlanarPose | None:
    """The shift and turn that take each old anchor to its new place, if there is one."""
    old, new = as_points(np.array(pairs, float)).T
    turn = np.angle(np.vdot(old - old.mean(), new - new.mean()))
    shifts = new - old * np.exp(1j * turn)
    if len(pairs) < _FRAME_ANCHORS or np.abs(shifts - shifts.mean()).max() > _SAME_PLACE:
        return None
    return PlanarPose(complex(shifts.mean()), float(turn))
