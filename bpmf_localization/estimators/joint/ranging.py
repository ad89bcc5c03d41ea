"""Ranges between the bodies of one state vector, for the filter and the search alike."""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.joint.inputs import WORLD, TeamRanges
from bpmf_localization.estimators.joint.state import TeamState
from bpmf_localization.models.antenna import Antennas, Mounts
from bpmf_localization.models.dead_reckoning import PastPoses
from bpmf_localization.models.plane import as_points
from bpmf_localization.models.ranging import RangeModel, Ranges
from bpmf_localization.models.state import MeasurementModel, StateLayout
from bpmf_localization.solvers.gauss_newton import Linearization

NO_STATE = -1  # the column of something that is 0


class Ends(NamedTuple):
    """Where both antennas of each range were, relative to their robots' present poses."""

    mounts: Mounts  # of arrays (rows, 2)
    height: Floats  # (rows, 2)
    past: PastPoses  # (rows, 2), by the odometry; meaningless for an end that has none

    @classmethod
    def of(cls, team: TeamState, ranges: TeamRanges, on_path: Mask) -> "Ends":
        """An end that is not `on_path` was back along its velocity."""
        times = ranges.time.repeat(2)[:, None]
        past = PastPoses._make(c.reshape(-1, 2) for c in team.path.at(ranges.body.ravel(), times))
        tag, height = as_points(ranges.point), ranges.point[..., 2]
        if team.parameters.dimensions == 3:
            height = height + past.height * on_path
        lever = np.where(on_path, past.position + past.heading * tag, tag * (ranges.body != WORLD))
        age = (team.now - ranges.time)[:, None] * ~on_path
        return cls(Mounts(lever, 0 * lever, past.by_turn_bias * on_path, age), height, past)


class PairModel(MeasurementModel[TeamRanges]):
    """The range model, with each end's states gathered from the whole vector.

    `ends` has the columns (rows, 2, states of `layout`) of both ends, and `offsets` (rows, any)
    those of further errors that add to a range.
    """

    def __init__(self, layout: StateLayout, ends: Indices, offsets: Indices, where: Ends) -> None:
        self._layout, self._ends, self._offsets, self._where = layout, ends, offsets, where
        self._mounts = [
            Mounts._make(np.asarray(c)[:, [end]] for c in where.mounts) for end in (0, 1)
        ]

    def linearize(self, state: Floats, measured: TeamRanges) -> Linearization:
        return self.by_leading(state, measured, state.shape[-1])

    def by_leading(self, state: Floats, measured: TeamRanges, size: int) -> Linearization:
        """With the Jacobian by the first `size` states alone."""
        layout, (own, far), height = self._layout, self._ends.swapaxes(0, 1), self._where.height
        state = np.concatenate([state, np.zeros((*state.shape[:-1], 1))], axis=-1)
        given = as_points(measured.point[:, 1]) * (measured.body[:, 1] == WORLD)
        distance = measured.distance - state[..., self._offsets].sum(axis=-1)
        ranges = Ranges(
            distance[..., None], given[:, None], height[:, 1:] - height[:, :1], 0.0, self._mounts[0]
        )
        antennas = Antennas(layout, state[..., far], self._mounts[1])
        (residual, by_own), by_far = RangeModel(layout).between(state[..., own], antennas, ranges)

        H = np.zeros((*distance.shape, size + 1))  # the last column takes what is left out
        rows = np.arange(len(own))[:, None]
        for columns, values in (
            (far, by_far[..., 0, :]),
            (own, by_own[..., 0, :]),
            (self._offsets, 1),
        ):
            H[..., rows, np.minimum(columns, size)] = values
        return Linearization(residual[..., 0], H[..., :size])
