"""The least-squares problem's terms: residuals z − h(x), and the Jacobians of h."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.models.antenna import Antennas, Mounts, lever_arms
from bpmf_localization.models.increments import IncrementModel
from bpmf_localization.models.plane import as_places, as_points
from bpmf_localization.models.ranging import RANGE_OFFSET, RANGE_SCALE, RangeModel, Ranges
from bpmf_localization.models.state import DIRECTION, HEIGHT, POSITION, StateLayout
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.inertial import inertial_factor
from bpmf_localization.offline.smoother.problem import HEADING, Problem, Unknowns, X, Y, Z
from bpmf_localization.solvers.sparse_gauss_newton import Factor

_END = StateLayout(POSITION, HEIGHT, DIRECTION, RANGE_OFFSET, RANGE_SCALE)  # one end of a range


class Factors(NamedTuple):
    ranges: Factor
    odometry: Factor
    inertial: Factor
    motion: Factor
    priors: Factor
    bounds: Factor


def evaluate(problem: Problem, values: Unknowns) -> Factors:
    slots = values.slots
    terms = (
        range_factor,
        odometry_factor,
        inertial_factor,
        motion_factor,
        prior_factor,
        bounds_factor,
    )
    return Factors(*(term(problem, values, slots) for term in terms))


def _around(problem: Problem, values: Unknowns) -> tuple[Indices, Floats]:
    """(ranges, 2, 2): each end's poses before and after the range, and their shares."""
    before, fraction = problem.pose.copy(), problem.fraction.copy()
    moving = before < len(problem.knots)
    before[moving], fraction[moving] = problem.knots.earlier(
        before[moving], fraction[moving], values.lag[0]
    )
    return np.stack([before, before + moving], -1), np.stack([1 - fraction, fraction], -1)


def antennas(problem: Problem, values: Unknowns) -> Floats:
    """(ranges, 2, 3): where both ends' antennas were."""
    around, shares = _around(problem, values)
    poses = np.einsum("rek,reki->rei", shares, values.poses[around])
    levers = problem.radios.lever[problem.ranges.radio]
    return poses[..., :HEADING] + lever_arms(levers, poses[..., HEADING])


def range_factor(problem: Problem, values: Unknowns, slots: Unknowns) -> Factor:
    """Ranges, and differences as the range to anchor b less that to the partner."""
    to_b, ranges = _between_ends(problem, values, slots), problem.ranges
    if not (present := ranges.is_difference).any():
        return to_b
    radio, pose = ranges.radio.copy(), problem.pose.copy()
    radio[present, 1] = ranges.partner[present]
    pose[present, 1] += radio[present, 1] - ranges.radio[present, 1]  # anchors have one order
    ranges = replace(ranges, radio=radio, distance=0 * ranges.distance)
    to_a = _between_ends(replace(problem, ranges=ranges, pose=pose), values, slots)
    return Factor(
        to_b.residual - present * to_a.residual,
        np.hstack([to_b.slots, to_a.slots]),
        np.hstack([to_b.jacobian, -to_a.jacobian * present[:, None]]),
    )


