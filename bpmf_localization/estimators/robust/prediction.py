"""The prediction: the modes mix, and each component moves by its mode's process model."""

import numpy as np

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.estimators.interface import Motion
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.imu import Imus
from bpmf_localization.estimators.robust.links import LinkTable
from bpmf_localization.estimators.robust.state import MODE, PerRobot
from bpmf_localization.models.dead_reckoning import DeadReckoning
from bpmf_localization.models.free_motion import FreeMotion
from bpmf_localization.models.modes import Mode, Sensing, transition_probabilities
from bpmf_localization.models.odometry import TURN_GAIN, Drive, OdometryModel
from bpmf_localization.models.plane import as_points
from bpmf_localization.models.state import HEIGHT, POSITION, VELOCITY, StateLayout
from bpmf_localization.parameters import Parameters
from bpmf_localization.solvers import kalman
from bpmf_localization.solvers.gaussian_sum import GaussianSum


class Predictor(PerRobot):
    driven: Mask = np.array(False)  # whether the latest step had odometry
    travel: Floats = np.array(0.0)  # m since its first range; turning counts too
    diffusion: Floats = np.array(0.0)  # m²/s, by which the latest step widened x and y
    height: Floats = np.array(np.nan)  # m, as last measured
    height_time: Floats = np.array(-np.inf)

    def __init__(self) -> None:
        super().__init__()
        self.path, self.imus = DeadReckoning(), Imus()

    def resize(self, staying: Mask, new: int) -> None:
        super().resize(staying, new)
        self.path.resize(staying, new)
        self.imus.resize(staying, new)

    def predict(
        self,
        prior: GaussianSum,
        body: StateLayout,
        motion: Motion,
        links: LinkTable,
        now: float,
        duration: float,
        parameters: Parameters,
    ) -> GaussianSum:
        """x ← f(x) and P ← F P Fᵀ + Q."""
        period = float(f"{duration:.4g}")  # so that a jittering clock finds its matrices cached
        begins, has_imu = motion.measured > self.driven, motion.imu_increment is not None
        if has_imu:
            begins |= self.imus.take(motion, prior, body, duration)
        self.driven = motion.measured
        mixture = self._mixed(prior, body, begins, motion, links, period, parameters)
        owner, mode = mixture.owner, mixture.labels[:, MODE]
        x, P = mixture.mean[:, : body.size], mixture.covariance
        free = FreeMotion(body, parameters.acceleration_sigma, parameters.velocity_sigma)
        if has_imu:
            by_imu = self.imus.predict(mixture, body, self.path.is_parked, duration)
        if motion.measured.any():
            step, velocity = as_points(motion.displacement), as_points(motion.velocity)
            moving = self.path.advance(now, duration, step, motion.turn, motion.climb)
            columns = step, motion.turn * moving, motion.climb, velocity, moving
            drive = Drive._make([mode, *[column[owner] for column in columns]])
            transition = OdometryModel(free).predict(x, drive, period)
            turn = np.abs(TURN_GAIN[mode] * drive.turn)
        else:
            transition, turn = free.predict(x, mode, period), np.zeros(len(mode))
        if has_imu:
            transition = self.imus.merged(by_imu, transition, mixture, body)
            turn = np.where(self.driven[owner], turn, self.imus.turn[owner])
        moved, F, Q = transition

        variance, v = kalman.diagonal(P), body[VELOCITY]
        speed = np.sqrt((moved[:, v] ** 2 + np.abs(variance[:, v])).sum(axis=1))
        speed += (mode == Mode.RANDOM_WALK) * parameters.velocity_sigma
        travel = mixture.average(speed * duration + c.TURN_TRAVEL * turn)
        self.travel = self.travel + travel * (links.latest.link >= 0).any(axis=1)
        # The calibration is a Gauss–Markov process, which travel renews.
        kept = np.exp(travel[owner, None] / -body.correlation_length)
        kalman.diagonal(Q)[:] += (1 - kept * kept) * body.prior_variance(mixture.labels)

        before = variance[:, body[POSITION]].sum(axis=1)
        kalman.propagate(P, F * kept[..., None], Q)
        x[:] = moved * kept
        widening = variance[:, body[POSITION]].sum(axis=1) - before
        self.diffusion = np.maximum(mixture.average(widening), 0) / (2 * duration)
        return self._with_heights(mixture, body, motion.height, now)

    def _mixed(
        self,
        prior: GaussianSum,
        body: StateLayout,
        begins: Mask,
        motion: Motion,
        links: LinkTable,
        duration: float,
        parameters: Parameters,
    ) -> GaussianSum:
        """A robot whose odometry or IMU `begins` decides anew how it moves."""
        owner, driven, checks = prior.owner, motion.measured, self.imus.checks
        mode = np.where(begins[owner], Mode.UNDECIDED, prior.labels[:, MODE])
        table = transition_probabilities(duration, parameters.motion_model)
        anchors = (links.is_recent * links.latest.is_anchor).sum(axis=1)
        adrift = anchors < np.minimum(links.is_recent.sum(axis=1), POSITION.size)
        sensing = np.where(driven, Sensing.ODOMETRY, adrift * Sensing.NEIGHBOURS)
        probability = table[sensing[owner], 1 * checks.in_use[owner], mode]
        if driven.any():
            sideways = np.fmax(np.abs(motion.velocity[:, 1]), np.abs(motion.climb) / duration)
            may_be_ned = (sideways > c.NED_SPEED)[owner] | (mode == Mode.NED_ODOMETRY)
            probability[:, Mode.NED_ODOMETRY] *= may_be_ned
        if checks.in_use.any():
            moving = probability[:, Mode.STANDING] * (1 - self.imus.may_stand(prior, body))
            probability[:, Mode.STANDING] -= moving
            probability[:, Mode.FINE_INERTIAL] += moving
        return prior.switched(MODE, probability, c.WEIGHT_FLOOR, c.MAX_COMPONENTS)

    def _with_heights(
        self, mixture: GaussianSum, body: StateLayout, height: Floats, now: float
    ) -> GaussianSum:
        measured = np.isfinite(height)
        if not measured.any():
            return mixture
        self.height[measured], self.height_time[measured] = height[measured], now
        rows, log_likelihood = measured[mixture.owner], np.zeros(len(mixture.owner))
        _, _, _, x, P = mixture
        value, R = height[mixture.owner[rows], None], np.array(c.MEASURED_HEIGHT_SIGMA**2)
        update = kalman.observe(x[rows], P[rows], body.indices(HEIGHT), value, R)
        x[rows], P[rows], log_likelihood[rows], *_ = update
        return mixture._replace(weight=mixture.posterior_weight(log_likelihood))
