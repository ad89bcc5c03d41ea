"""Finds faulty odometry, by fitting its path to the estimated one (Procrustes analysis)."""

from __future__ import annotations

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.health import OdometryFault
from bpmf_localization.estimators.robust import constants as c

# Ways to read the odometry, as factors on its turns.
_READINGS = {None: 1.0, OdometryFault.YAW_SIGN: -1.0, OdometryFault.YAW_UNIT: math.pi / 180}


class _Sample(NamedTuple):
    estimate: complex
    variance: float
    reckoned: tuple[complex, ...]  # by each of the readings


class _Fit(NamedTuple):
    rigid: float  # m, root mean square misfit after a shift and a rotation
    scaled: float  # m, after a change of scale too
    scale: float  # true over reported size


class OdometryCheck:
    def __init__(self) -> None:
        self.fault: OdometryFault | None = None
        self.scale = 1.0  # reported over true distance
        self._positions = [0j] * len(_READINGS)
        self._turned = 0.0
        self._samples: deque[_Sample] = deque(maxlen=c.CHECK_SAMPLES)

    def advance(self, displacement: complex, turn: float) -> None:
        for k, factor in enumerate(_READINGS.values()):
            # The chord of the step's arc bends with the turn.
            bent = factor * self._turned + (factor - 1) * turn / 2
            self._positions[k] += displacement * cmath.rect(1, bent)
        self._turned += turn

    def forget(self) -> None:
        """After a break in either path."""
        self._samples.clear()

    def review(self, estimate: complex, variance: float, doubted: bool) -> None:
        """Take the estimated position, in m, and update `fault`.

        Odometry that the filter has not `doubted` is not suspected.
        """
        sample = _Sample(estimate, variance, tuple(self._positions))
        if self._samples:
            last = self._samples[-1]
            moved = max(abs(estimate - last.estimate), abs(sample.reckoned[0] - last.reckoned[0]))
            if moved < c.CHECK_SPACING:
                return
        self._samples.append(sample)
        if len(self._samples) >= c.CHECK_SAMPLES // 3 and (doubted or self.fault):
            self.fault = self._verdict()

    def _verdict(self) -> OdometryFault | None:
        estimates, variances, reckoned = map(np.array, zip(*self._samples, strict=True))
        fits = {
            name: _fit(path, estimates) for name, path in zip(_READINGS, reckoned.T, strict=True)
        }
        steps = np.abs(np.diff([estimates, reckoned[:, 0]]))
        noise = math.sqrt(2 * variances.mean())
        tolerance = math.hypot(2 * noise, c.CHECK_TOLERANCE * steps.sum(axis=1).max())
        plain = fits.pop(None)

        def clearly_better(fit: _Fit, other: _Fit) -> bool:
            return fit.rigid < tolerance and other.rigid > 2 * max(fit.rigid, noise, tolerance / 3)

        for name, fit in fits.items():
            if clearly_better(fit, plain) and self.fault in (None, OdometryFault.MISFIT):
                return min(fits, key=lambda name: fits[name].rigid)
            # On a straight stretch all readings fit, so only a turn can clear the odometry.
            if self.fault is name:
                better = [key for key in fits if clearly_better(fits[key], fit)]
                return None if clearly_better(plain, fit) else better[0] if better else name
        if plain.rigid < (tolerance / 2 if self.fault else tolerance):
            return None
        for name, fit in fits.items():
            if clearly_better(fit, plain):
                return name
        if plain.scaled < tolerance / 2 * min(plain.scale, 1) and plain.scale > 0.1:
            self.scale = 1 / plain.scale
            return OdometryFault.SCALE
        if self.fault is OdometryFault.SLIP or (steps[0] < steps[1] / 4).sum() >= 2:
            return OdometryFault.SLIP
        return OdometryFault.MISFIT


def _fit(path: np.ndarray, target: np.ndarray) -> _Fit:
    path, target = path - path.mean(), target - target.mean()
    overlap, size = abs(np.vdot(path, target)), np.vdot(path, path).real + 1e-12
    total = np.vdot(target, target).real
    rigid, scaled = total + size - 2 * overlap, total - overlap**2 / size
    rigid, scaled = (math.sqrt(max(squares, 0) / len(path)) for squares in (rigid, scaled))
    return _Fit(rigid, scaled, overlap / size)
