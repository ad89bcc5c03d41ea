"""Who is searched for, and who enters the filter afterwards.

The filter tracks groups of robots. Where ranges reach from a group to a lost robot, or to a group
that is too unsure of its place to linearize them, the search places that robot or the smaller
group. A robot is admitted once its place is sharp, fits, and beats every other place.
"""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.joint import constants as c
from bpmf_localization.estimators.joint.inputs import WORLD, TeamRanges
from bpmf_localization.estimators.joint.review import strained
from bpmf_localization.estimators.joint.search import Found, Search, Task
from bpmf_localization.estimators.joint.starts import Poses
from bpmf_localization.estimators.joint.state import ANCHORED, LOST, TeamState, components
from bpmf_localization.estimators.robust import constants as robust
from bpmf_localization.models.plane import as_points, largest_variance
from bpmf_localization.models.state import DIRECTION, POSITION
from bpmf_localization.solvers.gaussian_sum import ranks


class Admission:
    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._history = self._latest = TeamRanges.empty()
        self._earlier = np.full((2, 1 + c.MAX_BODIES), np.nan, complex)  # the last search's poses
        self._due_at, self._failing_since = -np.inf, np.inf
        self._frames = ANCHORED
        self._rechecked_at, self._recheck_period = -np.inf, c.RECHECK_PERIODS[0]

    def hear(self, team: TeamState, ranges: TeamRanges) -> None:
        team.ranged_at[tuple(ranges.body.T)] = team.now
        team.last_distance[tuple(ranges.body.T)] = ranges.distance
        team.bodies.has_lever[ranges.body[np.abs(as_points(ranges.point)) > c.SHORTEST_ARM]] = True
        self._latest = self._latest.joined(ranges)

    def forget(self, bodies: Indices) -> None:
        """Robots that have left."""
        self._history, self._latest = (
            ranges.rows(np.isin(ranges.body, bodies).sum(axis=1) == 0)
            for ranges in (self._history, self._latest)
        )
        self._earlier[:, bodies] = np.nan

    def hurry(self) -> None:
        """A robot has come or was lost, so searches are worth trying often again."""
        self._due_at, self._failing_since = -np.inf, np.inf

    def review(self, team: TeamState) -> None:
        """Keep each link's latest range since the last review, and search if that is due."""
        latest, self._latest = self._latest, TeamRanges.empty()
        newest = len(latest.time) - 1 - np.unique(latest.link[::-1], return_index=True)[1]
        history = self._history.joined(latest.rows(newest))
        self._history = history.rows(history.time > team.now - c.WINDOW)
        self._recheck(team)
        if team.now < self._due_at or not (tasks := self._tasks(team)):
            return
        if sum(self._search(team, task) for task in tasks):
            self._failing_since, self._recheck_period = np.inf, c.RECHECK_PERIODS[0]
            team.regroup()
        self._failing_since = min(self._failing_since, team.now)
        wait = np.clip(c.BACK_OFF * (team.now - self._failing_since), *c.SEARCH_PERIODS)
        self._due_at = team.now + wait - robust.REVIEW_PERIOD / 2

    def _recheck(self, team: TeamState) -> None:
        """A group under strain is sought afresh, and replaced if it is surely somewhere else."""
        if (
            team.now < self._rechecked_at + self._recheck_period
            or not (doubtful := strained(team)).any()
        ):
            return
        self._recheck_period = min(2 * self._recheck_period, c.RECHECK_PERIODS[1])
        self._rechecked_at, body = team.now, self._rng.choice(np.flatnonzero(doubtful))
        group, fixed = np.flatnonzero(team.cluster == team.cluster[body]), np.zeros_like(doubtful)
        fixed[WORLD] = team.bodies.frame[body] == ANCHORED
        sought = self._nearest(team, group, fixed, team.recent(team.ranged_at))
        if task := self._task(
            team, sought, fixed, ANCHORED if fixed[WORLD] else LOST, team.bodies.driven
        ):
            tracked = Poses(team.position[task.sought], team.direction[task.sought])
            found = Search(team, task, self._rng).solve(tracked)
            _, admitted, oriented = _judged(team, task, found)
            if admitted.any() and _is_elsewhere(team, task, found, admitted, oriented):
                team.lose(group)
                self._frames += task.frame == LOST
                _admit(
                    team,
                    task,
                    found,
                    admitted,
                    oriented,
                    ANCHORED if fixed[WORLD] else self._frames,
                )
                team.regroup()
                self.hurry()

    def _tasks(self, team: TeamState) -> list[Task]:
        """One for each set of robots that ranges connect, unless they all are in one group."""
        bodies, tracked = team.bodies, team.tracked
        joined, ranged = team.recent(team.joined_at), team.recent(team.ranged_at)
        sure = largest_variance(team.own_covariance(POSITION)) < c.NEAR_ANCHORS**2
        joined[WORLD] |= (bodies.frame == ANCHORED) & sure
        ranged[WORLD] |= bodies.belief[:, 3] < c.NEAR_ANCHORS**2
        retrying = tracked & bodies.doubted & bodies.has_odometry & (bodies.retry_at <= team.now)
        joined[retrying] = joined[:, retrying] = False
        group, reach = components(joined), components(ranged | joined)
        sizes, tasks = np.bincount(group)[group], []
        for number in np.unique(reach):
            members = np.flatnonzero(reach == number)
            if len(set(group[members])) == 1:
                continue
            base = WORLD if WORLD in members else members[sizes[members].argmax()]
            frame = ANCHORED if base == WORLD else bodies.frame[base] if sizes[base] > 1 else LOST
            fixed = (group == group[base]) & (frame != LOST)
            sought = self._nearest(team, members[~fixed[members]], fixed, ranged)
            on_path = bodies.driven | retrying
            if task := self._task(team, sought, fixed, frame, on_path):
                tasks.append(task)
        return tasks

    def _nearest(self, team: TeamState, sought: Indices, fixed: Mask, ranged: Mask) -> Indices:
        """As many as one search takes, by hops from the fixed ones or else from one of them."""
        sought = self._rng.permutation(sought)
        sources = np.flatnonzero(fixed) if fixed.any() else sought[:1]
        hops = shortest_path(ranged, directed=False, unweighted=True, indices=sources).min(axis=0)
        return sought[hops[sought].argsort(kind="stable")[: c.MAX_SOUGHT]]

    def _task(
        self, team: TeamState, sought: Indices, fixed: Mask, frame: int, on_path: Mask
    ) -> Task | None:
        ranges, is_sought = self._history, np.isin(np.arange(len(fixed)), sought)
        since = np.where(on_path, team.bodies.odometry_since, np.inf)
        since = np.minimum(since, team.now - c.SNAPSHOT)
        since[WORLD] = -np.inf
        usable = (is_sought | fixed)[ranges.body] & (ranges.time[:, None] >= since[ranges.body])
        ranges = ranges.rows(np.logical_and(*usable.T) & np.logical_or(*is_sought[ranges.body].T))
        ranges = ranges.rows(_thinned(ranges.link))
        sought = sought[np.isin(sought, ranges.body)]
        if frame == LOST:
            # The longest link of the first robot fixes the frame best.
            own = ranges.rows(np.isin(ranges.body, sought[:1]).nonzero()[0])
            if not (len(own.time) and _can_orient(team, ranges, on_path)):
                return None
            second = own.body[own.distance.argmax()].sum() - sought[0]
            sought = np.array([sought[0], second, *(b for b in sought[1:] if b != second)])
        return Task(sought, frame, on_path, ranges) if len(sought) else None

    def _search(self, team: TeamState, task: Task) -> bool:
        """Returns whether any robot was admitted."""
        sought = task.sought
        found = Search(team, task, self._rng).solve(Poses(*self._earlier[:, sought]))
        best = found.states[0]
        self._earlier[:, sought] = as_points(best), as_points(best[:, found.layout[DIRECTION]])
        fit, admitted, oriented = _judged(team, task, found)
        _doubt(team, task, fit, admitted, admitted & oriented)
        if admitted.any():
            self._frames += task.frame == LOST
            frame = self._frames if task.frame == LOST else task.frame
            _admit(team, task, found, admitted, oriented, frame)
        return bool(admitted.any())


