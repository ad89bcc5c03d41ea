"""Adaptive measurement noise: the radio's, the multipath's, and the share of NLOS ranges."""

from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.parameters import Parameters


class RunningMean:
    """A weighted mean that starts from a prior value and slowly forgets."""

    def __init__(self, value: float) -> None:
        self.value = value
        self._weight = c.NOISE_PRIOR_COUNT

    def add(self, total: float, weight: float, floor: float) -> None:
        """Take the weighted sum of new values. `floor` is the least that the mean may be."""
        self.value = max((self.value * self._weight + total) / (self._weight + weight), floor)
        self._weight = min(self._weight + weight, c.NOISE_MEMORY)

    def rescale(self, squares: float, redundancy: float, floor: float) -> None:
        """For a variance: take squared residuals that were normalized with the present value."""
        self.add(self.value * squares, redundancy, floor)


class RadioNoise:
    """Variances are learnt as factors on their priors: squared residuals over redundancy, as in
    Förstner's variance component estimation."""

    def __init__(self) -> None:
        self.white, self.multipath = RunningMean(1.0), RunningMean(1.0)
        self.neighbours = RunningMean(1.0)  # on their c_p, and never below 1
        self.nlos_share = RunningMean(c.NLOS_SHARE)

    def multipath_variance(self, distance: float, parameters: Parameters) -> float:
        """In m², at a distance in m. It grows as the echoes gain on the direct path."""
        squared = distance * distance
        growth = (c.MULTIPATH_LENGTH**2 + squared) / (c.MULTIPATH_DISTANCE**2 + squared)
        return _first_multipath_variance(parameters) * self.multipath.value * growth

    def add_white(self, squares: float, redundancy: float, parameters: Parameters) -> None:
        floor = _finest_variance(parameters) / parameters.range_sigma**2
        self.white.rescale(squares, redundancy, floor)

    def add_multipath(self, squares: float, redundancy: float, parameters: Parameters) -> None:
        floor = _finest_variance(parameters) / _first_multipath_variance(parameters)
        self.multipath.rescale(squares, redundancy, floor)


def _first_multipath_variance(parameters: Parameters) -> float:
    return min(c.MULTIPATH_SIGMA, 1.5 * parameters.range_sigma) ** 2


def _finest_variance(parameters: Parameters) -> float:
    return min(c.FINEST_SIGMA, parameters.range_sigma / 2) ** 2
