"""When a robot searches.

A robot is *searching* while its filters are too wide to linearize or cannot choose a place: the
search's places then replace its components. Any other robot searches only if it has cause for
doubt, and the places join its components as rivals.
"""

from functools import reduce

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.doubts import (
    cannot_choose,
    has_one_place,
    is_on_mirror_line,
    rarity_of,
    width,
)
from bpmf_localization.estimators.robust.links import LinkTable
from bpmf_localization.estimators.robust.placement import TRUSTS_ODOMETRY, Placement, Prediction
from bpmf_localization.estimators.robust.search import Search, Task
from bpmf_localization.estimators.robust.state import (
    MODE,
    PATH_ERROR,
    PLACE,
    PerRobot,
)
from bpmf_localization.models.dead_reckoning import PATH_MEMORY
from bpmf_localization.models.link_errors import Condition
from bpmf_localization.models.plane import largest_variance
from bpmf_localization.solvers.gaussian_sum import GaussianSum


class Relocalizer(PerRobot):
    known: Mask = np.array(False)  # whether it has any idea where it is
    searching: Mask = np.array(True)
    _rarity: Floats = np.array(0.0)  # of its labels, at its latest search
    _references: Indices = np.array(0)  # that a searching robot had in its latest search
    searched_at: Floats = np.array(-np.inf)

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
            widened = ~self.searching & (width(predicted, context) > c.HYSTERESIS)
            self.searching |= widened
            self._references[widened] = 0

    def usable(self, context: Context) -> Mask:
        """The slots whose ranges go into the Kalman update."""
        usable = context.links.is_fresh & ~self.searching[:, None]
        if context.links.has_differences:  # a partner may have found no slot
            usable &= context.links.partner_slots[1]
        return usable

    def remember(self, mixture: GaussianSum, context: Context) -> None:
        """Keep some clear ranges for later searches, while the odometry holds."""
        sound = mixture.average(TRUSTS_ODOMETRY[mixture.labels[:, MODE]]) > c.LIKELY
        sound &= context.motion.driven
        self._history = self._history.without(~sound)
        if sound.any():
            condition = mixture.labels[mixture.heaviest(), context.layout[PATH_ERROR]]
            wanted = context.links.is_recent & (condition == Condition.CLEAR) & sound[:, None]
            wanted &= ~context.links.latest.is_difference
            self._history = self._history.with_history(context.links, wanted)

    def relocalize(self, mixture: GaussianSum, context: Context, reviewing: bool) -> GaussianSum:
        """Search once a review, and at once for a searching robot that has gained a reference."""
        if not (reviewing or self.searching.any()):
            return mixture
        links, result = context.links, mixture
        references = links.is_recent.sum(axis=1)
        due = self.searching & (references > self._references)
        if reviewing:
            due |= self._review(mixture, context)
        if not due.any():
            return mixture

        doubting, placing = due & ~self.searching, due & self.searching
        if doubting.any():
            rivals = self._search(mixture, context, doubting, links.data, links.is_recent)
            result = result.joined(rivals).normalized()
            self.searching |= doubting & cannot_choose(result, context)
        if placing.any():
            result = self._replaced(result, mixture, context, placing)
            self._judge(result, context, placing)
        self.known |= due
        self._references[due], self.searched_at[due] = references[due], context.now
        return result

    def _review(self, mixture: GaussianSum, context: Context) -> Mask:
        """Have the robots search whose filters may go astray. Returns whose search is due."""
        links, rarity = context.links, rarity_of(mixture, context)
        self.searching |= is_on_mirror_line(mixture, context) | cannot_choose(mixture, context)
        stale = context.now - self.searched_at > c.RIVAL_PERIOD
        doubting = rarity > c.RARE_LABELS + np.where(stale, 0, self._rarity)
        doubting |= links.mean(links.latest.outlier_share, links.is_recent) > c.MANY_OUTLIERS
        news = links.is_recent & (links.latest.received > self.searched_at[:, None])
        due = news.any(axis=1) & (self.searching | doubting)
        self._rarity[due] = rarity[due]
        return due

    def _judge(self, result: GaussianSum, context: Context, robots: Mask) -> None:
        """End the search of those robots that have one place, at which they can linearize."""
        linear = (width(result, context) < 1) & ~is_on_mirror_line(result, context)
        self.searching[robots] = ~(has_one_place(result) & linear)[robots]
        # Until the next search, one Gaussian can stand for all minor places, such as a ring's.
        minor = (robots & self.searching)[result.owner] & (result.weight < c.MINOR_PLACE)
        result.labels[minor, :MODE] = 0

    def _replaced(
        self, result: GaussianSum, prior: GaussianSum, context: Context, robots: Mask
    ) -> GaussianSum:
        """`result` with the search's places for some robots. Odometry lets older ranges count."""
        links, past = context.links, self._history.latest
        times = np.c_[links.latest.time.max(axis=1), past.time]
        path = context.motion.path.at(np.arange(len(robots)), times).position
        # Only ranges that were measured away from the newest one show the heading.
        older = np.abs(path[:, 1:] - path[:, :1]) > c.HISTORY_SPACING / 2 * past.distance
        older &= past.received > context.now - PATH_MEMORY
        table = np.dstack([links.data, self._history.data])
        live = np.hstack([links.is_recent, older])
        with_path = robots & context.motion.driven & older.any(axis=1)
        found = [
            self._search(prior, context, some, table[..., :slots], live[:, :slots])
            for some, slots in ((robots & ~with_path, links.slots), (with_path, None))
            if some.any()
        ]
        others = result.rows(~robots[result.owner])
        return others.joined(reduce(GaussianSum.joined, found)).normalized()

    def _search(
        self, mixture: GaussianSum, context: Context, robots: Mask, table: Floats, live: Mask
    ) -> GaussianSum:
        """New components for some robots, of which all or none are searching."""
        rows, own, links = np.flatnonzero(robots), mixture.of(robots), context.links
        replacing = bool(self.searching[rows[0]])
        task = Task.PATH if table.shape[2] > links.slots else Task.PLACE
        prediction = Prediction.of(own, whole=replacing)
        ranges = table[:, rows], live[rows]
        search = Search(context, rows, *ranges, prediction.mean, task)
        placement = Placement(context, rows, search, prediction)
        rarity = self._rarity[rows]
        found = placement.as_replacements() if replacing else placement.as_rivals(own, rarity)
        found.labels[:, PLACE] += self._places + 1
        self._places = found.labels[:, PLACE].max(initial=self._places)
        return found