def _thinned(link: Indices) -> Indices:
    """At most MAX_ROWS rows: each link's latest, and its older ones at even intervals."""
    order = np.lexsort((-np.arange(len(link)), link))
    rank = ranks(link[order])
    stride = 1
    while (rank % stride == 0).sum() > c.MAX_ROWS and stride <= rank.max():
        stride += 1
    return np.sort(order[rank % stride == 0])


def _can_orient(team: TeamState, ranges: TeamRanges, on_path: Mask) -> bool:
    """A search is futile unless some robot has moved or has an antenna off its centre."""
    path = team.path.at(ranges.body.ravel(), ranges.time.repeat(2)[:, None]).position
    arms = np.abs(path.reshape(-1, 2)) * on_path[ranges.body] + np.abs(as_points(ranges.point))
    return bool(arms.max() > c.SHORTEST_ARM)


def _judged(team: TeamState, task: Task, found: Found) -> tuple[Floats, Mask, Mask]:
    """By sought body: its `_fit`, whether it is admitted, and whether its heading is known.

    A new frame needs most of its robots: a few may be sure only because they lie on the mirror's
    axis, and would then decide the side for all.
    """
    sought = task.sought
    fit = _fit(team, task, found.clear)[sought]
    placed, oriented = _determined(found, team.parameters.dimensions)
    retrying = team.bodies.doubted[sought] & task.on_path[sought]
    admitted = placed & (fit > c.GOOD_FIT) & (oriented | ~retrying)
    if task.frame == LOST:
        admitted &= admitted[:2].all() and admitted.mean() > 1 / 2 and (admitted & oriented).any()
    return fit, admitted, oriented


