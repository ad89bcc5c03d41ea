"""The Kalman filter's equations, for a stack of Gaussians: x is (rows, n), and P (rows, n, n)."""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices


class Update(NamedTuple):
    mean: Floats
    covariance: Floats
    log_likelihood: Floats  # of the innovation, but for its term in 2π
    precision: Floats  # S⁻¹
    weighted_innovation: Floats  # S⁻¹ ν


def propagate(P: Floats, F: Floats, Q: Floats) -> None:
    """P ← F P Fᵀ + Q, in place. F and Q cover the leading states, and the others stay."""
    size = F.shape[-1]
    moved = F @ P[:, :size]
    moved[..., :size] = moved[..., :size] @ F.swapaxes(1, 2) + Q
    P[:, :size], P[..., :size] = moved, moved.swapaxes(1, 2)


def propagate_blocks(P: Floats, F: Floats, Q: Floats) -> None:
    """The same for one P (n, n), where F and Q (blocks, size, size) are their diagonal blocks."""
    count, size = F.shape[:2]
    lead, each = count * size, np.arange(count)
    moved = (F @ P[:lead].reshape(count, size, -1)).reshape(lead, -1)
    corner = (F @ moved[:, :lead].T.reshape(count, size, -1)).reshape(count, size, count, size)
    corner[each, :, each] += Q
    moved[:, :lead] = corner.reshape(lead, lead)
    P[:lead], P[:, :lead] = moved, moved.T


def decay(
    x: Floats, P: Floats, correlation: Floats, level: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """The step of Gauss–Markov processes: x ← level + ρ (x − level) + N(0, (1 − ρ²) variance)."""
    decayed = np.einsum("ri,rj->rij", correlation, correlation)
    decayed *= P
    diagonal(decayed)[:] += (1 - correlation * correlation) * variance
    return level + correlation * (x - level), decayed


def update(x: Floats, P: Floats, innovation: Floats, PHt: Floats, S: Floats) -> Update:
    """For the innovation ν = z − h(x) (rows, m), given P Hᵀ and S = H P Hᵀ + R.

    K = P Hᵀ S⁻¹,    x ← x + K ν,    P ← P − K H P
    """
    S = (S + S.swapaxes(1, 2)) / 2  # or rounding errors would grow
    precision, HP = np.linalg.inv(S), PHt.swapaxes(1, 2).copy()
    weighted = (precision @ innovation[..., None])[..., 0]
    covariance = PHt @ (precision @ HP)
    np.subtract(P, covariance, out=covariance)
    log_likelihood = (np.einsum("ri,ri->r", innovation, weighted) + np.linalg.slogdet(S)[1]) / -2
    return Update(
        x + (weighted[:, None] @ HP)[:, 0], covariance, log_likelihood, precision, weighted
    )


def observe(x: Floats, P: Floats, states: Indices, value: Floats, R: Floats) -> Update:
    """The update for a direct measurement of some states, whose error has the covariance R."""
    PHt = P[:, :, states]
    return update(x, P, value - x[:, states], PHt, PHt[:, states] + R)


def squared_distance(apart: Floats, covariance: Floats) -> Floats:
    """Mahalanobis's, of vectors (..., n)."""
    return (apart * np.linalg.solve(covariance, apart[..., None])[..., 0]).sum(axis=-1)


def log_density(apart: Floats, covariance: Floats) -> Floats:
    """Of N(0, covariance) at vectors (..., n)."""
    return (squared_distance(apart, covariance) + np.linalg.slogdet(2 * np.pi * covariance)[1]) / -2


def diagonal(matrices: Floats) -> Floats:
    """A view that can be written to."""
    view = matrices.diagonal(axis1=1, axis2=2)
    view.setflags(write=True)
    return view
