"""When a robot searches, and how the places that it finds become components.

A robot whose sum is too wide to linearize is *searching*: the search's places replace its
components. Any other robot searches only if it has cause for doubt, and the places join its
components as rivals.
"""

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.doubts import (
    is_on_mirror_line,
    near_heaviest,
    outvotes_anchors,
    rarity_of,
    width,
)
from bpmf_localization.estimators.robust.far_ends import inflation
from bpmf_localization.estimators.robust.links import LinkTable
from bpmf_localization.estimators.robust.search import Places, Search
from bpmf_localization.estimators.robust.state import (
    FAR_ERROR,
    MODE,
    PATH_ERROR,
    PLACE,
    PerRobot,
    blank,
)
from bpmf_localization.models.dead_reckoning import PATH_MEMORY
from bpmf_localization.models.link_errors import CORRELATION_LENGTH, Condition, LinkErrorModel
from bpmf_localization.models.modes import FAULTY_ODOMETRY_SHARE, SOUND, Mode, is_among
from bpmf_localization.models.plane import largest_variance
from bpmf_localization.solvers import kalman
from bpmf_localization.solvers.gaussian_sum import GaussianSum

_TRUSTS_ODOMETRY = is_among(SOUND)
_TRUSTS_ODOMETRY[Mode.UNDECIDED] = 1