def _between_ends(problem: Problem, values: Unknowns, slots: Unknowns) -> Factor:
    """`RangeModel` between the poses of both ends at the range's time less the lag.

    The offset is the sum of the common one and both radios' own.
    """
    radio, count = problem.ranges.radio, len(problem.pose)
    around, shares = _around(problem, values)
    before, after = values.poses[around[..., 0]], values.poses[around[..., 1]]
    poses = before + shares[..., 1:] * (after - before)
    direction = np.exp(1j * poses[..., HEADING])
    state, place = np.empty((count, 2, _END.size)), _END.indices(POSITION, HEIGHT)
    state[..., place], state[..., _END[DIRECTION]] = poses[..., :HEADING], as_places(direction)
    offset = values.common_offset + values.offsets[radio].sum(axis=1)
    _END.put(RANGE_OFFSET, state, offset[:, None])
    _END.put(RANGE_SCALE, state, values.scale)
    own, far = problem.radios.lever[radio.T][:, :, None]
    distance, rise = problem.ranges.distance[:, None], far[..., Z] - own[..., Z]
    measured = Ranges(distance, np.array(0j), rise, mounts=Mounts(as_points(own)))
    far_antennas = Antennas(_END, state[:, 1], Mounts(as_points(far)))
    (residual, H), by_far = RangeModel(_END).between(state[:, 0], far_antennas, measured)
    H = np.concatenate([H, by_far], axis=1)

    by_heading = (as_points(H[..., _END[DIRECTION]]) * direction.conj()).imag
    by_pose = np.concatenate([H[..., place], by_heading[..., None]], axis=-1)
    by_lag = np.einsum("rei,rei->r", by_pose, before - after) / problem.knots.period
    axes = np.flatnonzero(problem.free.poses.any(axis=0) & by_pose.any(axis=(0, 1)))
    shape = count, 4 * len(axes)
    by_knot = (shares[..., None] * by_pose[:, :, None, axes]).reshape(shape)
    by_calibration = H[:, 0, _END.indices(*[RANGE_OFFSET] * 3, RANGE_SCALE)]
    shared = np.tile(np.concatenate([slots.common_offset, slots.scale, slots.lag]), (count, 1))
    return Factor(
        residual[:, 0],
        np.hstack([slots.poses[:, axes][around].reshape(shape), slots.offsets[radio], shared]),
        np.column_stack([by_knot, by_calibration, by_lag]),
    )


def odometry_factor(problem: Problem, values: Unknowns, slots: Unknowns) -> Factor:
    """`IncrementModel` from each knot with odometry to the next."""
    knot, planar = problem.odometry.knot, slots.knots[:, [X, Y, HEADING]]
    entries = np.hstack([planar[knot], planar[knot + 1], slots.odometry[problem.knots.robot[knot]]])
    residual, H = IncrementModel().linearize(values.flat[entries], problem.odometry.increments)
    # Each of the three rows leaves out the columns that it does not depend on.
    used = H.any(axis=0)
    width = max(used.sum(axis=1).max(), 1)
    columns = np.argsort(~used, axis=1, kind="stable")[:, :width]
    H = np.take_along_axis(H, columns[None], axis=2)
    return Factor(residual.ravel(), entries[:, columns].reshape(-1, width), H.reshape(-1, width))


def motion_rows(problem: Problem) -> tuple[Indices, Indices, Floats]:
    """For each row of the motion factor: its knot, its axis, and the velocity's memory ρ."""
    continues = problem.knots.continues
    knot, axis = np.nonzero(continues[:, None] & problem.free.knots)
    remembers = continues[knot - 1] & (problem.standing[knot] == 0)
    return knot, axis, remembers * np.exp(-problem.knots.period / tuning.VELOCITY_MEMORY)


def motion_factor(problem: Problem, values: Unknowns, slots: Unknowns) -> Factor:
    """A step is ρ times the step before it. At a stay's start, and while standing, ρ is 0.

    Lengths are scaled as the radios read them, so that shrinking the track cannot lower the cost.
    """
    knot, axis, memory = motion_rows(problem)
    entries = slots.knots[np.column_stack([knot - (memory > 0), knot, knot + 1]), axis[:, None]]
    before, here, after = values.flat[entries].T
    change, is_length = after - here - memory * (here - before), axis != HEADING
    stretch = 1 + values.scale * is_length
    return Factor(
        -stretch * change,
        np.column_stack([entries, slots.scale.repeat(len(knot))]),
        np.column_stack([stretch * memory, -stretch * (1 + memory), stretch, change * is_length]),
    )


def prior_factor(problem: Problem, values: Unknowns, slots: Unknowns) -> Factor:
    """What is known beforehand of the calibration and of the anchors."""
    entries = slots.flat[problem.free.flat & np.isfinite(problem.prior_sigma.flat)]
    residual = problem.prior_mean.flat[entries] - values.flat[entries]
    return Factor(residual, entries[:, None], np.ones((len(entries), 1)))


def bounds_factor(problem: Problem, values: Unknowns, slots: Unknowns) -> Factor:
    """How far a robot lies outside `area` and `height_range`."""
    bounded = problem.free.knots[:, :3] & np.isfinite(problem.bounds[0])
    position = values.knots[:, :3]
    excess = (position - position.clip(*problem.bounds))[bounded]
    return Factor(-excess, slots.knots[:, :3][bounded][:, None], 1.0 * (excess != 0)[:, None])
