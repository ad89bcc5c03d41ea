"""One extended Kalman filter over all robots, with Cauchy weights against outliers.

When it calibrates, it estimates an offset for each radio and one for all, a range scale, and each
robot's wheel scale and turn bias.
"""

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.evaluation.tracks import Tracks
from peers.problem import PERIOD, YAW, Links, Problem, Tuning, X, Y, Z, odometry_variances

# A robot's state is its pose, and then:
VELOCITY, WHEEL_SCALE, TURN_BIAS, COLUMNS = slice(4, 7), 7, 8, 9
# After all robots come the radios' offsets, and then:
COMMON_OFFSET, RANGE_SCALE = -2, -1

CAUCHY_WIDTH = 2.0  # standard deviations
START_SIGMA = 0.1  # m, rad and m/s
# Standard deviations of what is calibrated.
WHEEL_SIGMA, TURN_BIAS_SIGMA = 0.03, 0.01  # share, rad/s
RADIO_OFFSET_SIGMA, COMMON_OFFSET_SIGMA, RANGE_SCALE_SIGMA = 0.1, 0.3, 0.03  # m, m, share
# Without odometry: the change in 1 s of the position (random walk), the velocity and the yaw.
WANDER = 0.3


class CentralEkf:
    def __init__(self, problem: Problem, tuning: Tuning) -> None:
        self._problem, self._tuning = problem, tuning
        self._robots, self._radios = len(problem.robots), problem.links.radio.max() + 1
        self._axes = np.array([1, 1, problem.dimensions == 3])
        # Along which of its axes each robot has no odometry, (robots, 3).
        self._unmeasured = self._axes * ~np.outer(problem.has_odometry, [True, True, False])
        self._index = np.arange(self._robots * COLUMNS).reshape(self._robots, COLUMNS)

        sigmas = np.zeros((self._robots, COLUMNS))
        sigmas[:, :YAW], sigmas[:, YAW] = START_SIGMA * self._axes, START_SIGMA
        sigmas[:, VELOCITY] = START_SIGMA * self._unmeasured * tuning.constant_velocity
        sigmas[problem.has_odometry, WHEEL_SCALE] = WHEEL_SIGMA * tuning.calibrate
        sigmas[problem.has_odometry, TURN_BIAS] = TURN_BIAS_SIGMA * tuning.calibrate
        radios = [RADIO_OFFSET_SIGMA] * self._radios + [COMMON_OFFSET_SIGMA, RANGE_SCALE_SIGMA]
        self.covariance = np.diag(np.append(sigmas, np.multiply(radios, tuning.calibrate)) ** 2)
        self.mean = np.zeros(len(self.covariance))
        self.states = self.mean[: self._index.size].reshape(self._index.shape)  # a view
        self.states[:, : YAW + 1] = problem.start
        self._velocity = np.zeros((self._robots, 3))  # over the last step, odometry included

    @property
    def position_covariances(self) -> Floats:
        rows = self._index[:, :YAW]
        return self.covariance[rows[:, :, None], rows[:, None]]

    def predict(self, move: np.ndarray, turn: Floats) -> None:
        """One period on, by each robot's odometry (zero if it has none) and its velocity."""
        states, robots, size = self.states, self._robots, self._index.size
        in_map = move * np.exp(1j * states[:, YAW])
        driven = in_map * (1 + states[:, WHEEL_SCALE])
        self._velocity = states[:, VELOCITY].copy()
        self._velocity[:, :Z] += np.column_stack([driven.real, driven.imag]) / PERIOD
        states[:, :YAW] += self._velocity * PERIOD
        states[:, YAW] += turn + states[:, TURN_BIAS] * PERIOD

        transition = np.tile(np.eye(COLUMNS), (robots, 1, 1))
        transition[:, :YAW, VELOCITY] = PERIOD * np.eye(3)
        transition[:, X, YAW], transition[:, Y, YAW] = -driven.imag, driven.real
        transition[:, X, WHEEL_SCALE], transition[:, Y, WHEEL_SCALE] = in_map.real, in_map.imag
        transition[:, YAW, TURN_BIAS] = PERIOD
        for side in (self.covariance, self.covariance.T):
            side[:size] = (transition @ side[:size].reshape(robots, COLUMNS, -1)).reshape(size, -1)
        self.covariance[self._index, self._index] += self._process_noise(move, turn)

    def _process_noise(self, move: np.ndarray, turn: Floats) -> Floats:
        noise, wander = np.zeros(self._index.shape), WANDER**2 * PERIOD
        wheels = self._problem.has_odometry
        along, about = odometry_variances(move, turn, PERIOD)
        noise[wheels, :Z] = along[wheels, None]
        wandering = VELOCITY if self._tuning.constant_velocity else slice(YAW)
        noise[:, wandering] += wander * self._unmeasured
        noise[:, YAW] = np.where(wheels, about, wander)
        return noise * self._tuning.agility**2

    def update(self, links: Links, now: float) -> None:
        """Each range counts where its ends were when it was measured."""
        age = (now - links.time)[:, None, None]
        ends = links.at_ends(self.states[:, : YAW + 1])
        ends[..., :YAW] -= age * links.at_ends(self._velocity)
        expected, by_pose = links.predict(ends)
        stretch = 1 + self.mean[RANGE_SCALE]
        offsets = self._index.size + links.radio
        offset = self.mean[offsets].sum(axis=1) + self.mean[COMMON_OFFSET]
        innovation = links.distance - stretch * expected.distance - offset

        by_ends = np.zeros((len(age), 2, COLUMNS))
        by_ends[..., : YAW + 1], by_ends[..., VELOCITY] = by_pose, -age * by_pose[..., :YAW]
        jacobian = np.zeros((len(age), len(self.mean)))
        jacobian[:, : self._index.size] = stretch * links.spread(by_ends, self._robots)
        np.put_along_axis(jacobian, offsets, 1, axis=1)
        jacobian[:, COMMON_OFFSET], jacobian[:, RANGE_SCALE] = 1, expected.distance

        cross = jacobian @ self.covariance
        predicted = cross @ jacobian.T
        noise = self._problem.range_sigma(self._tuning.calibrate) ** 2
        noise *= 1 + innovation**2 / (predicted.diagonal() + noise) / CAUCHY_WIDTH**2
        gain = np.linalg.solve(predicted + np.diag(noise), cross).T
        self.mean += gain @ innovation
        self.covariance -= gain @ cross
        self.covariance = (self.covariance + self.covariance.T) / 2


def ekf(problem: Problem, tuning: Tuning) -> Tracks:
    team, history = CentralEkf(problem, tuning), []
    for step, time in enumerate(problem.times):
        if step:
            team.predict(*problem.odometry(step - 1, step))
        first, end = problem.bounds[step : step + 2]
        if first < end:
            team.update(problem.links[first:end], time)
        history.append((team.states[:, : YAW + 1].copy(), team.position_covariances))
    return problem.tracks(*map(np.array, zip(*history, strict=True)))
