"""From a recording and rough tracks to the smoother's problem and its starting values."""

from dataclasses import replace

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.core.measurements import AnchorCalibration
from bpmf_localization.evaluation.tracks import Tracks, grouped, numbered
from bpmf_localization.models.antenna import LAG
from bpmf_localization.models.bounds import bounds_of
from bpmf_localization.models.increments import ODOMETRY_ERRORS, Increments
from bpmf_localization.models.link_errors import RADIO_OFFSET
from bpmf_localization.models.odometry import is_parked
from bpmf_localization.models.plane import as_points
from bpmf_localization.models.ranging import RANGE_OFFSET, RANGE_SCALE
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.alignment import align
from bpmf_localization.offline.smoother.factors import range_factor
from bpmf_localization.offline.smoother.frame import hold_frame
from bpmf_localization.offline.smoother.imu_start import add_heading_priors, fill_inertial
from bpmf_localization.offline.smoother.inertial import BIASES
from bpmf_localization.offline.smoother.knots import Knots, bridged
from bpmf_localization.offline.smoother.problem import (
    HEADING,
    ImuSteps,
    OdometrySteps,
    Problem,
    Unknowns,
    Z,
)
from bpmf_localization.offline.smoother.range_noise import likeliest_offset
from bpmf_localization.offline.smoother.ranging import LinkRanges, Radios
from bpmf_localization.offline.smoother.standing import standing_durations
from bpmf_localization.offline.smoother.statistics import group_medians
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.drops import MAX_COORDINATE
from bpmf_localization.recordings.dead_reckoning import Moves
from bpmf_localization.recordings.recording import Recording

_NO_ROWS = np.empty(0, int)


def build(
    recording: Recording,
    parameters: Parameters,
    radios: Radios,
    ranges: LinkRanges,
    start: Tracks,
    shortest_period: float = 0.0,
) -> tuple[Problem, Unknowns, Mask]:
    """The problem, its starting values, and which knots `start` had determined.

    Only those stays of a robot get knots in which `start` determines it at some time.
    """
    has_imu = start.tilt is not None and len(recording.imu.time) > 0
    period = 1 / parameters.rate if has_imu else _knot_period(start, parameters.rate)
    knots, rough = _rough_poses(radios, start, max(period, shortest_period))
    values = Unknowns.zeros(knots, radios)
    values.anchors[:, :3] = np.reshape([recording.anchors[id] for id in radios.anchors], (-1, 3))
    increments = _fill_poses(values.knots, recording, radios, knots, rough)
    if parameters.dimensions == 2:
        values.knots[:, Z] = known_heights(recording, parameters, radios, knots.robot, knots.time)

    imu = fill_inertial(values, recording, radios, knots, start, rough, increments)
    free = _free(knots, radios, increments, imu, parameters.dimensions)
    oriented = np.isin(radios.node, knots.robot[free.knots[:, HEADING]])
    radios = replace(radios, lever=radios.lever * np.where(oriented[:, None], 1, [0, 0, 1]))
    standing = standing_durations(radios, ranges, knots.robot, knots.time + knots.period / 2)
    standing[increments.knot] = 0
    prior_mean, prior_sigma = _priors(recording, radios, values)
    if parameters.reference:
        hold_frame(start, radios, knots, prior_mean, prior_sigma)
    add_heading_priors(start, radios, knots, imu, values, prior_mean, prior_sigma)
    free.anchors[:, :2] = prior_sigma.anchors[:, :2] > 0
    values.offsets[:] += _own_offsets(radios, start)[radios.node]

    ranges = ranges.condensed(knots.period)
    pose, fraction = _attach(radios, knots, ranges)
    problem = Problem(
        radios,
        knots,
        ranges,
        pose,
        fraction,
        increments,
        imu,
        standing,
        free,
        prior_mean,
        prior_sigma,
        bounds_of(parameters),
    )
    problem, determined = problem.with_ranges(pose.min(axis=1) >= 0), np.isfinite(rough[:, 0])
    known = problem.with_ranges(problem.between_known(determined))
    residual = range_factor(known, values, values.slots).residual
    values.common_offset[:] = likeliest_offset(known, residual)
    return problem, values, determined


def known_heights(
    recording: Recording, parameters: Parameters, radios: Radios, robot: Indices, time: Floats
) -> Floats:
    """The height of robots at times, from the recording or else from the parameter `height`."""
    heights, z = recording.heights, np.full(len(time), parameters.height)
    sane = np.flatnonzero(np.abs(heights.z) < MAX_COORDINATE)
    for id, rows in grouped(heights.id[sane], heights.time[sane]).items():
        if (carrier := recording.robot_of(id)) in radios.robots:
            asked = robot == radios.robots.index(carrier)
            latest = np.searchsorted(heights.time[sane[rows]], time[asked], "right") - 1
            above_centre = recording.tags[id].z if id != carrier else 0.0
            z[asked] = heights.z[sane[rows]][latest.clip(min=0)] - above_centre
    return z


def _knot_period(start: Tracks, rate: float) -> float:
    """A whole number of steps, within which the fastest robot covers about KNOT_TRAVEL."""
    lag, fastest = max(round(2 * rate), 1), 1e-9  # over two seconds, jitter averages out
    determined = start.is_determined
    for rows in grouped(start.id, start.time).values():
        rows = rows[determined[rows]]
        if len(rows) > lag:
            moved = np.linalg.norm(start.position[rows[lag:]] - start.position[rows[:-lag]], axis=1)
            fastest = max(fastest, np.quantile(moved, 0.9) * rate / lag)
    return max(int(rate * min(tuning.KNOT_TRAVEL / fastest, tuning.MAX_KNOT_PERIOD)), 1) / rate


