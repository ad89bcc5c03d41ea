"""Whether each robot's IMU can be used: by its own readings, the odometry, and the modes."""

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.core.health import ImuFault, OdometryFault
from bpmf_localization.estimators.interface import Motion
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.state import PerRobot, mode_probabilities
from bpmf_localization.models.modes import SOUND, UNAIDED, WHEELED, Mode
from bpmf_localization.models.plane import Points, as_points
from bpmf_localization.models.preintegration import GRAVITY
from bpmf_localization.models.state import DIRECTION, StateLayout
from bpmf_localization.solvers.gaussian_sum import GaussianSum
from bpmf_localization.solvers.kalman import diagonal

_FAULTS = np.array([None, *ImuFault])
_DEGREES = 180 / np.pi


class ImuChecks(PerRobot):
    in_use: Mask = np.array(False)
    is_level: Mask = np.array(False)  # its levelling can go on from the step before
    is_still: Mask = np.array(False)  # its readings are those of a robot at rest
    _fault: Indices = np.array(0)  # into _FAULTS
    _misfit: Floats = np.array(0.0)  # s for which it has lately not fitted the ranges
    _pause: Floats = np.array(0.0)  # s for which that has it left out, which doubles each time,
    _left_out: Floats = np.array(0.0)  # and how many of them are to come
    _seconds: Floats = np.array(0.0)  # for which it has read
    _mean_force: Floats = np.zeros(3)  # the force over IMU_MEMORY
    _recent: Floats = np.zeros(6)  # the reading over STILL_TIME
    _rate: Floats = np.array(0.0)  # rad/s over IMU_MEMORY,
    _top_rate: Floats = np.array(0.0)  # and lately at most
    # Against sound odometry, with a for the IMU's and b for the odometry's: Σ a b̄, Σ |a|², Σ |b|².
    _turns: Points = np.zeros(3, complex)
    _accelerations: Points = np.zeros(3, complex)
    _mean_accelerations: Points = np.zeros(2, complex)  # both accelerations over STILL_TIME

    def update(
        self,
        motion: Motion,
        speed_changes: Points,
        mixture: GaussianSum,
        body: StateLayout,
        duration: float,
    ) -> None:
        """`speed_changes` are the IMU's and the odometry's. `mixture` is of the step before."""
        assert motion.imu_reading is not None
        measured = np.isfinite(motion.imu_reading[:, 0])
        reading = np.where(measured[:, None], motion.imu_reading[:, :6], self._recent)
        self._follow(reading, measured, duration)
        modes = mode_probabilities(mixture)
        u = as_points(mixture.average(mixture.mean[:, body[DIRECTION]]))
        if motion.measured.any():
            sound = modes[:, SOUND].sum(axis=1) > c.SURE
            compared = measured & motion.measured & sound & (np.abs(u) > c.LEAST_DIRECTION)
            self._compare(reading, motion, speed_changes, compared, duration)
        # If the accelerations are wrong, the filter shrinks |u|, which scales them down.
        variance = mixture.average(diagonal(mixture.covariance)[:, body[DIRECTION]].sum(axis=1))
        shrunk = np.abs(u) + c.DETERMINED_SIGMAS * np.sqrt(variance) < c.LEAST_IMU_GAIN
        misfits = shrunk | (modes[:, UNAIDED].sum(axis=1) > c.LIKELY)
        self._count_misfit(self.in_use & ~motion.measured & misfits, duration)
        self._judge(measured, by_wheels=modes[:, WHEELED].sum(axis=1) > c.SURE)

    @property
    def failed_repeatedly(self) -> Mask:
        """In use again, though it has lately misfitted more than once."""
        return self.in_use & (self._pause > c.IMU_PAUSES[0])

    def fault(self, robot: int) -> tuple[ImuFault | None, float]:
        """With the size that `Health.imu_size` describes."""
        fault: ImuFault | None = _FAULTS[self._fault[robot]]
        if fault is None:
            return None, 0.0
        force = self._mean_force[robot]
        if fault is ImuFault.TILTED:
            return fault, float(np.arctan2(np.hypot(*force[:2]), force[2]))
        if fault is ImuFault.TURNED:
            return fault, float(-np.angle(self._accelerations[robot, 0]))
        return fault, float(np.linalg.norm(force))

    def odometry_fault(self, robot: int, mode: int) -> OdometryFault | None:
        """Of the odometry's turns, where the gyro's have taken their place."""
        if mode != Mode.GYRO_ODOMETRY:
            return None
        gain = _gain(self._turns[robot : robot + 1], c.COMPARED_TURNS).item().real
        if abs(gain) < c.GAIN_TOLERANCE / _DEGREES:
            return OdometryFault.YAW_UNIT
        return OdometryFault.YAW_SIGN if gain < 0 else None

    def _follow(self, reading: Floats, measured: Mask, duration: float) -> None:
        """Each mean counts only the time for which there have been readings."""
        self._seconds += duration * measured
        seconds, force, rate = self._seconds[:, None], reading[:, :3], reading[:, 3:]
        for mean, memory in (self._mean_force, c.IMU_MEMORY), (self._recent, c.STILL_TIME):
            share = measured[:, None] * duration / np.maximum(np.minimum(seconds, memory), duration)
            mean += share * (reading[:, : mean.shape[1]] - mean)
        speed = np.linalg.norm(rate, axis=1)
        self._rate += measured * min(duration / c.IMU_MEMORY, 1) * (speed - self._rate)
        self._top_rate = np.maximum(self._top_rate * np.exp(-duration / c.RATE_MEMORY), self._rate)
        unsteady = np.linalg.norm(force - self._recent[:, :3], axis=1)
        self.is_still = (unsteady < c.STILL_FORCE) & (speed < c.STILL_RATE)

    def _compare(
        self,
        reading: Floats,
        motion: Motion,
        speed_changes: Points,
        compared: Mask,
        duration: float,
    ) -> None:
        """Accelerations count less their recent means, which hold the bias and the tilt error."""
        both = speed_changes.T / duration
        self._mean_accelerations += min(duration / c.STILL_TIME, 1) * (
            both - self._mean_accelerations
        )
        turns = reading[:, 5], motion.turn / duration
        accelerations = (both - self._mean_accelerations).T
        for sums, (a, b), enough in (
            (self._turns, turns, c.COMPARED_TURNS),
            (self._accelerations, accelerations, c.COMPARED_ACCELERATIONS),
        ):
            products = np.array([a * np.conj(b), a * np.conj(a), b * np.conj(b)]).T
            sums += duration * compared[:, None] * products
            sums /= np.maximum(sums[:, 2:].real / (c.COMPARISON_MEMORY * enough), 1)

    def _count_misfit(self, misfits: Mask, duration: float) -> None:
        self._misfit = self._misfit * np.exp(-duration / c.IMU_MEMORY) + misfits * duration
        self._pause *= np.exp(-duration * self.in_use / c.RATE_MEMORY)
        self._left_out = np.maximum(self._left_out - duration, 0)
        due = self._misfit > c.MISFIT_TIME
        self._pause[due] = np.clip(2 * self._pause[due], *c.IMU_PAUSES)
        self._left_out[due], self._misfit[due] = self._pause[due], 0

    def _judge(self, measured: Mask, by_wheels: Mask) -> None:
        size = np.linalg.norm(self._mean_force, axis=1)
        turn_gain = np.where(by_wheels, _gain(self._turns, c.COMPARED_TURNS).real, np.nan)
        rotation = np.angle(_gain(self._accelerations, c.COMPARED_ACCELERATIONS))
        wrong_turn_gain = (turn_gain < 1 / c.GAIN_TOLERANCE) | (turn_gain > c.GAIN_TOLERANCE)
        in_degrees = (turn_gain > _DEGREES / c.GAIN_TOLERANCE) | (self._top_rate > c.MOST_RATE)
        misfits = self._left_out > 0
        conditions = {
            ImuFault.FORCE_UNIT: (size > 1 / c.GAIN_TOLERANCE) & (size < c.GAIN_TOLERANCE),
            ImuFault.NO_GRAVITY: (size < GRAVITY / c.GAIN_TOLERANCE) | (size > c.MOST_FORCE),
            ImuFault.TILTED: self._mean_force[:, 2] < np.cos(c.MOST_TILT) * size,
            ImuFault.RATE_UNIT: in_degrees | (misfits & (self._top_rate > c.MOST_MISFIT_RATE)),
            ImuFault.TURNED: np.abs(rotation) > c.MOST_TILT,
            ImuFault.MISFIT: wrong_turn_gain | misfits,
        }
        numbers = [1 + list(ImuFault).index(fault) for fault in conditions]
        self._fault = measured * np.select([*conditions.values()], numbers)
        self.in_use = measured & (self._fault == 0)
        self.is_level = self.in_use | (_FAULTS[self._fault] == ImuFault.TURNED)


def _gain(sums: Points, enough: float) -> Points:
    """The factor from b to a, or NaN while there is not `enough` of b or their shapes differ."""
    product, of_a, of_b = sums.T
    alike = np.abs(product) ** 2 > c.LEAST_COHERENCE * (of_a * of_b).real
    return np.where(alike & (of_b.real > enough), product / np.maximum(of_b.real, enough), np.nan)
