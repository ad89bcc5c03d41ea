"""Whether a robot's differences (TDoA) have the opposite sign of what they should.

Reversed, they fit the point opposite through the anchors' centre almost as well, so a filter would
not notice. Both signs are searched instead, as the robot comes to new places.
"""

import numpy as np
from scipy.special import expit, logit

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.links import Readings
from bpmf_localization.estimators.robust.search import Search, Task
from bpmf_localization.estimators.robust.state import PerRobot
from bpmf_localization.models.differences import REVERSED_SHARE
from bpmf_localization.solvers.gaussian_sum import GaussianSum

_PRIOR = logit(REVERSED_SHARE)


class DifferenceSign(PerRobot):
    _log_odds: Floats = np.array(_PRIOR)  # that the sign is reversed
    _tested_at: Floats = np.array(-np.inf)  # m of travel
    _apart: Floats = np.zeros(2)  # from the best place with one sign to that with the other

    @property
    def is_reversed(self) -> Mask:
        return self._log_odds > 0

    @property
    def rival_covariance(self) -> Floats:
        """(robots, 2, 2): covers the place with the other sign, while the sign is in doubt."""
        if not self._apart.any():
            return np.zeros((len(self._apart), 2, 2))
        doubt = expit(-np.abs(self._log_odds)) > c.RIVAL_PROBABILITY
        return doubt[:, None, None] * self._apart[:, :, None] * self._apart[:, None] / 2

    def review(self, mixture: GaussianSum, context: Context) -> Mask:
        """Returns the robots whose estimated sign has flipped."""
        links, travel = context.links, context.motion.travel
        independent = (links.is_recent & links.latest.is_difference).sum(axis=1) - 1
        due = independent > context.parameters.dimensions
        due &= np.abs(self._log_odds) < c.SETTLED_SIGN
        novelty = np.minimum((travel - self._tested_at) / c.SIGN_TRAVEL, 1)
        due &= novelty > c.LEAST_NOVELTY
        before, rows = self.is_reversed, np.flatnonzero(due)
        if len(rows):
            mean = mixture.mean[mixture.heaviest()[rows]]
            (kept, here), (changed, there) = (_best(context, rows, mean, sign) for sign in (1, -1))
            evidence = np.where(before[rows], kept - changed, changed - kept)
            self._log_odds[rows] += novelty[rows] * evidence.clip(-c.SIGN_NATS, c.SIGN_NATS)
            self._tested_at[rows], self._apart[rows] = travel[rows], there - here
        return self.is_reversed != before


def _best(context: Context, robots: Indices, mean: Floats, sign: int) -> tuple[Floats, Floats]:
    """How well the differences times `sign` fit at their best place, in nats, and its x and y.

    A place's width does not count, or a vague one far outside the anchors would win.
    """
    table, live = context.links.data[:, robots], context.links.is_recent[robots]
    Readings(*table).difference[:] *= sign
    places = Search(context, robots, table, live, mean, Task.PLACE).places()
    fit = places.log_evidence - np.linalg.slogdet(places.covariance)[1] / 2
    return fit.max(axis=1), places.pose[np.arange(len(robots)), fit.argmax(axis=1), :2]
