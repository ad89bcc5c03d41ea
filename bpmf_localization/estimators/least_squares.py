"""The baseline that everyone knows: a least-squares fit to the latest ranges, at each step.

It has no motion model, no odometry and no defence against outliers.
"""

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.per_robot import Link, Move
from bpmf_localization.models.plane import Points, as_places, crossings
from bpmf_localization.models.ranging import expected_range
from bpmf_localization.parameters import Parameters
from bpmf_localization.solvers.gauss_newton import (
    GaussianLoss,
    GaussianPrior,
    Linearization,
    Term,
    minimize,
)

_FEWEST_RANGES = 3
# s for which a link's latest range counts, since many radios take turns. Older ones, up to the
# second figure, only make up the fewest.
_FRESH, _STALE = 1.0, 3.0
_ITERATIONS = 6
_NO_PRIOR = GaussianPrior(np.zeros(2), np.zeros(2))
_DAMPING = np.full(2, 0.01)  # 1/m², which bounds a step along a line of anchors


class LeastSquares:
    def __init__(self, parameters: Parameters) -> None:
        self._velocity_variance = parameters.velocity_sigma**2
        self._now = 0.0
        self._latest: dict[int, tuple[float, Link]] = {}
        self._fit: tuple[Floats, Floats] | None = None

    def step(
        self, duration: float, links: list[Link], move: Move | None
    ) -> tuple[Floats, Floats] | None:
        self._now += duration
        self._latest = {
            key: held for key, held in self._latest.items() if held[0] > self._now - _STALE
        }
        self._latest |= {link.key: (self._now, link) for link in links}
        newest_first = sorted(self._latest.values(), reverse=True)
        fresh = sum(self._now - time < _FRESH - 1e-6 for time, _ in newest_first)
        if links and len(newest_first) >= _FEWEST_RANGES:
            used = [link for _, link in newest_first[: max(fresh, _FEWEST_RANGES)]]
            _, distance, variance, x, y, c_p = np.array(used).T
            self._fit = multilaterate(x + 1j * y, distance, 1 / (variance + c_p))
        elif self._fit:
            position, covariance = self._fit
            self._fit = position, covariance + duration * self._velocity_variance * np.eye(2)
        return self._fit


def multilaterate(far: Points, distance: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The position and its covariance: the best minimum from where the surest circles cross."""
    surest = np.argsort(-weight, kind="stable")[:_FEWEST_RANGES]
    following = np.roll(surest, 1)
    starts = crossings(far[surest], distance[surest], far[following], distance[following])

    def linearize(places: Floats) -> Linearization:
        expected = expected_range(places[:, None] - as_places(far))
        return Linearization(distance - expected.value, expected.gradient)

    stages = [[Term(linearize, GaussianLoss(1.0, weight))]] * (_ITERATIONS + 1)
    places, covariances, costs = minimize(as_places(starts), stages, _NO_PRIOR, _DAMPING)
    return places[costs.argmin()], covariances[costs.argmin()]
