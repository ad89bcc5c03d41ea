"""The prediction: each body moves by its own process model, with a noise that is learnt.

A sum with a component for each combination of the robots' modes would be far too large. So a body
has one of two modes, odometry or cruising, and a factor on its noise spans the others.
"""

from collections.abc import Mapping

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.joint import constants as c
from bpmf_localization.estimators.joint.inputs import WORLD, RobotStep
from bpmf_localization.estimators.joint.state import TeamState
from bpmf_localization.estimators.robust import constants as robust
from bpmf_localization.models.free_motion import FreeMotion
from bpmf_localization.models.link_errors import RADIO_OFFSET
from bpmf_localization.models.modes import Mode
from bpmf_localization.models.odometry import Drive, OdometryModel
from bpmf_localization.models.plane import Points, as_points
from bpmf_localization.models.ranging import CALIBRATION_TRAVEL, RANGE_OFFSET
from bpmf_localization.models.state import DIRECTION, HEIGHT, POSITION, VELOCITY
from bpmf_localization.solvers import kalman

_LOG_NOISE = np.log([c.FREE_NOISE, c.DRIVEN_NOISE])  # by whether a body is driven


def predict(team: TeamState, robots: Mapping[int, RobotStep], duration: float) -> None:
    """x ← f(x) and P ← F P Fᵀ + Q, where F and Q have a block for each body."""
    body, bodies, count = team.body, team.bodies, team.body_slots.size
    step, turn, climb, catch_up = _take(team, robots)
    moving = team.path.advance(team.now, duration, step, turn, climb)
    driven, period = bodies.driven, float(f"{duration:.4g}")
    mode = np.where(driven, Mode.FINE_ODOMETRY, Mode.CRUISING)
    drive = Drive(mode, step, turn * moving, np.where(driven, climb, np.nan), step, moving)
    free = FreeMotion(body, team.parameters.acceleration_sigma, team.parameters.velocity_sigma)
    moved, F, Q = OdometryModel(free).predict(team.poses, drive, period)

    factor = np.exp(bodies.log_noise + _LOG_NOISE[driven * 1, 1:2]) * catch_up[:, None]
    p, v, u = body.indices(POSITION), body.indices(VELOCITY), body.indices(DIRECTION)
    scale = np.ones((count, body.size))
    scale[:, [*p, *v]], scale[:, u] = np.sqrt(factor[:, :1]), np.sqrt(factor[:, 1:])
    Q = Q * scale[:, :, None] * scale[:, None]
    # With nothing to measure its turns, u reverts to its prior, and the factor is on that rate.
    rows = np.flatnonzero(~driven)[:, None]
    F[rows, u, u] **= factor[rows, 1]
    Q[rows, u, u] = (1 - F[rows, u, u] ** 2) * DIRECTION.sigma**2
    moved[rows, u] = F[rows, u, u] * team.poses[rows, u]

    tracked = team.tracked
    speed = np.abs(as_points(moved[:, body[VELOCITY]]))
    travel = tracked * (speed * duration + robust.TURN_TRAVEL * np.abs(drive.turn) * driven)
    bodies.travel += travel
    kept = np.exp(travel[:, None] / -body.correlation_length)
    kalman.diagonal(Q)[:] += (1 - kept * kept) * body.variance
    F[~tracked], Q[~tracked] = np.eye(body.size), 0
    team.poses[tracked] = (moved * kept)[tracked]
    kalman.propagate_blocks(team.P, F * kept[..., None], Q)
    _forget_calibration(team, travel.sum())
    team.nlos_share = max(team.nlos_share * np.exp(-duration / c.NLOS_CLEARING), c.LEAST_NLOS)


def _forget_calibration(team: TeamState, travel: float) -> None:
    """The team learns its offsets and its scale from all of its travel, and forgets likewise.

    Otherwise what it took for an offset while it was still unsure would stay for ever.
    """
    layout = team.layout
    states = slice(layout[RANGE_OFFSET].start, layout[RADIO_OFFSET].stop)
    prior = np.where(team.wide, layout.tail_variance, team.narrow_variance)[states]
    kept = np.exp(-travel / CALIBRATION_TRAVEL)
    team.x[states] *= kept
    team.P[states] *= kept
    team.P[:, states] *= kept
    team.P[states, states] += np.diag((1 - kept * kept) * prior)


def measure_heights(team: TeamState) -> None:
    bodies = np.flatnonzero(team.tracked & (team.bodies.height_at == team.now))
    if len(bodies):
        states, value = team.columns(bodies, HEIGHT)[:, 0], team.bodies.height[bodies]
        R = np.eye(len(bodies)) * robust.MEASURED_HEIGHT_SIGMA**2
        update = kalman.observe(team.x[None], team.P[None], states, value, R)
        team.x, team.P = update.mean[0], update.covariance[0]


def adapt_noise(team: TeamState, change: Floats, reduction: Floats, duration: float) -> None:
    """A tuned filter's corrections are white. Where they repeat, its process noise is too small.

    `change` and `reduction` are what the step's ranges did to the bodies' means and variances.
    """
    body, bodies, driven = team.body, team.bodies, team.bodies.driven
    translation = np.where(driven[:, None], body.indices(POSITION), body.indices(VELOCITY))
    states = np.stack(np.broadcast_arrays(translation, body.indices(DIRECTION)), axis=1)
    each = np.arange(len(driven))[:, None, None]
    correction, variance = as_points(change[each, states]), reduction[each, states].sum(axis=2)
    fading = np.exp(-duration / np.where(driven, c.DRIVEN_SETTLING, c.FREE_SETTLING))[:, None]
    before = fading * bodies.corrections
    bodies.corrections = before + correction
    bodies.corrections_variance = fading**2 * bodies.corrections_variance + variance
    repetition = (correction * before.conj()).real / (bodies.corrections_variance + 1e-12)
    low, first, high = _LOG_NOISE[driven * 1].T[..., None]
    # Neighbours cannot show that a robot is slow, since the whole team may be moving.
    is_held = driven | team.recent(team.joined_at)[:, WORLD]
    low = np.where(is_held[:, None], low, first)
    learnt = bodies.log_noise + c.ADAPTATION * repetition.clip(-1, 1)
    bodies.log_noise = learnt.clip(low - first, high - first)


def _take(
    team: TeamState, robots: Mapping[int, RobotStep]
) -> tuple[Points, Floats, Floats, Floats]:
    """Enter the step's input. Returns each body's displacement, turn, climb and catch-up."""
    bodies, count = team.bodies, team.body_slots.size
    moves, measured = np.zeros((4, count), complex), np.zeros(count, bool)
    moves[3] = 1
    for slot, robot in robots.items():
        bodies.staleness[slot], bodies.belief[slot] = robot.staleness, robot.belief
        if np.isfinite(robot.height):
            bodies.height[slot], bodies.height_at[slot] = robot.height, team.now
        if robot.move:
            moves[:, slot], measured[slot] = (*robot.move, robot.catch_up), True
    team.restart_noise(measured != bodies.has_odometry)
    bodies.odometry_since = np.where(measured, np.minimum(bodies.odometry_since, team.now), np.inf)
    bodies.has_odometry = measured
    turn, climb, catch_up = moves[1:].real
    return moves[0], turn, climb, catch_up
