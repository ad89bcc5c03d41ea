"""What each robot learns of its radio and its surroundings, from its likeliest component."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.links import LinkTable, Readings
from bpmf_localization.estimators.robust.state import FAR_ERROR, PATH_ERROR, PerRobot
from bpmf_localization.models import link_errors
from bpmf_localization.models.link_errors import Condition, LinkErrorModel, link_error_model
from bpmf_localization.models.state import StateLayout
from bpmf_localization.solvers.gaussian_sum import GaussianSum

_LEAST_OUTLIERS = link_errors.WILD_SHARE, link_errors.SPIKE_SHARE


class LinkLengths(Protocol):
    @property
    def distance(self) -> Floats: ...
    @property
    def is_anchor(self) -> Floats: ...


class Sample(NamedTuple):
    """Evidence on a mean, as arrays (robots, slots): a weighted value, and its weight."""

    total: Floats
    weight: Floats


class Fit(NamedTuple):
    """How a step's ranges fared. Squares are normalized with the present variances."""

    white: Sample
    multipath: Sample
    wild: Sample
    spike: Sample
    outlier: Sample  # the probability that each was one


class RadioNoise(PerRobot):
    """Variances are learnt as factors on their first guesses: squared residuals over their
    redundancy, as in Förstner's variance component estimation."""

    # The factors of the white noise and of the multipath, and the shares of wild ranges and spikes.
    _means: Floats = np.array([1.0, 1.0, *_LEAST_OUTLIERS])
    _counts: Floats = np.full(len(_means), c.NOISE_PRIOR_COUNT)
    obstructed: Floats = np.array(0.0)  # the recent share of links that are obstructed or faulty
    _reviews: Floats = np.array(0.0)

    @property
    def white_factor(self) -> Floats:
        return self._means[:, 0]

    @property
    def is_settled(self) -> Mask:
        """False while a radio is noisier than declared, and its multipath is still a guess."""
        return (self._means[:, 0] < c.NOISIER) | (self._counts[:, 1] > c.SETTLED_COUNT)

    def white_factors(self, robots: Indices | slice, ranges: Readings) -> Floats:
        """By link. One may be noisier than the robot's others, as a weak signal is."""
        return np.maximum(self._means[robots, :1], ranges.noise_factor)

    def sigma(self, range_sigma: float) -> Floats:
        """Of white noise and multipath together, in m."""
        return np.sqrt(np.sum(self._learnt(slice(None), range_sigma)[:2], axis=0))[:, 0]

    def model(
        self,
        robots: Indices | slice,
        ranges: LinkLengths,
        range_sigma: float,
        is_difference: Mask | bool = False,
    ) -> LinkErrorModel:
        """Of some robots' links."""
        white, multipath, wild, spike = self._learnt(robots, range_sigma)
        seen = np.maximum(self.obstructed[robots, None], link_errors.NLOS_SHARE)
        nlos = np.minimum(seen, link_errors.MOST_NLOS)
        levels = white, multipath, nlos, wild, spike
        return link_error_model(ranges.distance, ranges.is_anchor > 0, *levels, is_difference)

    def _learnt(self, robots: Indices | slice, range_sigma: float) -> tuple[Floats, ...]:
        """A radio that is noisier than expected has more multipath too."""
        white, multipath, wild, spike = self._means[robots].T[..., None]
        multipath = multipath * np.maximum(white, 1) * _first_multipath_sigma(range_sigma) ** 2
        return white * range_sigma**2, multipath, wild, spike

    def learn(self, fit: Fit, links: LinkTable, range_sigma: float) -> None:
        share, factor = links.latest.outlier_share, links.latest.noise_factor
        squares = fit.white.total * self.white_factors(slice(None), links.latest)
        factor += (squares - fit.white.weight * factor) / c.LINK_NOISE_MEMORY
        share += (fit.outlier.total - fit.outlier.weight * share) / c.OUTLIER_MEMORY
        self.learn_radio(fit[:-1], range_sigma)

    def learn_radio(self, samples: Sequence[Sample], range_sigma: float) -> None:
        """From the first four samples of a `Fit`, which are on all of a robot's links."""
        total, weight = np.array(samples).sum(axis=3).transpose(1, 2, 0)
        total[:, :2] *= self._means[:, :2]
        means = (self._means * self._counts + total) / (self._counts + weight)
        finest = min(c.FINEST_SIGMA, range_sigma / 2)
        sigmas = range_sigma, _first_multipath_sigma(range_sigma)
        floor = *[(finest / sigma) ** 2 for sigma in sigmas], *_LEAST_OUTLIERS
        # With no bound, the errors behind walls would pass for multipath, which averages out.
        most_multipath = c.MULTIPATH_PER_NOISE * max(range_sigma, link_errors.UWB_NOISE)
        ceiling = np.inf, (most_multipath / sigmas[1]) ** 2, c.MOST_OUTLIERS, c.MOST_OUTLIERS
        self._means = np.minimum(np.maximum(means, floor), ceiling)
        self._counts = np.minimum(self._counts + c.NOISE_RETENTION * weight, c.NOISE_MEMORY)

    def count_obstructed(
        self, mixture: GaussianSum, layout: StateLayout, links: LinkTable, range_sigma: float
    ) -> None:
        """Once a review. A link counts by its error's size, also if that passes for an offset."""
        (owner, _, labels, x, _), far, path = mixture, layout[FAR_ERROR], layout[PATH_ERROR]
        offset = labels[:, far] * np.maximum(x[:, far], 0) * link_errors.RADIO_OFFSET.sigma
        error = (labels[:, path] != Condition.CLEAR) * np.abs(x[:, path]) + offset
        coarseness = np.maximum(self.sigma(range_sigma) / link_errors.UWB_NOISE, 1)[owner, None]
        share = np.minimum(error / (c.FULL_OBSTRUCTION * coarseness), 1) * links.is_recent[owner]
        obstructed = mixture.average(share.sum(axis=1))
        references = links.is_recent.sum(axis=1)
        share, heard = obstructed / np.maximum(references, 1), references > 0
        self._reviews = np.minimum(self._reviews + heard, c.OBSTRUCTION_TIME / c.REVIEW_PERIOD)
        change = heard * (share - self.obstructed) / np.maximum(self._reviews, 1)
        self.obstructed += np.maximum(change, c.CLEARING * change)


def _first_multipath_sigma(range_sigma: float) -> float:
    return min(link_errors.MULTIPATH_SIGMA, c.MULTIPATH_PER_NOISE * range_sigma)
