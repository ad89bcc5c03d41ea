"""Who is searched for, and who enters the filter afterwards.

The filter tracks groups of robots. Where ranges reach from a group to a lost robot, or to a group
that is too unsure of its place to linearize them, the search places that robot or the smaller
group.
"""

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.joint import constants as c
from bpmf_localization.estimators.joint.inputs import WORLD, TeamRanges
from bpmf_localization.estimators.joint.review import strained
from bpmf_localization.estimators.joint.search import Found, Search, Task
from bpmf_localization.estimators.joint.starts import Poses
from bpmf_localization.estimators.joint.state import ANCHORED, LOST, TeamState, components
from bpmf_localization.estimators.joint.verdict import (
    Verdict,
    disagreeing_bodies,
    judge,
    references,
)
from bpmf_localization.estimators.robust import constants as robust
from bpmf_localization.models.plane import as_points, largest_variance
from bpmf_localization.models.state import DIRECTION, POSITION
from bpmf_localization.solvers.gaussian_sum import ranks


class Admission:
    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._history = self._latest = TeamRanges.empty()
        self._earlier = np.full((2, 1 + c.MAX_BODIES), np.nan, complex)  # the last search's poses
        self._sought_at = np.zeros(1 + c.MAX_BODIES)  # its time,
        self._was_placed = np.zeros(1 + c.MAX_BODIES, bool)  # and whether it was sure of them
        self._due_at, self._failing_since = -np.inf, np.inf
        self._frames, self._left_out = ANCHORED, WORLD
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
        if team.now < self._due_at:
            return
        tasks, self._left_out = self._tasks(team), WORLD
        if not tasks:
            return
        if sum(self._search(team, task) for task in tasks):
            self._failing_since = np.inf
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
        frame = ANCHORED if fixed[WORLD] else LOST
        if task := self._task(team, group, fixed, frame, team.bodies.driven):
            tracked = Poses(team.position[task.sought], team.direction[task.sought])
            found = Search(team, task, self._rng).solve(tracked)
            verdict = judge(team, task, found)
            if not (
                verdict.admitted.any()
                and len(wrong := disagreeing_bodies(team, task, found, verdict))
            ):
                return
            if frame == ANCHORED and len(wrong) < c.FAULTY_SHARE * verdict.admitted.sum():
                team.lose(wrong)  # of the others, the filter knows more than the search
            else:
                team.lose(group)
                self._admit(team, task, found, verdict)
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
            sought = members[~fixed[members] & (members != self._left_out)]
            on_path = bodies.driven | retrying
            if task := self._task(team, sought, fixed, frame, on_path):
                tasks.append(task)
        return tasks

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
        sought = self._rng.permutation(sought[np.isin(sought, ranges.body)])
        if frame == LOST:
            # The longest link of the first robot fixes the frame best.
            own = ranges.rows(np.isin(ranges.body, sought[:1]).nonzero()[0])
            if not (len(own.time) and _can_orient(team, ranges, on_path)):
                return None
            second = own.body[own.distance.argmax()].sum() - sought[0]
            sought = np.array([sought[0], second, *(b for b in sought[1:] if b != second)])
        return Task(sought, frame, on_path, ranges) if len(sought) else None

    def _search(self, team: TeamState, task: Task) -> bool:
        """Returns whether any robot was admitted, or may be by the next search."""
        sought = task.sought
        found = Search(team, task, self._rng).solve(self._predicted_poses(team, task))
        verdict, best = judge(team, task, found), found.states[0]
        _doubt(team, task, verdict.fit, verdict.admitted)
        worst, has_any = sought[verdict.fit.argmin()], bool(verdict.admitted.any())
        # A faulty radio spoils the search for a new frame, so the next one does without it.
        if task.frame == LOST and len(sought) > 3 and not (has_any or task.on_path[worst]):
            self._left_out = worst

        elapsed = team.now - self._sought_at[sought]
        moved = np.abs(as_points(best) - self._earlier[0, sought])
        is_confirmed = self._was_placed[sought] & (moved < c.SAME_PLACE + c.UNSEEN_SPEED * elapsed)
        self._sought_at[sought], self._was_placed[sought] = team.now, verdict.admitted
        self._earlier[:, sought] = as_points(best), as_points(best[:, found.layout[DIRECTION]])
        if task.frame != LOST and len(sought) > c.FEW_ROBOTS:
            verdict = verdict._replace(admitted=verdict.admitted & is_confirmed)
        if verdict.admitted.any():
            self._admit(team, task, found, verdict)
        return has_any

    def _predicted_poses(self, team: TeamState, task: Task) -> Poses:
        """The last search's poses, moved on by the odometry, so that a good result is not lost."""
        (position, direction), on_path = self._earlier[:, task.sought], task.on_path[task.sought]
        then = team.path.at(task.sought, self._sought_at[task.sought, None])
        direction = np.where(on_path, direction / then.heading[:, 0], direction)
        return Poses(position - on_path * direction * then.position[:, 0], direction)

    def _admit(self, team: TeamState, task: Task, found: Found, verdict: Verdict) -> None:
        """Their states become the search's. With no heading, u and the turn bias start afresh."""
        layout, (_, admitted, oriented) = found.layout, verdict
        bodies, taken = task.sought[admitted], np.zeros(found.states[0].shape, bool)
        taken[admitted, : team.parameters.dimensions] = taken[admitted & oriented] = True
        states, rows = team.columns(task.sought, *layout.blocks)[taken], taken.ravel()
        team.lose(bodies)
        covariance = c.SEARCH_INFLATION * found.covariance[np.ix_(rows, rows)]
        mean, sensitivity = found.states[0][taken], found.sensitivity[rows]
        team.condition_on(states, mean, found.given, sensitivity, covariance)
        self._frames += task.frame == LOST
        team.bodies.frame[bodies] = self._frames if task.frame == LOST else task.frame
        team.restart_noise(bodies)
        ends = task.ranges.body
        inside = np.isin(ends, bodies) | ~np.isin(ends, task.sought)
        team.joined_at[tuple(ends[inside.all(axis=1)].T)] = team.now
        team.regroup()
        self._recheck_period, self._was_placed[bodies] = c.RECHECK_PERIODS[0], False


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


def _doubt(team: TeamState, task: Task, fit: Floats, admitted: Mask) -> None:
    """The robot whose path fits worst is next sought without its odometry, and then with it again.

    A misfit counts against a robot only if it has more sure references than it needs.
    """
    bodies, sought, on_path = team.bodies, task.sought, task.on_path[task.sought]
    poor = fit < c.GOOD_FIT
    judged = references(team, task, admitted) >= np.where(
        on_path, 2, team.parameters.dimensions + 1
    )
    has_failed = poor | (bodies.path_misfits[sought] >= c.NAMED_AFTER)
    bodies.point_misfits[sought] += judged & ~on_path & has_failed
    bodies.path_misfits[sought] += judged & on_path & poor
    bodies.point_misfits[sought[admitted]] = 0

    is_worst = poor & on_path & (fit == np.where(on_path, fit, np.inf).min())
    is_waiting = bodies.doubted[sought] & (bodies.retry_at[sought] > team.now)
    again = bodies.doubted[sought] & np.where(on_path, ~admitted, admitted | team.tracked[sought])
    bodies.doubted[sought] = is_waiting | (is_worst & ~team.tracked[sought])
    bodies.doubt(sought[again & ~is_waiting], team.now)
