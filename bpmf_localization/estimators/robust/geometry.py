"""Where both ends of each link were when its latest range was measured: its age plus the lag ago.

The own antenna was then on the dead-reckoned path, or else back along the velocity.
"""

import numpy as np

from bpmf_localization.core.beliefs import Indices, Mask
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.state import MODE, PATH_ERROR, POSE
from bpmf_localization.models.antenna import LAG, Mounts
from bpmf_localization.models.differences import Differences, Partners
from bpmf_localization.models.link_errors import Condition
from bpmf_localization.models.modes import IS_SOUND
from bpmf_localization.models.plane import as_places, as_points
from bpmf_localization.models.ranging import Ranges
from bpmf_localization.models.state import DIRECTION, POSITION, StateLayout
from bpmf_localization.solvers import kalman
from bpmf_localization.solvers.gaussian_sum import GaussianSum


class Geometry:
    """By (robots, slots), linearized at each robot's mean lag."""

    def __init__(self, mixture: GaussianSum, context: Context) -> None:
        self._ranges, self._layout = ranges, layout = context.links.latest, context.layout
        self._lag = mixture.average(mixture.mean[:, layout.index(LAG)])[:, None]
        self._age = age = (context.now - ranges.time + self._lag) * context.links.is_fresh
        self._far, self._lever = ranges.far, ranges.lever
        self._far_sigma = np.sqrt(ranges.c_p)
        self.partner_slots = (
            context.links.partner_slots[0] if context.links.has_differences else None
        )
        self._measured, self._past = ranges.measured, None
        if context.motion.driven.any():
            self._past = context.motion.path.at(np.arange(len(age)), context.now - age)

    def of(self, mixture: GaussianSum) -> Differences:
        """By (components, slots), as their labels have it."""
        owner, ranges, partners = mixture.owner, self._ranges, None
        end = owner[:, None], _far_slots(mixture.labels[:, self._layout[PATH_ERROR]])
        far_end = self._measured[owner], self._far[end], ranges.z[end], self._far_sigma[owner]
        if self.partner_slots is not None:
            end = owner[:, None], self.partner_slots[owner]
            partners = Partners(ranges.is_difference[owner], self._far[end], ranges.z[end])
        return Differences(Ranges(*far_end, self._mounts(mixture)), partners)

    def _mounts(self, mixture: GaussianSum) -> Mounts:
        owner, past = mixture.owner, self._past
        lever, age = self._lever[owner], self._age[owner]
        if past is None:
            return Mounts(lever, age=age)
        on_path = IS_SOUND[mixture.labels[:, MODE, None]]
        by_lag = -past.velocity[owner] * _shows_lag(mixture, self._layout)[:, None]
        arm = (past.position + past.heading * self._lever)[owner] - by_lag * self._lag[owner]
        return Mounts(np.where(on_path, arm, lever), by_lag, age=age * ~on_path)


def keep_lag_hidden(prior: GaussianSum, update: kalman.Update, context: Context) -> None:
    """Turn the updated covariances along with u, as an invariant filter's reset step does.

    At steady speeds v and ω, no range can tell a lag δτ from δp = u v δτ and δu = i ω u δτ. That
    direction depends on u, so P must follow each change of u, or the lag would seem to be measured.
    """
    if not context.motion.driven.any():
        return
    body, (velocity, turn_rate) = context.body, context.motion.path.rates[:, prior.owner]
    u, lag = body[DIRECTION], body.index(LAG)
    change = as_points(update.mean[:, u] - prior.mean[:, u]) * _shows_lag(prior, body)
    shift = np.zeros((len(change), POSE))
    shift[:, body[POSITION]] = as_places(change * velocity)
    shift[:, u] = as_places(change * 1j * turn_rate)
    P = update.covariance  # becomes F P Fᵀ, where F is I with `shift` in the lag's column
    P[:, :POSE] += shift[..., None] * P[:, None, lag]
    P[..., :POSE] += P[..., lag, None] * shift[:, None]


def _shows_lag(mixture: GaussianSum, layout: StateLayout) -> Mask:
    """A lag is a shift along the way, so it needs sound odometry and the heading."""
    heading_variance = kalman.diagonal(mixture.covariance)[:, layout[DIRECTION]].sum(axis=1)
    return IS_SOUND[mixture.labels[:, MODE]] & (heading_variance < c.SURE_HEADING_SIGMA**2)


def _far_slots(condition: Indices) -> Indices:
    """The slot that has each link's far end: its own, unless it is swapped with another."""
    slots, swapped = np.arange(condition.shape[1]), condition == Condition.SWAPPED
    if not swapped.any():
        return slots
    paired = swapped & (swapped.sum(axis=1, keepdims=True) == 2)
    return np.where(paired, (paired @ slots)[:, None] - slots, slots)
