"""The measurement update: an extended Kalman filter in each mode, with outliers gated out."""

from __future__ import annotations

from functools import cache
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.core.range_model import expected_range
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.state import MODES, Filters, Layout


class Row(NamedTuple):
    """One range as the filter takes it. The defaults are a row that only fills up a table.

    The antenna was at p − age · v + lever · u. The range has three lasting errors besides the
    robot's offset and scale: of the far radio, of the path and of the antenna. Each is a state
    times a sigma, and keeps `carried` of its value since it was last used (Gauss–Markov).
    """

    one: float = 1.0
    age: float = 0.0
    lever_x: float = 0.0
    lever_y: float = 0.0
    x: float = 1.0  # of the far antenna; z is less the lever's
    y: float = 0.0
    z: float = 0.0
    distance: float = 0.0
    variance: float = 1.0  # of its white noise
    long_gate: float = 0.0  # sigmas
    usable: float = 0.0  # 0 for a link that is only watched
    far_state: int = 0
    path_state: int = 0
    antenna_state: int = 0
    far_sigma: float = 0.0
    path_sigma: float = 0.0
    antenna_sigma: float = 0.0
    far_carried: float = 1.0
    path_carried: float = 1.0
    antenna_carried: float = 1.0


_COLUMN = SimpleNamespace(**{name: k for k, name in enumerate(Row._fields)})
_ARM, _FAR = slice(0, 4), slice(4, 7)
_STATES, _SIGMAS, _CARRIED = (slice(first, first + 3) for first in (11, 14, 17))


class Fit(NamedTuple):
    """How each range fared in the likeliest mode, as arrays (robots, ranges) or for one range."""

    residual: Floats  # m, measured less predicted, the link's lasting errors not taken off
    innovation: Floats  # m, with them taken off
    fits: Floats  # 1 inside the gate
    pull: Floats  # (S⁻¹ν)ᵢ
    precision: Floats  # (S⁻¹)ᵢᵢ, 0 if it was not used
    multipath: Floats  # the path's state
    multipath_variance: Floats


def linearize(about: Floats, table: Floats, layout: Layout, states: int) -> tuple[Floats, Floats]:
    """Predicted ranges (robots, ranges) and their Jacobian (robots, ranges, states).

    `about` has the states up to the links'. Those enter linearly, and are taken as 0.
    """
    robots, ranges, _ = table.shape
    arm = (table[..., _ARM] @ arm_basis(layout.dimensions)).reshape(robots, ranges, 3, -1)
    separation = (arm @ about[:, None, :, None])[..., 0] - table[..., _FAR]
    offset = c.OWN_OFFSET_SIGMA * about[:, layout.offset, None]
    model = expected_range(separation, offset, c.RANGE_SCALE_SIGMA * about[:, layout.scale, None])

    jacobian = np.zeros((robots, ranges, states))
    cells = np.arange(robots * ranges).reshape(robots, ranges, 1) * states
    jacobian.put(cells + table[..., _STATES].astype(int), table[..., _SIGMAS])
    jacobian[..., : layout.links] = (model.gradient[:, :, None] @ arm)[:, :, 0]
    jacobian[..., layout.offset] = c.OWN_OFFSET_SIGMA
    jacobian[..., layout.scale] = c.RANGE_SCALE_SIGMA * model.distance
    return model.value, jacobian


def update(prior: Filters, about: Floats, table: Floats, layout: Layout) -> tuple[Filters, Fit]:
    """The filters after a table (robots, ranges, Row) of ranges, linearized at `about`."""
    mean, covariance = _aged(prior, table)
    predicted, jacobian = linearize(about, table, layout, prior.states)
    residual = table[..., _COLUMN.distance] - predicted
    apart = mean.copy()
    apart[..., : layout.links] -= about[:, None]
    transposed = jacobian.transpose(0, 2, 1)
    innovation = residual[:, None] - apart @ transposed
    cross = (covariance.reshape(len(mean), -1, prior.states) @ transposed).reshape(*mean.shape, -1)
    spread = jacobian[:, None] @ cross
    spread = (
        spread + spread.transpose(0, 1, 3, 2)
    ) / 2  # or rounding errors would feed on themselves
    _diagonal(spread)[:] += table[:, None, :, _COLUMN.variance]

    fits, precision, pull, log_likelihood = _gated(innovation, spread, table)
    mean += (cross @ pull[..., None])[..., 0]
    covariance -= cross @ precision @ cross.transpose(0, 1, 3, 2)
    weight = prior.probability * np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    weight += 1e-200
    posterior = Filters(mean, covariance, weight / weight.sum(axis=1, keepdims=True))

    robot, mode = np.arange(len(mean)), weight.argmax(axis=1)
    best = np.array([innovation, fits, pull, _diagonal(precision)])[:, robot, mode]
    path = robot[:, None], mode[:, None], table[..., _COLUMN.path_state].astype(int)
    return posterior, Fit._make([residual, *best, mean[path], _diagonal(covariance)[path]])