class Relocalizer(PerRobot):
    known: Mask = np.array(False)  # whether it has any idea where it is
    searching: Mask = np.array(True)
    has_place: Mask = np.array(False)  # just one. Only then is its prediction a prior for a search
    _rarity: Floats = np.array(0.0)  # of its labels, at its latest search
    _references: Indices = np.array(0)  # that a searching robot had in its latest search
    searched_at: Floats = np.array(-np.inf)
    _travel: Floats = np.array(0.0)  # by then

    def __init__(self) -> None:
        super().__init__()
        self._history, self._places = LinkTable.empty(c.HISTORY_SIZE), 0

    def resize(self, staying: Mask, new: int) -> None:
        super().resize(staying, new)
        self._history = self._history.resized(staying, new)

    def seed(self, robot: int) -> None:
        self.known[robot], self.has_place[robot], self.searching[robot] = True, True, False
        self._history = self._history.without(robot)

    def check_width(self, predicted: GaussianSum, context: Context) -> None:
        """Have the robots search that now hear references, and are too unsure to linearize them."""
        if largest_variance(predicted.covariance).max() > c.HYSTERESIS * c.LINEAR_SIGMA**2:
            widened = ~self.searching & (width(predicted, context) > c.HYSTERESIS)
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
            news = links.is_recent & (links.latest.received > self.searched_at[:, None])
            self.searching |= is_on_mirror_line(mixture, context)
            self.searching |= outvotes_anchors(mixture, context)
            # With no range to spare, the filters' linearization would decide between two places.
            few = references <= context.parameters.dimensions
            self.searching |= few & (mixture.average(near_heaviest(mixture)) < c.ONE_PLACE)
            rarity = rarity_of(mixture, context)
            stale = context.now - self.searched_at > c.RIVAL_PERIOD
            doubting = rarity > c.RARE_LABELS + np.where(stale, 0, self._rarity)
            doubting |= links.mean(links.latest.outlier_share, links.is_recent) > c.MANY_OUTLIERS
            due |= news.any(axis=1) & (self.searching | doubting)
            self._rarity[due] = rarity[due]
        if not due.any():
            return mixture

        replaced = due & self.searching
        result = mixture
        if (doubting := due & ~replaced).any():
            rivals = self._components(
                mixture, context, doubting, links.data, links.is_recent, False
            )
            result = result.joined(rivals)
        if replaced.any():
            result = self._replaced(result, mixture, context, replaced, anchors_only=False)
            if (misled := replaced & outvotes_anchors(result, context)).any():
                result = self._replaced(result, mixture, context, misled, anchors_only=True)
        result = result._replace(weight=result.shares(result.weight))
        if replaced.any():
            placed = result.average(near_heaviest(result)) > c.ONE_PLACE
            linear = (width(result, context) < 1) & ~is_on_mirror_line(result, context)
            self.has_place[replaced] = placed[replaced]
            self.searching[replaced] = ~(placed & linear)[replaced]
            links.reopen(replaced & ~self.searching)
        self.known |= due
        self._travel[due] = context.motion.travel[due]
        self._references[due], self.searched_at[due] = references[due], context.now
        # Until the next search, one Gaussian can stand for all minor places, such as a ring's.
        minor = self.searching[result.owner] & (result.weight < c.MINOR_PLACE)
        result.labels[minor & replaced[result.owner], :MODE] = 0
        return result

    def _replaced(
        self,
        result: GaussianSum,
        prior: GaussianSum,
        context: Context,
        robots: Mask,
        anchors_only: bool,
    ) -> GaussianSum:
        """`result` with the search's places for some robots. Odometry lets older ranges count."""
        links, past = context.links, self._history.latest
        path = context.motion.path.at(np.arange(len(robots)), past.time).position
        older = np.abs(path) > c.HISTORY_SPACING / 2 * past.distance
        older &= past.received > context.now - PATH_MEMORY
        table, live = (
            np.dstack([links.data, self._history.data]),
            np.hstack([links.is_recent, older]),
        )
        with_path = robots & context.motion.driven & live[:, links.slots :].any(axis=1)
        result = result.rows(~robots[result.owner])
        for some, slots in ((robots & ~with_path, links.slots), (with_path, None)):
            if some.any():
                found = self._components(
                    prior, context, some, table[..., :slots], live[:, :slots], anchors_only
                )
                result = result.joined(found)
        return result

    def _components(
        self,
        mixture: GaussianSum,
        context: Context,
        robots: Mask,
        table: Floats,
        live: Mask,
        anchors_only: bool,
    ) -> GaussianSum:
        """The search's places for some robots, of which all or none are searching."""
        rows, own = np.flatnonzero(robots), mixture.of(robots)
        replacing, best = bool(self.searching[rows[0]]), own.heaviest()
        leading = replacing | (own.labels[:, PLACE] == own.labels[best, PLACE][own.owner])
        share = own.shares(leading * (np.sqrt(own.weight) if replacing else own.weight))
        x, P = own._replace(weight=share).moments(context.layout.size)
        anchors = (context.links.is_recent * context.links.latest.is_anchor)[rows].sum(axis=1)
        alone = anchors_only | (
            anchors > context.parameters.dimensions + 1
        )  # they check each other
        factor = inflation(context, c.SEARCH_INFLATION)[rows]
        with_path = table.shape[2] > context.links.slots
        search = Search(context, rows, table[:, rows], live[rows], x, factor, alone, with_path)
        places = search.places()

        # The prediction and the search share errors, unless travel has renewed them. Then each
        # counts half, as in covariance intersection.
        travel = (context.motion.travel - self._travel)[rows] * (replacing and not with_path)
        shared = 1 + np.exp(-travel / CORRELATION_LENGTH[Condition.CLEAR])[:, None, None]
        pose, P = places.states, (P + P.swapaxes(1, 2)) / 2
        P[:, pose] *= np.sqrt(shared)
        P[..., pose] *= np.sqrt(shared)
        R = shared[..., None] * places.covariance
        followed = kalman.log_density(
            places.pose - x[:, None, pose], P[:, None, pose[:, None], pose] + R
        )
        followed[~self.has_place[rows]] = -np.inf
        kidnap = np.log(c.ASTRAY_DENSITY if replacing else c.KIDNAP_DENSITY)
        log_weight = places.log_evidence + np.logaddexp(followed, kidnap)
        taken = np.zeros(log_weight.shape, bool)
        if replacing:
            log_weight -= log_weight.max(axis=1, keepdims=True)
        else:
            log_weight, taken = _against_components(
                log_weight, places, search, own, context.motion.driven[rows]
            )

        robot, start = at = np.nonzero(log_weight > np.log(c.WEIGHT_FLOOR))
        found, follows = blank(context.layout, rows[robot]), followed[at] > kidnap
        follows &= replacing | taken[at] | (context.motion.travel[rows[robot]] > c.VERIFYING_TRAVEL)
        found.mean[:, pose[: context.parameters.dimensions]] = places.pose[at][
            :, : context.parameters.dimensions
        ]
        found.mean[follows], found.covariance[follows] = x[robot[follows]], P[robot[follows]]
        inherited = slice(None if replacing else PLACE)  # a rival decides anew how it moves
        found.labels[follows, inherited] = own.labels[best[robot[follows]], inherited]
        _restart(found, context.layout[FAR_ERROR], 0, 0.0, 1.0)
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


def _against_components(
    log_weight: Floats, places: Places, search: Search, own: GaussianSum, driven: Mask
) -> tuple[Floats, Mask]:
    """The weights of rivals, where the robot's components have 1 together.

    A place where components about as heavy are already would gain weight with every search. So
    only the best of those gets a little, for another explanation of the same place.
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
    taken = 2 * there > np.minimum(np.exp(log_weight), 1)
    restart = np.where(log_weight == log_weight.max(axis=1, keepdims=True), c.RESTART_WEIGHT, 0)
    return np.where(taken, np.minimum(log_weight, np.log(restart + 1e-300)), log_weight), taken


def _start_paths(found: GaussianSum, conditions: Indices, context: Context) -> None:
    """Give new components, in place, the path errors that go with their links' conditions."""
    errors = context.noise.model(slice(None), context.links.latest, context.parameters.range_sigma)
    errors = LinkErrorModel(*[column[found.owner] for column in errors])
    prior = errors.mean(conditions), errors.variance(conditions)
    _restart(found, context.layout[PATH_ERROR], conditions, *prior)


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
