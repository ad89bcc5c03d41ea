"""The measurement update: an extended Kalman filter in each mode, with outliers gated out."""

from __future__ import annotations

from functools import cache
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.core.range_model import expected_range
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.outliers import site
from bpmf_localization.estimators.robust.state import MODES, Filters, Layout


class Row(NamedTuple):
    """One range as the filter takes it. The defaults are a row that only fills up a table.

    The antenna was at p − age · v + lever · u. The range has three link biases besides the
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
    nlos_share: float = 0.0  # the prior probability that it is NLOS
    usable: float = 0.0  # 0 for a link that is only watched
    wild_density: float = c.WILD_DENSITY
    span: float = 0.0  # m, ∂r/∂s for a far end whose own error would pass for a scale error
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
_STATES, _SIGMAS, _CARRIED = (slice(first, first + 3) for first in (13, 16, 19))


class Fit(NamedTuple):
    """How each range fared in the likeliest mode, as arrays (robots, ranges) or for one range."""

    residual: Floats  # m, measured less predicted, the link biases not taken off
    error: Floats  # m, against what the prediction and the other ranges say, with them taken off
    variance: Floats  # m², of that error for a good range
    good: Floats  # the probability that it is one
    nlos: Floats
    reduction: Floats  # the share of the position's variance that it took away
    multipath: Floats  # the path's state
    multipath_variance: Floats
    far: Floats  # the far radio's state
    far_variance: Floats


def linearize(about: Floats, table: Floats, layout: Layout, states: int) -> tuple[Floats, Floats]:
    """Predicted ranges (robots, ranges) and their Jacobian (robots, ranges, states).

    `about` has the states up to the links'. Those enter linearly, and are taken as 0.
    """
    robots, ranges, _ = table.shape
    arm = (table[..., _ARM] @ arm_basis(layout.dimensions)).reshape(robots, ranges, 3, -1)
    separation = (arm @ about[:, None, :, None])[..., 0] - table[..., _FAR]
    offset = c.OWN_OFFSET_SIGMA * about[:, layout.offset, None]
    model = expected_range(separation, offset, c.RANGE_SCALE_SIGMA * about[:, layout.scale, None])

    span = table[..., _COLUMN.span]
    jacobian = np.zeros((robots, ranges, states))
    cells = np.arange(robots * ranges).reshape(robots, ranges, 1) * states
    jacobian.put(cells + table[..., _STATES].astype(int), table[..., _SIGMAS])
    jacobian[..., : layout.links] = (model.gradient[:, :, None] @ arm)[:, :, 0]
    jacobian[..., layout.offset] = c.OWN_OFFSET_SIGMA
    jacobian[..., layout.scale] = c.RANGE_SCALE_SIGMA * np.where(span, span, model.distance)
    return model.value, jacobian


def update(
    prior: Filters, about: Floats, table: Floats, layout: Layout, nlos_excess: float
) -> tuple[Filters, Fit]:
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
    spread = (spread + spread.transpose(0, 1, 3, 2)) / 2  # or rounding errors would grow
    _diagonal(spread)[:] += table[:, None, :, _COLUMN.variance]

    precision, pull, log_likelihood, verdicts = _weigh(innovation, spread, table, nlos_excess)
    correction = (cross @ pull[..., None])[..., 0]
    mean += correction
    gain = cross @ precision
    reduction = (gain[:, :, :2] * cross[:, :, :2]).sum(axis=2)
    reduction /= covariance[:, :, 0, :1] + covariance[:, :, 1, 1:2]
    covariance -= gain @ cross.transpose(0, 1, 3, 2)
    _keep_scale_unobserved(covariance, correction, layout)
    weight = prior.probability * np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    weight += 1e-200
    posterior = Filters(mean, covariance, weight / weight.sum(axis=1, keepdims=True))

    robot, mode = np.arange(len(mean)), weight.argmax(axis=1)
    path = robot[:, None], mode[:, None], table[..., _COLUMN.path_state].astype(int)
    far = *path[:2], table[..., _COLUMN.far_state].astype(int)
    fit = [residual, *verdicts[:, robot, mode], reduction[robot, mode]]
    fit += [moment[state] for state in (path, far) for moment in (mean, _diagonal(covariance))]
    return posterior, Fit._make(fit)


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


def _keep_scale_unobserved(covariance: Floats, correction: Floats, layout: Layout) -> None:
    """Turn the covariance with the correction, in place, as an invariant EKF does.

    Longer ranges and a smaller path look alike. A plain EKF forgets that once its mean has moved,
    and then learns whichever scale suits the motion model best.
    """
    motion = slice(layout.turn_bias)
    shrinkage = c.RANGE_SCALE_SIGMA * correction[..., motion]
    covariance[:, :, motion] -= shrinkage[..., None] * covariance[:, :, None, layout.scale]
    covariance[..., motion] -= shrinkage[:, :, None] * covariance[..., layout.scale, None]


def _aged(prior: Filters, table: Floats) -> tuple[Floats, Floats]:
    """w ← ρ w + √(1 − ρ²) n for the table's link biases."""
    carried = np.ones((len(table), 1, prior.states))
    cells = np.arange(len(table))[:, None, None] * prior.states
    carried.put(cells + table[..., _STATES].astype(int), table[..., _CARRIED])
    covariance = prior.covariance * (carried[..., None] * carried[:, :, None])
    _diagonal(covariance)[:] += 1 - carried * carried
    return prior.mean * carried, covariance


def _weigh(
    innovation: Floats, spread: Floats, table: Floats, nlos_excess: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """S⁻¹ and S⁻¹ν with outliers allowed for, each mode's log likelihood, and each range's verdict.

    A range is first judged against the prediction, and then against the other ranges as well.
    Gross outliers go one at a time, since each makes the others look wrong (Baarda's snooping).
    """
    share, usable, wild = (table[:, None, :, k] for k in range(_COLUMN.nlos_share, _COLUMN.span))
    variance = _diagonal(spread).copy()
    verdicts = np.array(
        [innovation, variance, *site(innovation, variance, share, usable, wild, nlos_excess)]
    )
    settled = innovation.shape[2] == 1
    for remaining in range(c.SNOOPING_ROUNDS, -1, -1):
        _, _, bias, further, log_scale, good, _ = verdicts
        _diagonal(spread)[:] = variance + further
        precision = np.linalg.inv(spread)
        pull = (precision @ (innovation - bias)[..., None])[..., 0]
        if settled or not remaining:
            break
        left_out = 1 / _diagonal(precision)
        error, alone = pull * left_out + bias, left_out - further
        anew = site(error, alone, share, usable, wild, nlos_excess)
        excess = (usable * good > 0.5) * (anew.good < c.NLOS_SHARE) * error * error / alone
        settled = not excess.any()
        verdicts = np.where(
            excess == excess.max(axis=2, keepdims=True), [error, alone, *anew], verdicts
        )
    cost = (pull * (innovation - bias) - 2 * log_scale).sum(axis=2) + np.linalg.slogdet(spread)[1]
    return precision, pull, -cost / 2, verdicts[[0, 1, 5, 6]]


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
