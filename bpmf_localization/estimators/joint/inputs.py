"""What one step of the joint filter is given."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.core.shared import PoseInFrame
from bpmf_localization.models.moves import Move

WORLD = 0  # in place of a robot, for the end of a link that is at a given point
_KEY_SHIFT = 2**30


class RobotStep(NamedTuple):
    """One robot of the team, since the step before."""

    move: Move | None  # None without odometry
    catch_up: float  # steps that the move makes up for, after lost messages; at least 1
    staleness: float  # s since its latest message,
    ahead: Move | None  # and the move that is assumed for that time
    height: float  # m, as measured in this step, or NaN; for three dimensions
    belief: tuple[float, float, float, float]  # x, y, z and c_p, which is infinite if unknown
    in_frame: PoseInFrame | None  # as it says itself, `staleness` ago; None for a robot here


class TeamRanges(NamedTuple):
    """A row for each link. Its first end is on a robot."""

    radio: Indices  # (rows, 2): keys that stay the same from step to step
    body: Indices  # (rows, 2): the robot's number, counted from 1, or WORLD
    # (rows, 2, 3): on the robot, or the given point. In the plane, z includes the robot's height.
    point: Floats
    time: Floats
    distance: Floats
    variance: Floats  # m², by its driver or else by range_sigma, of the row's mean
    far_variance: Floats  # m², of a given point: c_p, or what the anchors file says
    is_anchor: Floats  # 0 or 1

    @classmethod
    def empty(cls) -> TeamRanges:
        pairs = np.zeros((2, 0, 2), int)
        return cls._make([*pairs, np.zeros((0, 2, 3)), *np.zeros((5, 0))])

    @property
    def link(self) -> Indices:
        return self.radio[:, 0] * _KEY_SHIFT + self.radio[:, 1]

    @property
    def is_belief(self) -> Mask:
        return np.logical_and(self.body[:, 1] == WORLD, self.is_anchor == 0)

    def rows(self, rows: Indices | Mask) -> TeamRanges:
        return TeamRanges._make([column[rows] for column in self])

    def joined(self, other: TeamRanges) -> TeamRanges:
        return TeamRanges._make(map(np.concatenate, zip(self, other, strict=True)))
