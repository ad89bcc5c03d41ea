"""When a robot searches, and how the places that it finds become components.

A robot whose sum is too wide to linearize is *searching*: the search's places replace its
components. Any other robot searches only if it has cause for doubt, and the places join its
components as rivals.
"""

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.far_ends import inflation
from bpmf_localization.estimators.robust.links import LinkTable
from bpmf_localization.estimators.robust.search import Places, Search
from bpmf_localization.estimators.robust.state import (
    MODE,
    PATH_ERROR,
    PLACE,
    POINT,
    PerRobot,
    blank,
)
from bpmf_localization.models.bounds import bounds_of, log_inside
from bpmf_localization.models.dead_reckoning import PATH_MEMORY
from bpmf_localization.models.link_errors import Condition, LinkErrorModel
from bpmf_localization.models.modes import DRIVEN, FAULTY_ODOMETRY_SHARE, SOUND, Mode, is_among
from bpmf_localization.models.plane import as_points, largest_variance
from bpmf_localization.models.ranging import linear_below
from bpmf_localization.solvers import kalman
from bpmf_localization.solvers.gaussian_sum import GaussianSum

_TRUSTS_ODOMETRY = is_among(SOUND)
_TRUSTS_ODOMETRY[Mode.UNDECIDED] = 1


class Relocalizer(PerRobot):
    known: Mask = np.array(False)  # whether it has any idea where it is
    searching: Mask = np.array(True)
    _references: Indices = np.array(0)  # that a searching robot had in its latest search
    _searched_at: Floats = np.array(-np.inf)

    def __init__(self) -> None:
        super().__init__()
        self._history, self._places = LinkTable.empty(c.HISTORY_SIZE), 0

    def resize(self, staying: Mask, new: int) -> None:
        super().resize(staying, new)
        self._history = self._history.resized(staying, new)

    def seed(self, robot: int) -> None:
        self.known[robot], self.searching[robot] = True, False
        self._history = self._history.without(robot)

    def check_width(self, predicted: GaussianSum, context: Context) -> None:
        """Have the robots search that now hear references, and are too unsure to linearize them."""
        if largest_variance(predicted.covariance).max() > c.HYSTERESIS * c.LINEAR_SIGMA**2:
            widened = ~self.searching & (_width(predicted, context) > c.HYSTERESIS)
            self.searching |= widened
            self._references[widened] = 0

    def usable(self, context: Context) -> Mask:
        """The slots whose ranges go into the Kalman update."""
        return context.links.is_fresh & ~self.searching[:, None]

    def remember(self, mixture: GaussianSum, context: Context) -> None:
        """Keep some clear ranges for later searches, while the odometry holds."""
        sound = mixture.average(_TRUSTS_ODOMETRY[mixture.labels[:, MODE]]) > c.LIKELY
        sound &= context.motion.driven
        self._history = self._history.without(~sound)
        if sound.any():
            clear = (
                mixture.labels[mixture.heaviest(), context.layout[PATH_ERROR]] == Condition.CLEAR
            )
            wanted = context.links.is_recent & clear & sound[:, None]
            self._history = self._history.with_history(context.links, wanted)

    def relocalize(self, mixture: GaussianSum, context: Context, reviewing: bool) -> GaussianSum:
        """Search once a review, and at once for a searching robot that has gained a reference."""
        if not (reviewing or self.searching.any()):
            return mixture
        links = context.links
        references = links.is_recent.sum(axis=1)
        due = self.searching & (references > self._references)
        if reviewing:
            news = (links.is_recent & (links.latest.received > self._searched_at[:, None])).any(
                axis=1
            )
            due |= news & (self.searching | _has_cause_for_doubt(mixture, context))
        if not due.any():
            return mixture

        past = self._history.latest
        left_behind = (
            context.motion.travel[:, None] - past.travel > c.HISTORY_SPACING / 2 * past.distance
        )
        older = left_behind & (past.received > context.now - PATH_MEMORY)
        replaced = due & self.searching
        with_path = replaced & context.motion.driven & older.any(axis=1)
        result = mixture.rows(~replaced[mixture.owner])
        for robots, table, live in (
            (due & ~replaced, links.data, links.is_recent),
            (replaced & ~with_path, links.data, links.is_recent),
            (
                with_path,
                np.dstack([links.data, self._history.data]),
                np.hstack([links.is_recent, older]),
            ),
        ):
            if robots.any():
                found = self._components(mixture, context, robots, table[:, robots], live[robots])
                result = result.joined(found)
        result = result._replace(weight=result.shares(result.weight))
        self.known |= due
        self.searching[replaced] = _width(result, context)[replaced] > 1
        self._references[due], self._searched_at[due] = references[due], context.now
        # Until its next search, one Gaussian is all that a searching robot needs.
        merged = self.searching[result.owner]
        result.labels[merged, :MODE] = 0
        return result

    def _components(
        self, mixture: GaussianSum, context: Context, robots: Mask, table: Floats, live: Mask
    ) -> GaussianSum:
        """The search's places for some robots, of which all or none are searching."""
        rows, own = np.flatnonzero(robots), mixture.of(robots)
        replacing, best = bool(self.searching[rows[0]]), own.heaviest()
        leading = own.labels[:, PLACE] == own.labels[best, PLACE][own.owner]
        x, P = own._replace(weight=own.shares(own.weight * leading)).moments(context.layout.size)
        factor, with_path = (
            inflation(context, c.SEARCH_INFLATION)[rows],
            table.shape[2] > context.links.slots,
        )
        search = Search(context, rows, table, live, x, factor, with_path)
        places = search.places()

        # The prediction and the search share ranges. By covariance intersection, each counts half.
        pose, P = places.states, (P + P.swapaxes(1, 2)) / 2
        P[:, pose] *= np.sqrt(2)
        P[..., pose] *= np.sqrt(2)
        R = 2 * places.covariance
        followed = kalman.log_density(
            places.pose - x[:, None, pose], P[:, None, pose[:, None], pose] + R
        )
        followed[~self.known[rows]] = -np.inf
        log_weight = places.log_evidence + np.logaddexp(followed, np.log(c.KIDNAP_DENSITY))
        if replacing:
            log_weight -= log_weight.max(axis=1, keepdims=True)
        else:
            log_weight = _against_components(
                log_weight, places, search, own, context.motion.driven[rows]
            )

        robot, start = at = np.nonzero(log_weight > np.log(c.WEIGHT_FLOOR))
        found, follows = blank(context.layout, rows[robot]), followed[at] > np.log(c.KIDNAP_DENSITY)
        found.mean[:, pose[: context.parameters.dimensions]] = places.pose[at][
            :, : context.parameters.dimensions
        ]
        found.mean[follows], found.covariance[follows] = x[robot[follows]], P[robot[follows]]
        found.labels[follows, :PLACE] = own.labels[best[robot[follows]], :PLACE]
        update = kalman.observe(found.mean, found.covariance, pose, places.pose[at], R[at])
        found = found._replace(
            weight=np.exp(log_weight[at]), mean=update.mean, covariance=update.covariance
        )
        _start_paths(found, places.conditions[at][:, : context.links.slots], context)
        found.labels[:, PLACE], self._places = (
            self._places + 1 + start,
            self._places + log_weight.shape[1],
        )
        return found


