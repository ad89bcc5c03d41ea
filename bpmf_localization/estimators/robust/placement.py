"""How the places that a search finds become components.

A place's weight is its evidence times its prior: the prediction's density there, plus a small
constant for a robot that is somewhere else altogether.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.search import Search, Task
from bpmf_localization.estimators.robust.state import FAR_ERROR, MODE, PATH_ERROR, PLACE, blank
from bpmf_localization.models.link_errors import Condition
from bpmf_localization.models.modes import FAULTY_SENSOR_SHARE, IS_SOUND, Mode
from bpmf_localization.solvers import kalman
from bpmf_localization.solvers.gaussian_sum import GaussianSum

TRUSTS_ODOMETRY = IS_SOUND | (np.arange(len(Mode)) == Mode.UNDECIDED)


class Prediction(NamedTuple):
    """One Gaussian for each robot, with the labels of its heaviest component."""

    mean: Floats
    covariance: Floats
    labels: Indices

    @classmethod
    def of(cls, mixture: GaussianSum, whole: bool) -> Prediction:
        """Of the likeliest place, or of the `whole` sum."""
        labels = mixture.labels[mixture.heaviest()]
        leading = mixture.labels[:, PLACE] == labels[mixture.owner, PLACE]
        weight = mixture.weight * (leading | whole)
        x, P = mixture._replace(weight=weight).normalized().moments(mixture.mean.shape[1])
        return cls(x, (P + P.swapaxes(1, 2)) / 2, labels)


class Placement:
    """Some robots' places beside their predictions, as arrays (robots, starts, ...).

    A prediction shares errors with the search, so each counts half, as in covariance intersection.
    """

    def __init__(
        self, context: Context, robots: Indices, search: Search, prediction: Prediction
    ) -> None:
        self._context, self._robots, self._search = context, robots, search
        self._places = places = search.places()
        (x, P, _), pose = prediction, places.states
        P[:, pose] *= np.sqrt(2)
        P[..., pose] *= np.sqrt(2)
        self._prediction, self._R = prediction, 2 * places.covariance
        spread = P[:, None, pose[:, None], pose] + self._R
        predicted = kalman.log_density(places.pose - x[:, None, pose], spread)
        elsewhere = np.log(c.KIDNAP_DENSITY)
        # Temper the prior if older ranges made it, or an early lead would grow with every search.
        power = c.PATH_PRIOR_POWER if search.task is Task.PATH else 1
        self._log_weight = places.log_evidence + power * np.logaddexp(predicted, elsewhere)
        self._follows = predicted > elsewhere

    def as_replacements(self) -> GaussianSum:
        top = self._log_weight.max(axis=1, keepdims=True)
        return self._components(self._log_weight - top, self._follows)

    def as_rivals(self, own: GaussianSum, rarity: Floats) -> GaussianSum:
        """With weights against the 1 that each robot's `own` components have together.

        A place where components about as heavy are already would gain weight with every search. So
        only the best of those gets a little, for another explanation of the same place.
        """
        motion, places, best = self._context.motion, self._places, own.heaviest()
        distrusts = motion.driven[self._robots] > TRUSTS_ODOMETRY[own.labels[best, MODE]]
        incumbent = self._search.log_likelihood(own.covariance[best], rarity)
        incumbent += distrusts * np.log(FAULTY_SENSOR_SHARE)
        # If anchors are swapped, a mirrored track may have fitted all along. So the robot's own
        # place has no better prior than any other.
        swapped = own.labels[best, self._context.layout[PATH_ERROR]] == Condition.SWAPPED
        incumbent += swapped.any(axis=1) * np.log(c.KIDNAP_DENSITY)
        log_weight = np.minimum(self._log_weight - incumbent[:, None], -2 * np.log(c.WEIGHT_FLOOR))

        pose = places.states
        apart = places.pose[own.owner] - own.mean[:, None, pose]
        spread = places.covariance[own.owner] + own.covariance[:, None, pose[:, None], pose]
        there = own.average(kalman.squared_distance(apart, spread) < c.SAME_PLACE_SIGMAS**2)
        taken = 2 * there > np.minimum(np.exp(log_weight), 1)
        is_best = log_weight == log_weight.max(axis=1, keepdims=True)
        restart = np.minimum(log_weight, np.where(is_best, np.log(c.RESTART_WEIGHT), -np.inf))
        # A track that no travel has checked may have been wrong from the start.
        checked = motion.travel[self._robots, None] > c.VERIFYING_TRAVEL
        follows = self._follows & (taken | checked)
        rivals = self._components(np.where(taken, restart, log_weight), follows)
        rivals.labels[:, MODE] = Mode.UNDECIDED
        return rivals

    def _components(self, log_weight: Floats, follows: Mask) -> GaussianSum:
        """The prediction where a place `follows` it, and else a blank, updated with that place."""
        context, places, layout = self._context, self._places, self._context.layout
        robot, start = at = np.nonzero(log_weight > np.log(c.WEIGHT_FLOOR))
        found, follows = blank(layout, self._robots[robot]), follows[at]
        axes = context.parameters.dimensions
        found.mean[:, :axes] = places.pose[at][:, :axes]
        mean, covariance, labels = (column[robot[follows]] for column in self._prediction)
        found.mean[follows], found.covariance[follows], found.labels[follows] = (
            mean,
            covariance,
            labels,
        )
        found.labels[:, PLACE] = start

        # The search has taken the links' errors at their priors.
        errors = context.noise.model(
            slice(None), context.links.latest, context.parameters.range_sigma
        )
        errors = errors.at(found.owner)
        condition = places.conditions[at][:, : context.links.slots]
        _restart(found, layout[FAR_ERROR], 0, 0.0, FAR_ERROR.sigma**2)
        _restart(
            found, layout[PATH_ERROR], condition, errors.mean(condition), errors.variance(condition)
        )
        x, P, *_ = kalman.observe(
            found.mean, found.covariance, places.states, places.pose[at], self._R[at]
        )
        return found._replace(weight=np.exp(log_weight[at]), mean=x, covariance=P)


def _restart(
    found: GaussianSum,
    states: slice,
    labels: Indices | int,
    mean: Floats | float,
    variance: Floats | float,
) -> None:
    P = found.covariance
    found.labels[:, states], found.mean[:, states] = labels, mean
    P[:, states] = P[..., states] = 0
    kalman.diagonal(P)[:, states] = variance
