"""Constant states whose prior is a mixture of a narrow and a wide Gaussian, in a Gaussian sum.

A component's label for such a state says which of the two it assumes. Its posterior N(m, v) under
the prior N(0, a) holds all that the data have said, so the other prior N(0, b) can be tried at any
time, with no second filter. With δ = 1/b − 1/a:

    p(data | b) / p(data | a) = √(a / (b (1 + δ v))) exp(−δ m² / (2 (1 + δ v)))    (Savage–Dickey)

and the state under b is a Kalman update by a measurement of 0 with the information δ.
"""

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.solvers.gaussian_sum import GaussianSum
from bpmf_localization.solvers.kalman import diagonal

_LEAST_ODDS = 0.1  # below which the data have shown nothing, and no child is made
_PLAUSIBLE_SIGMAS = 3.0  # a state beyond this under its new prior shows a misfit of the model


def with_other_priors(
    mixture: GaussianSum, narrow: Floats, wide: Floats, wide_share: Floats, floor: float
) -> GaussianSum:
    """Each component hands weight to children with one state's other prior, by their odds.

    `narrow` and `wide` are the variances by state, and `wide_share` (owners, states) is the wide
    one's probability, or 0. Label k belongs to state k. No child has a weight below `floor`.
    """
    row, state = np.nonzero((mixture.weight > floor)[:, None] & (wide_share > 0)[mixture.owner])
    is_wide, share = mixture.labels[row, state] > 0, wide_share[mixture.owner[row], state]
    m, v = mixture.mean[row, state], diagonal(mixture.covariance)[row, state]
    a, b = np.where(is_wide, (wide[state], narrow[state]), (narrow[state], wide[state]))
    a = np.maximum(a, v)  # merging can leave more variance than the prior had
    information = 1 / b - 1 / a
    shrinkage = 1 / (1 + information * v)
    log_odds = (np.log(shrinkage * a / b) - information * shrinkage * m * m) / 2
    log_odds += np.where(is_wide, -1, 1) * np.log(share / (1 - share))
    odds = np.exp(np.minimum(log_odds, -2 * np.log(floor)))
    chosen = (odds > _LEAST_ODDS) & (odds * mixture.weight[row] > floor)
    chosen &= (shrinkage * m) ** 2 < _PLAUSIBLE_SIGMAS**2 * b
    if not chosen.any():
        return mixture

    row, state, odds, gain = (each[chosen] for each in (row, state, odds, information * shrinkage))
    parents = mixture._replace(
        weight=mixture.weight / (1 + np.bincount(row, odds, len(mixture.owner)))
    )
    children, each = parents.rows(row), np.arange(len(row))
    column = children.covariance[each, state]
    children.mean[:] -= column * (gain * m[chosen])[:, None]
    children.covariance[:] -= gain[:, None, None] * column[:, :, None] * column[:, None]
    children.labels[each, state] ^= 1
    return parents.joined(children._replace(weight=children.weight * odds))
