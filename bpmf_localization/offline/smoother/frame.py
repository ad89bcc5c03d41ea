"""The frame of a team with no anchors, which one pose of the causal run fixes.

That is the first knot with a known position and heading, usually by the reference's dead reckoning.
The origin cannot serve: odometry that begins between two knots leaves their rotation unmeasured.
"""

import math
from dataclasses import replace

import numpy as np

from bpmf_localization.estimators.joint.views import with_arc
from bpmf_localization.evaluation.tracks import Tracks, numbered
from bpmf_localization.models.plane import as_places, as_points
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.knots import Knots
from bpmf_localization.offline.smoother.problem import HEADING, Problem, Unknowns, Z
from bpmf_localization.offline.smoother.ranging import Radios


def hold_frame(
    start: Tracks, radios: Radios, knots: Knots, mean: Unknowns, sigma: Unknowns
) -> None:
    """Give that pose's knot a tight prior. With no such pose, any knot stays where it starts."""
    row, knot = _first_whole_pose(start, radios, knots) or (None, 0)
    sigma.knots[knot] = tuning.ORIGIN_SIGMA
    if row is not None:
        turn = start.or_else("heading", 0)[row] - mean.knots[knot, HEADING]
        mean.knots[knot, :Z] = start.position[row]
        mean.knots[knot, HEADING] += math.remainder(turn, math.tau)


def with_frame_error(tracks: Tracks, start: Tracks, problem: Problem) -> Tracks:
    """All tracks shift and turn with the error of that pose."""
    if not (held := _first_whole_pose(start, problem.radios, problem.knots)):
        return tracks
    row, _ = held
    turn = start.or_else("heading_variance", 0)[row]
    across = as_places(1j * as_points(tracks.position - start.position[row]))
    covariance = tracks.covariance + start.covariance[row]
    covariance += turn * across[:, :, None] * across[:, None]
    return replace(
        tracks,
        covariance=with_arc(tracks.position, covariance),
        heading_variance=tracks.or_else("heading_variance", 0)
        + turn * np.isfinite(tracks.or_else("heading", np.nan)),
    )


def _first_whole_pose(start: Tracks, radios: Radios, knots: Knots) -> tuple[int, int] | None:
    """Its row and its knot."""
    knot, fraction = knots.locate(numbered(start.id, radios.robots), start.time)
    whole = start.is_determined & np.isfinite(start.or_else("heading", np.nan))
    rows = np.flatnonzero(whole & (knot >= 0) & np.isclose(fraction, 0, atol=1e-3))
    return (int(rows[0]), int(knot[rows[0]])) if len(rows) else None
