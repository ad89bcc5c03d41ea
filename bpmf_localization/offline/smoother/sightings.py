"""What the robots of a team with no anchors saw of each other, in hindsight."""

from dataclasses import replace

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.joint.outputs import sighted
from bpmf_localization.estimators.joint.views import Views, with_arc
from bpmf_localization.evaluation.tracks import RelativeTracks
from bpmf_localization.models.relative_pose import seen_from
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.knots import between
from bpmf_localization.offline.smoother.problem import HEADING, Z
from bpmf_localization.offline.smoother.range_noise import hidden_nlos_sigmas
from bpmf_localization.offline.smoother.solver import Solution, pair_covariances


def smoothed_sightings(
    start: RelativeTracks, solution: Solution, determined: Mask, knot: Indices, fraction: Floats
) -> RelativeTracks:
    """`knot` and `fraction` (2, rows) say where both robots of each row of `start` are."""
    problem, values, noise, _ = solution
    usable = (knot >= 0).all(axis=0) & determined[knot].all(axis=0)
    usable &= problem.free.knots[knot[0], HEADING] & (np.ptp(problem.knots.tick[knot], axis=0) == 0)
    rows = np.flatnonzero(usable)
    pose, J = seen_from(*between(values.knots, knot[:, rows], fraction[:, rows]))
    pairs, pair = np.unique(knot[:, rows].T, axis=0, return_inverse=True)
    misalignment = tuning.ALIGNMENT_SIGMA * np.dstack(list(J[..., HEADING]))
    J = np.dstack(list(J))
    covariance = J @ pair_covariances(solution, pairs)[pair.ravel()] @ J.swapaxes(1, 2)
    covariance += misalignment @ misalignment.swapaxes(1, 2)
    hidden = hidden_nlos_sigmas(problem, noise.ranges)[problem.knots.robot[knot[:, rows]]] ** 2
    covariance[:, :HEADING, :HEADING] += hidden.sum(axis=0)[:, None, None] * np.eye(HEADING)
    turn = covariance[:, HEADING, HEADING]
    oriented = problem.free.knots[knot[1, rows], HEADING] & (turn <= tuning.MAX_HEADING_SIGMA**2)
    pose[~oriented, HEADING] = np.nan

    views = Views(pose, with_arc(pose, covariance), np.ones(len(rows), bool))
    seen = sighted(views, np.full(len(rows), np.nan), bool(problem.free.knots[:, Z].any()))
    located, columns = seen.is_determined, {}
    for name, column in vars(seen).items():
        if column is not None:
            columns[name] = getattr(start, name).copy()
            columns[name][rows[located]] = column[located]
    return replace(start, **columns)