def _is_elsewhere(
    team: TeamState, task: Task, found: Found, admitted: Mask, oriented: Mask
) -> bool:
    """Whether the search and the filter disagree, once a new frame is laid on the filter's."""
    best, bodies, turned = found.states[0, admitted], task.sought[admitted], oriented[admitted]
    places = np.array([team.position[bodies], as_points(best)])
    turn = 1.0
    if task.frame == LOST:
        places -= places.mean(axis=1, keepdims=True)
        turn = np.exp(1j * np.angle(np.vdot(*places)))
    swing = np.abs(team.direction[bodies] * turn - as_points(best[:, found.layout[DIRECTION]]))
    shift = np.abs(places[0] * turn - places[1])
    return bool(np.greater([shift.max(), (swing * turned).max()], c.ELSEWHERE).any())


def _fit(team: TeamState, task: Task, clear: Floats) -> Floats:
    """By body: the share of its ranges that are clear, or of its latest ones if less."""
    ends, shares = task.ranges.body.ravel(), []
    for counted in (task.ranges.time > -np.inf, task.ranges.time > team.now - c.SNAPSHOT):
        count = np.bincount(ends, counted.repeat(2), team.body_slots.size)
        total = np.bincount(ends, (counted * clear).repeat(2), len(count))
        shares.append(np.where(count, total / np.maximum(count, 1), 1))
    return np.minimum(*shares)


def _determined(found: Found, axes: int) -> tuple[Mask, Mask]:
    """By sought body: whether its position is sharp and has no rival, and likewise its heading."""
    layout, count = found.layout, found.states.shape[1]
    each = np.arange(count)
    covariance = found.covariance.reshape(count, layout.size, count, -1)[each, :, each]
    variance = np.linalg.eigvalsh(covariance[:, :axes, :axes])[:, -1]
    u = layout[DIRECTION]
    rivals = found.states[found.cost < found.cost[0] + c.MARGIN] - found.states[0]
    apart = np.linalg.norm(rivals[..., :axes], axis=2).max(axis=0)
    placed = (variance < robust.LINEAR_SIGMA**2) & (
        apart < np.maximum(c.SAME_PLACE, 2 * variance**0.5)
    )
    turned = np.abs(as_points(rivals[..., u])).max(axis=0)
    sharp = largest_variance(covariance[:, u, u]) < c.SHARP_HEADING**2
    return placed, sharp & (turned < c.SAME_HEADING)


def _doubt(team: TeamState, task: Task, fit: Floats, admitted: Mask, verified: Mask) -> None:
    """The robot whose path fits worst is next sought without its odometry, and then with it again.

    A misfit counts against a robot only if it has more sure references than it needs.
    """
    bodies, sought, on_path = team.bodies, task.sought, task.on_path[task.sought]
    settled = np.ones(team.body_slots.size, bool)
    settled[sought[~admitted]] = False
    ends, radio = task.ranges.body, task.ranges.radio
    far = np.where(ends == WORLD, -1 - radio, ends)[:, ::-1]
    references = np.array([len(set(far[(ends == b) & settled[ends[:, ::-1]]])) for b in sought])
    poor = fit < c.GOOD_FIT
    judged = references >= np.where(on_path, 2, team.parameters.dimensions + 1)
    for count, tried in ((bodies.path_misfits, on_path), (bodies.point_misfits, ~on_path)):
        count[sought] += tried & poor & judged
    bodies.path_misfits[sought[verified & on_path]] = bodies.point_misfits[sought[admitted]] = 0

    worst = poor & on_path & (fit == np.where(on_path, fit, np.inf).min())
    stays = bodies.doubted[sought] & np.where(on_path, ~admitted, admitted | team.tracked[sought])
    bodies.doubted[sought] = np.where(team.tracked[sought] & ~admitted, stays, worst | stays)
    waiting = sought[stays]
    wait = c.RETRY_PERIODS[0] * np.maximum(bodies.path_misfits[waiting], 1)
    bodies.retry_at[waiting] = team.now + np.minimum(wait, c.RETRY_PERIODS[1])
    bodies.odometry_since[waiting] = team.now


def _admit(
    team: TeamState, task: Task, found: Found, admitted: Mask, oriented: Mask, frame: int
) -> None:
    """Replace their states by the search's. Without a heading, u and the turn bias start afresh."""
    layout, bodies = found.layout, task.sought[admitted]
    taken = np.zeros(found.states[0].shape, bool)
    taken[admitted, : team.parameters.dimensions] = taken[admitted & oriented] = True
    states, rows = team.columns(task.sought, *layout.blocks)[taken], taken.ravel()
    team.lose(bodies)
    covariance = c.SEARCH_INFLATION * found.covariance[np.ix_(rows, rows)]
    mean, sensitivity = found.states[0][taken], found.sensitivity[rows]
    team.condition_on(states, mean, found.given, sensitivity, covariance)
    team.bodies.frame[bodies] = frame
    team.bodies.log_noise[bodies] = team.bodies.corrections[bodies] = 0
    ends = task.ranges.body
    inside = np.isin(ends, bodies) | ~np.isin(ends, task.sought)
    team.joined_at[tuple(ends[inside.all(axis=1)].T)] = team.now