def _rough_poses(radios: Radios, start: Tracks, period: float) -> tuple[Knots, Floats]:
    """The knots, and the pose that `start` gives each: NaN where it is not determined."""
    robot, determined = numbered(start.id, radios.robots), start.is_determined
    rows = np.flatnonzero(robot >= 0)
    knots = Knots.around(robot[rows], start.time[rows], period)
    rows = rows[determined[rows]]
    knot, fraction = knots.locate(robot[rows], start.time[rows])
    rows, knot = rows[order := np.argsort(-fraction)], knot[order]  # the nearest is written last

    rough = np.full((len(knots), 4), np.nan)
    rough[knot, :2] = start.position[rows]
    rough[knot, Z] = 0 if start.height is None else start.height[rows]
    rough[knot, HEADING] = np.nan if start.heading is None else start.heading[rows]
    kept = np.zeros(len(knots), bool)
    for stay in knots.stays():
        kept[stay] = np.isfinite(rough[stay, 0]).any()
    return replace(knots, robot=knots.robot[kept], tick=knots.tick[kept]), rough[kept]


def _fill_poses(
    poses: Floats, recording: Recording, radios: Radios, knots: Knots, rough: Floats
) -> OdometrySteps:
    """Start each pose at the rough one, and bridge the gaps by odometry or a straight line."""
    odometry, time = recording.odometry, knots.time
    rows_of = grouped(odometry.id, odometry.time)
    moves = Moves(np.zeros(len(knots), complex), np.zeros(len(knots)), np.zeros(len(knots), bool))
    for stay in knots.stays():
        rows = rows_of.get(radios.robots[knots.robot[stay.start]], _NO_ROWS)
        track = as_points(rough[stay])
        own, heading, _ = align(odometry, rows, time[stay], track)
        if not own.measured.any() and (given := np.isfinite(rough[stay, HEADING])).any():
            heading[given] = np.unwrap(rough[stay, HEADING][given])
            heading = bridged(np.where(given, heading, np.nan))
        path = own.path(heading)
        position = path + bridged(track - path)
        poses[stay] = np.column_stack(
            [position.real, position.imag, bridged(rough[stay, Z]), heading]
        )
        for column, part in zip(moves, own, strict=True):
            column[stay.start : stay.stop - 1] = part

    knot = np.flatnonzero(moves.measured)
    step, turn = moves.step[knot], moves.turn[knot]
    parked = is_parked(np.abs(step) / knots.period, turn / knots.period)
    return OdometrySteps(knot, Increments(step, turn * ~parked, knots.period * ~parked))


def _free(
    knots: Knots, radios: Radios, odometry: OdometrySteps, imu: ImuSteps, dimensions: int
) -> Unknowns:
    """A heading is solved for where a sensor or several tags show it, and the lag by odometry."""
    free = Unknowns.zeros(knots, radios, bool)
    free.knots[:, :dimensions] = free.offsets[:] = free.common_offset[:] = free.scale[:] = True
    free.odometry[knots.robot[odometry.knot]] = True
    free.lag[:] = len(odometry.knot) > 0
    places = np.unique(np.column_stack([radios.node, radios.lever[:, :2]]), axis=0)
    several_tags = np.bincount(places[:, 0].astype(int), minlength=radios.nodes) > 1
    free.imu[knots.robot[imu.knot]] = free.inertial[imu.knot] = free.inertial[imu.knot + 1] = True
    free.inertial[:, Z] &= dimensions == 3
    free.knots[:, HEADING] = (free.odometry[:, 0] | free.imu[:, 0])[knots.robot]
    free.knots[:, HEADING] |= several_tags[knots.robot]
    return free


def _priors(recording: Recording, radios: Radios, values: Unknowns) -> tuple[Unknowns, Unknowns]:
    """Their means and sigmas. The offsets in `values` are set to start at their means."""
    sigma = values.like(np.full(len(values.flat), np.inf))
    sigma.offsets[:] = RADIO_OFFSET.sigma
    sigma.common_offset[:] = RANGE_OFFSET.sigma
    sigma.scale[:], sigma.lag[:] = RANGE_SCALE.sigma, LAG.sigma
    sigma.odometry[:] = np.sqrt(ODOMETRY_ERRORS.variance)
    sigma.imu[:] = np.sqrt(BIASES.variance)
    first = len(radios.names) - len(radios.anchors)
    for anchor, id in enumerate(radios.anchors):
        given = recording.calibration.get(id, AnchorCalibration())
        values.offsets[first + anchor], sigma.anchors[anchor, :2] = given
    return values.copy(), sigma


def _own_offsets(radios: Radios, start: Tracks) -> Floats:
    """By node: how much more offset `start` has found for a robot than for the typical one."""
    robot, offset = numbered(start.id, radios.robots), start.or_else("range_offset", np.nan)
    rows = (robot >= 0) & np.isfinite(offset)
    own = group_medians(robot[rows], offset[rows], radios.nodes)
    return np.nan_to_num(own - np.nanmedian(own)) if rows.any() else np.zeros(radios.nodes)


def _attach(radios: Radios, knots: Knots, ranges: LinkRanges) -> tuple[Indices, Floats]:
    """`Problem.pose` and `Problem.fraction`; the pose is -1 for a robot with no knot then."""
    node = radios.node[ranges.radio]
    anchor = node - len(radios.robots)
    pose, fraction = len(knots) + anchor, np.zeros(node.shape)
    moving = anchor < 0
    if len(knots):
        time = np.broadcast_to(ranges.time[:, None], node.shape)
        pose[moving], fraction[moving] = knots.locate(node[moving], time[moving])
    return pose, fraction