def _width(mixture: GaussianSum, context: Context) -> Floats:
    """Each robot's typical variance over the largest at which its references can be linearized."""
    links, distance = context.links, context.links.latest.distance
    nearest = np.where(links.is_recent, distance, np.inf).min(axis=1)
    usual = np.where(np.isfinite(nearest), links.mean(distance, links.is_recent), np.inf)
    limit = np.minimum(
        linear_below(nearest, context.parameters.range_sigma), (c.LINEAR_BEARING * usual) ** 2
    )
    # The geometric mean, since an unlikely mode that is very wide must not stop the likely ones.
    typical = np.exp(mixture.average(np.log(largest_variance(mixture.covariance))))
    return typical / np.maximum(limit, c.LINEAR_SIGMA**2)


def _has_cause_for_doubt(mixture: GaussianSum, context: Context) -> Mask:
    """Whether another place may fit each robot's ranges as well as its likeliest component's."""
    links, parameters, best = context.links, context.parameters, mixture.heaviest()
    ranges, heard, x = links.latest, links.is_recent, mixture.mean[best]
    errors = context.noise.model(slice(None), ranges, parameters.range_sigma)
    condition = mixture.labels[best, context.layout[PATH_ERROR]]
    rarity = (heard * np.log(errors.prior(0 * condition) / errors.prior(condition))).sum(axis=1)
    outliers = links.mean(ranges.outlier_share, heard)
    # A robot that nears the line of its references may leave it on either side.
    bearing = np.angle(as_points(x)[:, None] - (ranges.x + 1j * ranges.y))
    thickness = (heard.sum(axis=1) - np.abs((heard * np.exp(2j * bearing)).sum(axis=1))) / 2
    thin = (thickness < c.THIN_GEOMETRY) & (heard.sum(axis=1) > 1)
    free = is_among(DRIVEN)[mixture.labels[best, MODE]] == 0
    inside = log_inside(x[:, :POINT], mixture.covariance[best], bounds_of(parameters))
    return (rarity - inside > c.RARE_LABELS) | (outliers > c.MANY_OUTLIERS) | (thin & free)


def _against_components(
    log_weight: Floats, places: Places, search: Search, own: GaussianSum, driven: Mask
) -> Floats:
    """The weights of rivals, where the robot's components have 1 together.

    A place gets none if components that are about as heavy are there already, or it would gain
    weight with every search.
    """
    best = own.heaviest()
    covariance, distrusts = own.covariance[best], driven > _TRUSTS_ODOMETRY[own.labels[best, MODE]]
    incumbent = search.log_likelihood(covariance, largest_variance(covariance))
    log_weight = log_weight - (incumbent + distrusts * np.log(FAULTY_ODOMETRY_SHARE))[:, None]
    pose = places.states
    apart = places.pose[own.owner] - own.mean[:, None, pose]
    spread = places.covariance[own.owner] + own.covariance[:, None, pose[:, None], pose]
    there = own.average(kalman.squared_distance(apart, spread) < c.SAME_PLACE_SIGMAS**2)
    log_weight = np.minimum(log_weight, -2 * np.log(c.WEIGHT_FLOOR))
    return np.where((2 * there < np.exp(log_weight)) & (2 * there < 1), log_weight, -np.inf)


def _start_paths(found: GaussianSum, conditions: Indices, context: Context) -> None:
    """Give new components, in place, the path errors that go with their links' conditions."""
    path, P = context.layout[PATH_ERROR], found.covariance
    errors = context.noise.model(slice(None), context.links.latest, context.parameters.range_sigma)
    errors = LinkErrorModel(*[column[found.owner] for column in errors])
    found.labels[:, path], found.mean[:, path] = conditions, errors.mean(conditions)
    P[:, path] = P[..., path] = 0
    kalman.diagonal(P)[:, path] = errors.variance(conditions)
