"""An IMU's part in the prediction. It moves the states that a component's mode leaves to it."""

import math

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.interface import Motion
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.imu_checks import ImuChecks
from bpmf_localization.estimators.robust.state import MODE, PerRobot
from bpmf_localization.models import inertial
from bpmf_localization.models.inertial import IMU_ERRORS, YAW_RATE_BIAS, InertialModel, InertialStep
from bpmf_localization.models.levelling import LevelIncrements, level, tilt_of
from bpmf_localization.models.modes import IS_INERTIAL, IS_SOUND, Mode
from bpmf_localization.models.plane import as_matrices, as_points
from bpmf_localization.models.state import (
    CLIMB_RATE,
    DIRECTION,
    HEIGHT,
    POSITION,
    VELOCITY,
    StateLayout,
    Transition,
)
from bpmf_localization.solvers import kalman
from bpmf_localization.solvers.gaussian_sum import GaussianSum


class Imus(PerRobot):
    """A step is `take`, then `predict` and `merged` once the modes have mixed."""

    tilt: Floats = np.zeros(2)  # roll and pitch, by the levelling alone
    _speeds: Floats = np.zeros(2)  # by the odometry at the step before, forward and left

    def __init__(self) -> None:
        super().__init__()
        self.checks = ImuChecks()

    def resize(self, staying: Mask, new: int) -> None:
        super().resize(staying, new)
        self.checks.resize(staying, new)

    @property
    def turn(self) -> Floats:
        """In rad and unsigned, over the latest step; 0 for an IMU that is still or unused."""
        return np.abs(self._increments.turn) * (self.checks.in_use & ~self.checks.is_still)

    def take(
        self, motion: Motion, mixture: GaussianSum, body: StateLayout, duration: float
    ) -> Mask:
        """Check and level the step's increments. Returns the robots whose IMU comes into use."""
        assert motion.imu_increment is not None and motion.imu_reading is not None
        reading, unused = np.nan_to_num(motion.imu_reading), ~self.checks.in_use
        afresh = ~self.checks.is_level
        self.tilt[afresh] = tilt_of(reading[afresh, :3])
        self._scatter = reading[:, 6:]
        self._increments, self.tilt = level(self.tilt, motion.imu_increment, duration)
        before, self._speeds = as_points(self._speeds), motion.velocity.copy()
        self._speed_change = as_points(motion.velocity) * np.exp(1j * motion.turn) - before
        changes = as_points(self._increments.velocity), self._speed_change
        self.checks.update(motion, np.array(changes), mixture, body, duration)

        begins = self.checks.in_use & unused
        if (rows := np.flatnonzero(begins[mixture.owner])).size:
            states, rows = body.indices(*IMU_ERRORS), rows[:, None]
            mixture.mean[rows, states] = mixture.covariance[rows, states] = 0
            mixture.covariance[rows, :, states] = 0
            mixture.covariance[rows, states, states] = body.variance[states]
        return begins

    def may_stand(self, mixture: GaussianSum, body: StateLayout) -> Floats:
        """From 0 to 1, by component. The IMU must be still, and the estimated velocity near 0."""
        v, owner = body[VELOCITY], mixture.owner
        spread = mixture.covariance[:, v, v] + c.STOPPED_SIGMA**2 * np.eye(2)
        density = np.exp(kalman.log_density(mixture.mean[:, v], spread))
        stopped = density * math.tau * c.STOPPED_SIGMA**2
        stopped = np.where(IS_INERTIAL[mixture.labels[:, MODE]], stopped, 1)
        return np.where(self.checks.in_use[owner], self.checks.is_still[owner] * stopped, 1)

    def predict(
        self, mixture: GaussianSum, body: StateLayout, parked: Mask, duration: float
    ) -> Transition:
        """Each component's transition by the IMU. At rest or on odometry, it also calibrates."""
        owner, mode = mixture.owner, mixture.labels[:, MODE]
        increments = LevelIncrements._make(column[owner] for column in self._increments)
        factor = np.where(mode == Mode.COARSE_INERTIAL, inertial.COARSE, 1.0)
        x = mixture.mean[:, : body.size]
        moved = InertialModel(body).predict(
            x, InertialStep(increments, self._scatter[owner], factor), duration
        )
        resting = (mode == Mode.STANDING) | (IS_SOUND[mode] & parked[owner])
        resting &= self.checks.is_still[owner]
        if len(rows := np.flatnonzero(self.checks.in_use[owner] & (resting | IS_SOUND[mode]))):
            before = x[rows]
            self._calibrate(mixture, rows, resting[rows], moved, body, duration)
            moved.mean[rows] += (moved.jacobian[rows] @ (x[rows] - before)[..., None])[..., 0]
        return moved

    def merged(
        self, by_imu: Transition, other: Transition, mixture: GaussianSum, body: StateLayout
    ) -> Transition:
        """Each state moves by the IMU if the component's mode has it do so, and else by `other`."""
        mode, in_use = mixture.labels[:, MODE], self.checks.in_use[mixture.owner]
        stands = (mode == Mode.STANDING) & in_use
        motion = body.indices(POSITION, VELOCITY, *[HEIGHT, CLIMB_RATE] * (CLIMB_RATE in body))
        taken = np.zeros(other.mean.shape, bool)
        taken[:, body.indices(*IMU_ERRORS)] = in_use[:, None]
        taken[:, motion] = IS_INERTIAL[mode, None]
        turned = IS_INERTIAL[mode] | stands | (mode == Mode.GYRO_ODOMETRY)
        taken[:, body[DIRECTION]] = turned[:, None]
        row = taken[..., None]
        return Transition(
            np.where(taken, by_imu.mean, other.mean),
            np.where(row, by_imu.jacobian, other.jacobian),
            np.where(row, by_imu.noise, other.noise) * (row == taken[:, None]),
        )

    def _calibrate(
        self,
        mixture: GaussianSum,
        rows: Indices,
        resting: Mask,
        moved: Transition,
        body: StateLayout,
        duration: float,
    ) -> None:
        """The velocity must change as the odometry's does, and at rest nothing may climb or turn.

        Only the IMU's errors are updated, as in a Schmidt filter. So a bad IMU spoils nothing else.
        """
        owner, v, u = mixture.owner[rows], body[VELOCITY], body[DIRECTION]
        x, P = mixture.mean[rows], mixture.covariance[rows]
        change = moved.jacobian[rows] - np.eye(body.size)
        known = as_matrices(self._speed_change[owner] * ~resting)
        H, nu = np.zeros((len(rows), 4, x.shape[1])), np.zeros((len(rows), 4))
        H[:, :2, : body.size] = change[:, v]
        H[:, :2, u] -= known
        nu[:, :2] = x[:, v] + (known @ x[:, u, None])[..., 0] - moved.mean[rows, v]
        yaw_bias = body.index(YAW_RATE_BIAS)
        H[:, 2, yaw_bias] = resting * duration
        nu[:, 2] = resting * (self._increments.turn[owner] - duration * x[:, yaw_bias])
        if CLIMB_RATE in body:
            w = body.index(CLIMB_RATE)
            H[:, 3, : body.size] = resting[:, None] * change[:, w]
            nu[:, 3] = resting * (x[:, w] - moved.mean[rows, w])

        PHt = P @ H.swapaxes(1, 2)
        S = H @ PHt
        noise = np.square([inertial.FORCE_NOISE, inertial.RATE_NOISE]) + self._scatter[owner]
        kalman.diagonal(S)[:] += noise[:, [0, 0, 1, 0]] * duration
        kalman.diagonal(S)[~resting, :2] += c.SPEED_CHANGE_SIGMA**2
        update = kalman.update(x, P, nu, PHt, S)
        errors, rows = body.indices(*IMU_ERRORS), rows[:, None]
        mixture.mean[rows, errors] = update.mean[:, errors]
        mixture.covariance[rows, errors] = update.covariance[:, errors]
        mixture.covariance[rows, :, errors] = update.covariance[:, errors]
