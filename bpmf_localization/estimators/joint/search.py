"""The cold start: all ways to place some robots' dead-reckoned paths, by least squares.

It is `robust`'s search with several bodies unknown at once. The others that they range to stay
where the filter has them. With none, two of the robots fix a frame: one at its origin, and the
other on its x axis.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.joint import constants as c
from bpmf_localization.estimators.joint.inputs import WORLD, TeamRanges
from bpmf_localization.estimators.joint.ranging import NO_STATE, Ends, PairModel
from bpmf_localization.estimators.joint.starts import Poses, Starts
from bpmf_localization.estimators.joint.state import ANCHORED, LOST, TeamState
from bpmf_localization.estimators.robust import constants as robust
from bpmf_localization.estimators.robust.state import height_limits
from bpmf_localization.models import odometry
from bpmf_localization.models.antenna import lever_variance
from bpmf_localization.models.bounds import bounds_of, log_inside
from bpmf_localization.models.link_errors import RADIO_OFFSET, Condition, LinkLoss, link_error_model
from bpmf_localization.models.odometry import TURN_BIAS, WheelScaleModel
from bpmf_localization.models.plane import as_places, as_points
from bpmf_localization.models.ranging import RANGE_OFFSET, RANGE_SCALE
from bpmf_localization.models.state import DIRECTION, HEIGHT, POSITION, StateLayout
from bpmf_localization.solvers import gauss_newton
from bpmf_localization.solvers.gauss_newton import (
    GaussianPrior,
    Linearization,
    Minima,
    StudentLoss,
    Term,
)

_MEDIAN_TO_SIGMA = 1.48  # of a normal error's size


class Task(NamedTuple):
    sought: Indices  # bodies; in a new frame, the first two fix it
    frame: int  # of the other bodies and the given points, or LOST for a new one
    on_path: Mask  # by body: whether its odometry places its older ranges
    ranges: TeamRanges


class Found(NamedTuple):
    """The results of all starts, of which the first is the best."""

    layout: StateLayout  # of one body
    states: Floats  # (starts, sought, states)
    cost: Floats
    covariance: Floats  # of the best, flat, given the filter's states,
    given: Indices  # which are these,
    sensitivity: Floats  # and on which the best depends so
    misfit: Floats  # by range, at the best: that it is not clear, weighted if it reads short
    has_driven: Mask  # by sought body, during the ranges


class Search:
    """The state vector has the sought bodies, the common offset, and then what stays as it is."""

    def __init__(self, team: TeamState, task: Task, rng: np.random.Generator) -> None:
        self._team, self._task, self._rng, ranges = team, task, rng, task.ranges
        spatial = team.parameters.dimensions == 3
        self._layout = StateLayout(POSITION, *[HEIGHT] * spatial, DIRECTION, TURN_BIAS)
        size, sought = self._layout.size, task.sought
        fixed = np.setdiff1d(ranges.body, [WORLD, *sought])
        # Each sought body's states, then each one's radio offset, then the common offset.
        self._columns = np.arange(len(sought) * size).reshape(-1, size)
        self._offsets = self._columns.size + np.arange(len(sought))
        self._unknowns = self._offsets[-1] + 2
        common = team.layout.indices(RANGE_OFFSET, RANGE_SCALE)
        self._given = np.append(common, team.columns(fixed, *self._layout.blocks))

        columns = np.full((team.body_slots.size, size + len(common)), NO_STATE)
        columns[sought, :size] = self._columns
        columns[fixed, :size] = self._unknowns + 1 + np.arange(len(fixed) * size).reshape(-1, size)
        ends, offsets = columns[ranges.body], np.full(team.body_slots.size, NO_STATE)
        ends[:, 0, size:], offsets[sought] = [self._unknowns - 1, self._unknowns], self._offsets
        on_path = task.on_path[ranges.body]
        where = Ends.of(team, ranges, on_path)
        layout = StateLayout(*self._layout.blocks, RANGE_OFFSET, RANGE_SCALE)
        self._model = PairModel(layout, ends, offsets[ranges.body], where)
        self._starts = Starts(team, task.sought, ranges, where, rng)

        lever = np.asarray(where.mounts.lever)
        arms = np.zeros(team.body_slots.size)
        np.maximum.at(arms, ranges.body, np.abs(lever))
        self._turnable = arms[sought] > c.SHORTEST_ARM
        driving = on_path & (np.abs(where.past.position) > c.SHORTEST_ARM)
        self._has_driven = np.isin(sought, ranges.body[driving])
        age = (team.now - ranges.time)[:, None]
        drift = odometry.drift_variance(np.abs(where.past.position), age, where.past.position)
        motion = np.where(on_path, drift, (c.UNSEEN_SPEED * age) ** 2 / 2 * (ranges.body != WORLD))
        motion += lever_variance(lever) * (
            np.isin(ranges.body, fixed) & ~team.oriented[ranges.body]
        )
        inflation = np.where(ranges.is_belief, robust.INFLATION * ranges.is_belief.sum(), 1)
        self._variance = motion.sum(axis=1) + inflation * ranges.far_variance
        _, link, count = np.unique(ranges.link, return_inverse=True, return_counts=True)
        self._weight = count[link] ** -c.CORRELATION_EXPONENT

    def solve(self, earlier: Poses) -> Found:
        """`earlier` is the last search's best, as one more start."""
        sigma = float(self._team.noise.sigma(self._team.parameters.range_sigma)[0])
        rough = self._rough(self._vectors(self._starts.first(earlier)), sigma)
        best = rough.state[rough.cost.argmin()]
        sigma = self._fitting_sigma(best, sigma)
        rivals = self._rough(self._vectors(self._starts.rivals(self._poses(best)), best), sigma)

        loss = self._link_loss(sigma)
        stage = [Term(self._linearize, loss), *self._further_terms(1.0)]
        state, covariance, cost = self._minimize(
            np.vstack([rough.state, rivals.state]), [stage] * (c.FINE_STEPS + 1)
        )
        cost += self._outside(state, covariance)
        state = self._in_gauge(state[cost.argsort()])
        residual = self._linearize(state[:1]).residual
        densities = loss.densities(residual)[:, 0]
        clear = densities[Condition.CLEAR] / (densities.sum(axis=0) + loss.wild[0])
        misfit = (1 - clear) * np.where(residual[0] < 0, c.SHORT_WEIGHT, 1)
        state[0], covariance, sensitivity = self._given_filter(state[0], loss)
        results = self._layout, state[:, self._columns], np.sort(cost)
        return Found(*results, covariance, self._given, sensitivity, misfit, self._has_driven)

    def _rough(self, starts: Floats, sigma: float) -> Minima:
        """Graduated non-convexity: the losses begin wide, and narrow step by step.

        With |u| free the problem is nearly convex, and all starts would end in one place. So it is
        freed only where a start has no direction.
        """
        variance, stages = self._variance + sigma**2, []
        is_free = self._poses(starts).direction[:, self._turnable] == 0
        for soft in (*c.SOFTENING, 1.0):
            loss = StudentLoss(variance * soft**2, robust.ROUGH_DEGREES, self._weight)
            stages.append([Term(self._linearize, loss), *self._further_terms(soft, is_free)])
        state, covariance, cost = self._minimize(starts, stages)
        return Minima(self._in_gauge(state), covariance, cost + self._outside(state, covariance))

    def _minimize(self, starts: Floats, stages: list[list[Term]]) -> Minima:
        damping = np.zeros(self._unknowns)
        damping[self._columns] = c.STEP_DAMPING**-2
        damping[self._columns[:, self._layout[DIRECTION]]] = robust.HEADING_DAMPING**-2
        return gauss_newton.minimize(starts, stages, self._prior(), damping)

    def _fitting_sigma(self, state: Floats, sigma: float) -> float:
        """Of a range, by the median residual. `sigma` counts as so many degrees of freedom."""
        size = _MEDIAN_TO_SIGMA * np.median(np.abs(self._linearize(state).residual))
        count = len(self._weight)
        freedom = max(count - self._columns.size, 0)
        squares = (count * size**2 if freedom else 0) + robust.NOISE_PRIOR_COUNT * sigma**2
        fitting = float(np.sqrt(squares / (freedom + robust.NOISE_PRIOR_COUNT)))
        # Once the filter runs, it knows what a sound radio's noise is.
        most = c.COARSEST_FIT * sigma if self._team.tracked.any() else np.inf
        return max(min(fitting, most), c.FINEST_FIT)

    def _link_loss(self, sigma: float) -> LinkLoss:
        ranges, half = self._task.ranges, np.array(sigma**2 / 2)
        # Only a range to a belief can be spoilt by its sender. Others fail as an anchor's do.
        model = link_error_model(ranges.distance[None], ~ranges.is_belief[None], half, half)
        return LinkLoss(model, self._variance + half, self._weight)

    def _linearize(self, state: Floats) -> Linearization:
        return self._model.by_leading(self._whole(state), self._task.ranges, self._unknowns)

    def _whole(self, state: Floats) -> Floats:
        rest = self._team.x[self._given[1:]]
        return np.concatenate([state, np.broadcast_to(rest, (*state.shape[:-1], len(rest)))], -1)

    def _further_terms(self, soft: float, is_free: Mask | bool = False) -> list[Term]:
        """|u| is about 1, a radio's offset is about 0, and a robot is about where it believes."""
        slack = np.where(is_free, soft**2, 1)
        wheels = StudentLoss((odometry.WHEEL_SCALE_SIGMA * slack) ** 2, robust.WHEEL_DEGREES)
        offset = StudentLoss((RADIO_OFFSET.sigma / soft) ** 2, c.OFFSET_DEGREES)
        terms = [Term(self._wheel_scales, wheels), Term(self._direct(self._offsets, 0.0), offset)]
        belief, axes = self._team.bodies.belief[self._task.sought], self._team.parameters.dimensions
        if self._task.frame == ANCHORED and (sure := belief[:, 3] < robust.GUESS_VARIANCE).any():
            variance = robust.OVERBOUND * belief[sure, 3].repeat(axes)
            believed = self._direct(self._columns[sure, :axes].ravel(), belief[sure, :axes].ravel())
            # Robots that went wrong together did so for one reason, so all count as one.
            loss = StudentLoss(variance, c.BELIEF_DEGREES, np.array(1 / sure.sum()))
            terms.append(Term(believed, loss))
        return terms

    def _direct(self, columns: Indices, value: Floats | float) -> "partial[Linearization]":
        return partial(_observed, columns, value, np.eye(self._unknowns)[columns])

    def _wheel_scales(self, state: Floats) -> Linearization:
        columns = self._columns[self._turnable]
        residual, own = WheelScaleModel(self._layout).linearize(state[..., columns], 1.0)
        H = np.zeros((*residual.shape[:-1], self._unknowns))
        H[..., np.arange(len(columns))[:, None], columns] = own[..., 0, :]
        return Linearization(residual[..., 0], H)

    def _prior(self) -> GaussianPrior:
        team, layout, parameters = self._team, self._layout, self._team.parameters
        mean, information = np.zeros((2, self._unknowns))
        information[self._columns] = 1 / layout.variance
        information[self._columns[:, layout[POSITION]]] = 0
        information[self._columns[self._turnable][:, layout[DIRECTION]]] = 0
        offset = self._given[0]
        mean[-1], information[-1] = team.x[offset], 1 / team.P[offset, offset]
        if self._task.frame == LOST:
            first, second = self._columns[:2, layout[POSITION]]
            information[[*first, second[1]]] = c.GAUGE_INFORMATION
        if HEIGHT in layout:
            z = self._columns[:, layout.index(HEIGHT)]
            height = team.bodies.height[self._task.sought]
            low, high = height_limits(parameters)
            measured = team.bodies.height_at[self._task.sought] > team.now - robust.RECENT
            mean[z] = np.where(measured, height, (low + high) / 2)
            sigma = np.where(measured, 2 * robust.MEASURED_HEIGHT_SIGMA, (high - low) / 2)
            information[z] = sigma**-2
            if self._task.frame == LOST and not measured.any():
                information[z[0]] = c.GAUGE_INFORMATION
        return GaussianPrior(mean, information)

    def _outside(self, state: Floats, covariance: Floats) -> Floats | float:
        """The cost of lying outside `area` or `height_range`, which are in the anchors' frame."""
        parameters = self._team.parameters
        if self._task.frame != ANCHORED or not (parameters.area or parameters.height_range):
            return 0.0
        point = self._columns[:, : parameters.dimensions]
        spread = covariance[:, point[:, :, None], point[:, None]]
        return -log_inside(state[:, point], spread, bounds_of(parameters)).sum(axis=1)

    def _given_filter(self, state: Floats, loss: LinkLoss) -> tuple[Floats, Floats, Floats]:
        """Laplace's approximation, conditioned on the filter's states. See `Found`."""
        whole = self._whole(state)[None]
        linearize = partial(self._model.linearize, measured=self._task.ranges)
        information = gauss_newton.normal_equations(Term(linearize, loss), whole)[0][0]
        own = slice(self._unknowns - 1)  # the common offset is the filter's
        weak = np.zeros(self._unknowns)
        weak[self._columns] = 1 / self._layout.variance
        A = information[own, own] + np.diag(np.maximum(self._prior().information, weak))[own, own]
        for term in self._further_terms(1.0):
            further = gauss_newton.normal_equations(term, state[None])[0]
            A += further.reshape(len(weak), -1)[own, own]
        covariance = np.linalg.inv(A)
        sensitivity = -covariance @ information[own, own.stop :]
        state = state.copy()
        state[own] += sensitivity[:, 0] * (self._team.x[self._given[0]] - state[-1])
        bodies = slice(self._columns.size)
        return state, covariance[bodies, bodies], sensitivity[bodies]

    def _vectors(self, poses: Poses, base: Floats | None = None) -> Floats:
        """State vectors with those poses, and otherwise as `base` or the prior has it."""
        layout, prior = self._layout, self._prior()
        state = np.tile(prior.mean if base is None else base, (len(poses.position), 1))
        state[:, self._columns[:, layout[POSITION]]] = as_places(poses.position)
        state[:, self._columns[:, layout[DIRECTION]]] = as_places(poses.direction)
        if HEIGHT in layout:
            z = self._columns[:, layout.index(HEIGHT)]
            state[:, z] = self._rng.normal(
                prior.mean[z], prior.information[z] ** -0.5 / 2, state[:, z].shape
            )
        return self._in_gauge(state)

    def _poses(self, state: Floats) -> Poses:
        bodies = state[..., self._columns]
        return Poses(as_points(bodies), as_points(bodies[..., self._layout[DIRECTION]]))

    def _in_gauge(self, state: Floats) -> Floats:
        """In a new frame, each result is shifted and turned as its first two bodies demand."""
        if self._task.frame == LOST:
            position, direction = self._poses(state)
            position = position - position[:, :1]
            back = np.exp(-1j * np.angle(position[:, 1:2]))
            state[:, self._columns[:, self._layout[POSITION]]] = as_places(position * back)
            state[:, self._columns[:, self._layout[DIRECTION]]] = as_places(direction * back)
        return state


def _observed(columns: Indices, value: Floats | float, H: Floats, state: Floats) -> Linearization:
    return Linearization(value - state[..., columns], H)
