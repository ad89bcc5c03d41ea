"""The least-squares problem's terms: residuals (model less measurement) and their Jacobians."""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.models.ranging import expected_range
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.knots import between
from bpmf_localization.offline.smoother.problem import HEADING, Problem, Unknowns, X, Y


class Factor(NamedTuple):
    """Residuals, each of which depends on a few entries of `Unknowns.flat`."""

    residual: Floats  # (rows,)
    slots: Indices  # (rows, entries); an entry may occur twice, and its derivatives then add up
    jacobian: Floats  # (rows, entries)


class Factors(NamedTuple):
    ranges: Factor
    odometry: Factor
    motion: Factor
    priors: Factor
    bounds: Factor


def evaluate(problem: Problem, values: Unknowns) -> Factors:
    slots = values.slots
    terms = range_factor, odometry_factor, motion_factor, prior_factor, bounds_factor
    return Factors(*(term(problem, values, slots) for term in terms))


def antennas(problem: Problem, values: Unknowns) -> tuple[Floats, Floats]:
    """Both ends of each range, (ranges, 2, 3); and their levers in the map's plane, as complex."""
    poses = between(values.poses, problem.pose, problem.fraction)
    lever = problem.radios.lever[problem.ranges.radio]
    arm = lever[..., X] + 1j * lever[..., Y]
    if arm.any():
        arm *= np.exp(1j * poses[..., HEADING])
    return poses[..., :3] + np.stack([arm.real, arm.imag, lever[..., 2]], axis=-1), arm


def range_factor(problem: Problem, values: Unknowns, slots: Unknowns) -> Factor:
    """The range model between two antennas, with the common offset and both radios' own."""
    radio, fraction, count = problem.ranges.radio, problem.fraction, len(problem.pose)
    ends, arm = antennas(problem, values)
    offset = values.common_offset + values.offsets[radio].sum(axis=1)
    model = expected_range(ends[:, 0] - ends[:, 1], offset, values.scale)

    by_pose = np.empty((count, 2, 4))
    by_pose[..., :3] = model.gradient[:, None] * [[1], [-1]]
    by_pose[..., HEADING] = by_pose[..., Y] * arm.real - by_pose[..., X] * arm.imag
    axes = np.flatnonzero(problem.free.poses.sum(axis=0) * np.array([1, 1, 1, arm.any()]))
    knots = np.stack([problem.pose, problem.pose + (fraction > 0)], axis=-1)
    by_knot = np.stack([1 - fraction, fraction], axis=-1)[..., None] * by_pose[:, :, None, axes]
    shared = np.broadcast_to([slots.common_offset[0], slots.scale[0]], (count, 2))
    shape = count, 4 * len(axes)
    return Factor(
        model.value - problem.ranges.distance,
        np.hstack([slots.poses[:, axes][knots].reshape(shape), slots.offsets[radio], shared]),
        np.column_stack([by_knot.reshape(shape), np.ones((count, 3)), model.distance]),
    )


def odometry_factor(problem: Problem, values: Unknowns, slots: Unknowns) -> Factor:
    """Three rows an increment: forward, left and turn.

    (1 + a) R(θ₀)ᵀ (p₁ − p₀) = Δp  and  θ₁ − θ₀ = (1 + b) Δθ + c Δt + d Δp_forward

    The scale stands on the left, where shrinking the map does not shrink the residuals.
    """
    measured = problem.odometry
    knot, robot = measured.knot, problem.knots.robot[measured.knot]
    step, errors = values.knots[knot + 1] - values.knots[knot], values.odometry[robot]
    cos, sin = np.cos(values.knots[knot, HEADING]), np.sin(values.knots[knot, HEADING])
    forward, left = cos * step[:, X] + sin * step[:, Y], cos * step[:, Y] - sin * step[:, X]
    stretch, drifting = 1 + errors[:, 0], problem.knots.period * ~measured.parked
    turned = (1 + errors[:, 1]) * measured.turn + errors[:, 2] * drifting
    residual = [
        stretch * forward - measured.forward,
        stretch * left - measured.left,
        step[:, HEADING] - turned - errors[:, 3] * measured.forward,
    ]

    here, there, own = slots.knots[knot].T, slots.knots[knot + 1].T, slots.odometry[robot].T
    moving = [here[X], here[Y], there[X], there[Y], here[HEADING], own[0]]
    turning = [here[HEADING], there[HEADING], *own[1:], own[3]]
    one, cos, sin = np.ones(len(knot)), stretch * cos, stretch * sin
    jacobian = [
        [-cos, -sin, cos, sin, stretch * left, forward],
        [sin, -cos, -sin, cos, -stretch * forward, left],
        [-one, one, -measured.turn, -drifting, -measured.forward, 0 * one],
    ]
    return Factor(
        np.column_stack(residual).ravel(),
        np.transpose([moving, moving, turning], (2, 0, 1)).reshape(-1, 6),
        np.transpose(jacobian, (2, 0, 1)).reshape(-1, 6),
    )


def motion_rows(problem: Problem) -> tuple[Indices, Indices, Floats]:
    """For each row of the motion factor: its knot, its axis, and the velocity's memory ρ."""
    continues = problem.knots.continues
    knot, axis = np.nonzero(continues[:, None] & problem.free.knots)
    remembers = continues[knot - 1] & (problem.standing[knot] == 0)
    return knot, axis, remembers * np.exp(-problem.knots.period / tuning.VELOCITY_MEMORY)


def motion_factor(problem: Problem, values: Unknowns, slots: Unknowns) -> Factor:
    """A step is ρ times the step before it. At a stay's start, and while standing, ρ is 0.

    Lengths are taken as the radios read them, lest a larger range scale buy a calmer track.
    """
    knot, axis, memory = motion_rows(problem)
    entries = slots.knots[np.column_stack([knot - (memory > 0), knot, knot + 1]), axis[:, None]]
    before, here, after = values.flat[entries].T
    change, is_length = after - here - memory * (here - before), axis != HEADING
    stretch = 1 + values.scale * is_length
    return Factor(
        stretch * change,
        np.column_stack([entries, slots.scale.repeat(len(knot))]),
        np.column_stack([stretch * memory, -stretch * (1 + memory), stretch, change * is_length]),
    )


def prior_factor(problem: Problem, values: Unknowns, slots: Unknowns) -> Factor:
    """What is known beforehand of the calibration and of the anchors."""
    entries = slots.flat[problem.free.flat & np.isfinite(problem.prior_sigma.flat)]
    residual = values.flat[entries] - problem.prior_mean.flat[entries]
    return Factor(residual, entries[:, None], np.ones((len(entries), 1)))


def bounds_factor(problem: Problem, values: Unknowns, slots: Unknowns) -> Factor:
    """How far a robot lies outside `area` and `height_range`."""
    bounded = problem.free.knots[:, :3] & np.isfinite(problem.bounds[0])
    position = values.knots[:, :3]
    excess = (position - position.clip(*problem.bounds))[bounded]
    return Factor(excess, slots.knots[:, :3][bounded][:, None], 1.0 * (excess != 0)[:, None])
