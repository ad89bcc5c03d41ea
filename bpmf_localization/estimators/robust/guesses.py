"""A position for a robot without odometry that its references do not locate.

It takes the beliefs of all its neighbours at their word, their guesses too, as plain belief
propagation does. That finds the shape of a network with few anchors, but the team may talk itself
into a wrong one. So a guess never enters a filter, and never narrows a reported covariance.
"""

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.doubts import near_heaviest
from bpmf_localization.estimators.robust.links import LinkTable, Readings, firm_below
from bpmf_localization.estimators.robust.outputs import likeliest_place
from bpmf_localization.estimators.robust.search import Search, Task
from bpmf_localization.estimators.robust.state import POINT, PerRobot
from bpmf_localization.models.plane import largest_variance
from bpmf_localization.solvers import kalman
from bpmf_localization.solvers.gaussian_sum import GaussianSum

_BATCH = 32  # robots in one search


class Guesses(PerRobot):
    active: Mask = np.array(False)
    likeliest: Floats = np.zeros(POINT)  # for the robot's user
    _mean: Floats = np.zeros(POINT)  # broadcast with `_variance`, while `_too_wide`
    _variance: Floats = np.array(0.0)
    _too_wide: Mask = np.array(False)  # its filter is too uncertain for others to use

    def __init__(self) -> None:
        super().__init__()
        self._table = self._before = LinkTable.empty(1)  # with this step's ranges, and without

    def resize(self, staying: Mask, new: int) -> None:
        super().resize(staying, new)
        self._table = self._table.resized(staying, new)

    def update(
        self, predicted: GaussianSum, context: Context, searching: Mask, renew: bool
    ) -> None:
        """A robot guesses while it searches or is too wide; with `renew`, afresh."""
        firm, driven, new = context.links, context.motion.driven, context.ranges
        if driven.all():
            self.active[:] = False
            return
        x = predicted.average(predicted.mean[:, : context.body.size])
        P = predicted.spread(x[:, :POINT])
        limit = firm_below(firm.mean(firm.latest.distance, firm.is_recent), context.parameters)
        self._too_wide = largest_variance(P) > np.where(searching, c.SEARCHING_SHARE, 1) * limit
        unsure = ~driven & (searching | self._too_wide)
        self.active &= unsure
        if not unsure.any():
            return
        if self._table.now != context.now:
            self._before = self._table
        heard = np.isfinite(Readings(*new.data).far_variance) & unsure[new.robot]
        links = self._table = self._before.with_ranges(new.only(heard), c.MAX_LINKS)
        begins = links.is_fresh.any(axis=1) & ~self.active
        rows = np.flatnonzero(unsure & (links.is_recent.any(axis=1) if renew else begins))

        # Robots with about as many links go together, so that few empty slots are computed.
        live = links.latest.received > context.now - c.GUESS_MEMORY
        rows = rows[live[rows].sum(axis=1).argsort(kind="stable")]
        for first in range(0, len(rows), _BATCH):
            batch = rows[first : first + _BATCH]
            self._guess(batch, live[batch], x[batch], P[batch], context)

    def overwrite(self, x: Floats, P: Floats) -> None:
        """Put the guesses among the poses that are to be broadcast, marked by their variance."""
        if (sent := self.active & self._too_wide).any():
            x[sent, :POINT], P[sent] = self._mean[sent], 0
            P[sent, 0, 0] = c.GUESS_VARIANCE + self._variance[sent]

    def _guess(self, rows: Indices, live: Mask, x: Floats, P: Floats, context: Context) -> None:
        table, present = self._table.data[:, rows], x.copy()
        ranges = Readings(*table)
        ranges.far_variance[ranges.far_variance >= c.GUESS_VARIANCE] -= c.GUESS_VARIANCE
        present[self.active[rows], :POINT] = self._mean[rows[self.active[rows]]]
        search = Search(context, rows, table, live, present, Task.GUESS)
        pose, places, covariance, log_evidence, _ = search.places()

        spread = covariance + P[:, None, pose[:, None], pose]
        log_predicted = kalman.log_density(places - x[:, None, pose], spread)
        log_weight = log_evidence + np.logaddexp(log_predicted, np.log(c.KIDNAP_DENSITY))
        robot, start = at = np.nonzero(np.isfinite(log_weight))
        found = GaussianSum(robot, np.ones(len(robot)), start, places[at], covariance[at])
        found, axes = found._replace(weight=found.posterior_weight(log_weight[at])), len(pose)
        self._mean[rows, :axes], covariance = found.moments(axes)
        self._variance[rows], self.active[rows] = largest_variance(covariance), True
        self.likeliest[rows, :axes] = likeliest_place(
            found, near_heaviest(found), axes, axes == POINT
        )
