"""Heavy-tailed priors on the radios' offsets and scale, by automatic relevance determination.

Most radios are close to nominal and a few are far off. So each of these constant states starts
with a narrow prior, which is widened when the data contradict it and narrowed when they no longer
do (MacKay's fixed point). Where several states could explain a conflict, all of them are widened,
and the position's covariance with them, until motion tells them apart.
"""

import numpy as np

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.state import Filters, Layout
from bpmf_localization.estimators.robust.update import observe_state


def marginals(filters: Filters) -> tuple[Floats, Floats]:
    """Mean and variance of each state in the likeliest mode, both (robots, states)."""
    likeliest = np.arange(len(filters.mean)), filters.probability.argmax(axis=1)
    return filters.mean[likeliest], np.diagonal(filters.covariance, axis1=2, axis2=3)[likeliest]


def adapt_priors(filters: Filters, priors: Floats, observable: Mask) -> None:
    """Change the filters, and their states' prior variances, in place. NaN marks other states.

    Only the states that `observable` (robots, states) marks are widened.
    """
    mean, variance = marginals(filters)
    squared = mean * mean
    explained = np.maximum(priors - variance, 1e-3 * priors)
    widen = (squared > c.GATE**2 * explained) & observable
    wanted = np.where(
        widen, priors * np.minimum(squared / explained, 10), np.maximum(squared + variance, 1)
    )
    wanted = np.minimum(wanted, c.WIDEST_PRIOR**2)
    robots, states = np.nonzero((wanted > priors) & widen | (wanted < priors / 2))
    for state in set(states.tolist()):
        rows = robots[states == state]
        change = 1 / wanted[rows, state] - 1 / priors[rows, state]
        observe_state(filters, rows, state, np.zeros(len(rows)), change)
        priors[rows, state] = wanted[rows, state]


def hold_unit_direction(filters: Filters, layout: Layout) -> None:
    """Tell the filters, in place, that |u| is about 1, once they know which way it points."""
    u, rows = filters.mean[..., layout.direction], filters.covariance[:, :, layout.direction]
    squared = (u * u).sum(axis=-1) + 1e-12
    unit = u / np.sqrt(squared)[..., None]
    cross = (unit[:, :, None] @ rows)[:, :, 0]
    radial = (cross[..., layout.direction] * unit).sum(axis=-1)
    turning = (np.trace(rows[..., layout.direction], axis1=2, axis2=3) - radial) / squared
    variance = c.WHEEL_SCALE_SIGMA**2 + turning**2
    due = (turning < c.KNOWN_HEADING_SIGMA**2) & (4 * radial < squared) & (radial > variance)
    if due.any():
        gain = cross * (due / (radial + variance))[..., None]
        filters.mean[:] += gain * (1 - turning / 2 - np.sqrt(squared))[..., None]
        filters.covariance[:] -= gain[..., None] * cross[:, :, None]


def age_constants(filters: Filters, priors: Floats, renewal: Floats) -> None:
    """Let the radios' constants revert to their priors, in place, by exp(−renewal) a robot."""
    constant = np.isfinite(priors)
    kept = np.exp(-renewal[:, None] * constant)[:, None]
    filters.mean[:] *= kept
    filters.covariance[:] *= kept[..., None] * kept[:, :, None]
    states = np.arange(filters.states)
    filters.covariance[..., states, states] += (1 - kept**2) * np.where(constant, priors, 0)[
        :, None
    ]