def observe_state(
    filters: Filters, robots: Indices, state: int, value: Floats, information: Floats
) -> None:
    """Update, in place, with a direct measurement of one state. Negative information undoes one."""
    cross = filters.covariance[robots, :, state]
    variance = cross[..., state]
    # No more can be undone than a mode knows, which mixing may have made less than its prior.
    taken = np.maximum(information[:, None], -0.9 / variance)
    weight = taken / (1 + taken * variance)
    innovation = value[:, None] - filters.mean[robots, :, state]
    filters.mean[robots] += cross * (weight * innovation)[..., None]
    filters.covariance[robots] -= (cross * weight[..., None])[..., None] * cross[:, :, None]


def _aged(prior: Filters, table: Floats) -> tuple[Floats, Floats]:
    """w ← ρ w + √(1 − ρ²) n for the lasting errors of the table's links."""
    carried = np.ones((len(table), 1, prior.states))
    cells = np.arange(len(table))[:, None, None] * prior.states
    carried.put(cells + table[..., _STATES].astype(int), table[..., _CARRIED])
    covariance = prior.covariance * (carried[..., None] * carried[:, :, None])
    _diagonal(covariance)[:] += 1 - carried * carried
    return prior.mean * carried, covariance


def _gated(
    innovation: Floats, spread: Floats, table: Floats
) -> tuple[Mask, Floats, Floats, Floats]:
    """Which ranges fit; S⁻¹ and S⁻¹ν of those that are used; and each mode's log likelihood.

    A range is first tested against the prediction, and then against the other ranges as well, the
    worst one at a time (Baarda's data snooping). An outlier costs as much as a range on its gate.
    """
    usable = table[:, None, :, _COLUMN.usable]
    long_gate = table[:, None, :, _COLUMN.long_gate]
    variance = _diagonal(spread)
    gate = np.where(innovation > 0, long_gate, c.SHORT_GATE) ** 2
    fits = innovation * innovation < gate * variance
    for _ in range(c.MAX_LINKS):
        used = fits * usable
        kept = spread * (used[..., None] * used[:, :, None])
        _diagonal(kept)[:] = np.where(usable, variance, 1.0)
        precision = np.linalg.inv(kept) * used[..., None]
        pull = (precision @ innovation[..., None])[..., 0]
        limit = np.where(pull > 0, long_gate, c.SHORT_GATE) ** 2
        excess = pull * pull / (limit * _diagonal(precision) + 1e-200)
        if not excess.max() > 1:
            break
        worst = (excess > 1) & (excess == excess.max(axis=2, keepdims=True))
        fits, gate = fits & ~worst, np.where(worst, limit, gate)
    cost = (pull * innovation + (usable - used) * gate).sum(axis=2) + np.linalg.slogdet(kept)[1]
    return fits, precision, pull, -cost / 2


def _diagonal(matrices: Floats) -> Floats:
    """A view that can be written to."""
    size = matrices.shape[-1]
    return matrices.reshape(-1, MODES, size * size)[..., :: size + 1]


@cache
def arm_basis(dimensions: int) -> Floats:
    """(1, age, lever) times this is the matrix that takes a state to the antenna's position."""
    layout = Layout(dimensions)
    basis, axes = np.zeros((4, 3, layout.links)), slice(dimensions)
    basis[0, axes, layout.position] = np.eye(dimensions)
    basis[1, axes, layout.velocity] = -np.eye(dimensions)
    basis[2, :2, layout.direction] = np.eye(2)
    basis[3, :2, layout.direction] = [[0, -1], [1, 0]]
    return basis.reshape(4, -1)
