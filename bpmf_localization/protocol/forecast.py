"""The robots' states between two steps: the latest estimate, carried on for τ seconds.

    by odometry   p + k Δ        by the IMU   p + τ v + R Δp − g τ²/2        by neither   p + τ v

The covariance grows with τ, as the filter's does. A node predicts fifty times a second or more, so
this is on plain floats.
"""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Estimates
from bpmf_localization.core.poses import SpatialPose, Vector, added, rotated, scaled
from bpmf_localization.models.preintegration import GRAVITY
from bpmf_localization.protocol.team import Team

ODOMETRY_TILT_SIGMA = 0.05  # rad, of a roll or pitch that comes with the odometry's pose
ODOMETRY_SPEED_SIGMA = 0.05  # m/s
HEADING_DIFFUSION = 1e-3  # rad²/s with a sensor that measures turns
UNMEASURED_HEADING_DIFFUSION = 0.2  # rad²/s with none
_UNKNOWN = math.nan, math.nan, math.nan


class PredictedMotion(NamedTuple):
    """A robot's since the step, and at present. What nothing measures is NaN."""

    shift: Vector  # along the map's axes, like the velocity
    velocity: Vector
    speed_sigma: float  # m/s, on top of the step's
    turn: float = 0.0
    rate: Vector = _UNKNOWN  # rad/s about the body's axes
    tilt: tuple[float, float] = _UNKNOWN[:2]  # roll and pitch
    tilt_variance: float = math.nan


class Forecast(NamedTuple):
    """One robot's state at some time. Variances are along the map's axes."""

    position: Vector  # z is 0 unless the height is estimated
    heading: float  # NaN while unknown
    motion: PredictedMotion
    position_growth: Vector  # m², since the step
    heading_growth: float
    velocity_variance: Vector


class Forecaster:
    """For one robot. Make it when a step has ended: it serves until the next one has."""

    def __init__(self, team: Team, row: int = 0) -> None:
        estimates, kinematics = team.estimates(), team.kinematics()
        self._team, self._member, self._time = team, team.members[team.ids[row]], team.now
        self._is_spatial = estimates.height is not None
        x, y = estimates.position[row].tolist()
        self._position: Vector = x, y, estimates.or_else("height", 0.0).item(row)
        self._heading: float = estimates.or_else("heading", math.nan).item(row)
        self._velocity: Vector = tuple(kinematics.velocity[row].tolist())
        self._velocity_variance: Vector = tuple(kinematics.velocity_variance[row].tolist())
        self._diffusion: float = kinematics.diffusion.item(row)
        self._wheel_scale: float = kinematics.wheel_scale.item(row)
        self._from_step = self._member.odometer.total.inverse()
        self._tilt_variance: float = kinematics.tilt_variance.item(row)
        roll, pitch = kinematics.tilt[row].tolist()
        self._to_level = None if math.isnan(roll) else SpatialPose.from_angles(roll, pitch, 0.0)
        self._force_bias, self._rate_bias = kinematics.imu_bias[row].reshape(2, 3).tolist()

    def at(self, time: float) -> Forecast:
        """From the input that has come so far. `time` is not before the step's."""
        tau = time - self._time
        unknown = self._team.parameters.acceleration_sigma * tau
        motion = PredictedMotion(scaled(self._velocity, tau), self._velocity, unknown)
        motion = self._by_odometry(self._by_imu(motion, time), time)
        if not self._is_spatial:
            shift, velocity = ((x, y, 0.0) for x, y, _ in motion[:2])
            motion = motion._replace(shift=shift, velocity=velocity)
        velocity_variance = added(self._velocity_variance, (motion.speed_sigma**2,) * 3)
        growth = added(scaled(velocity_variance, tau * tau), (self._diffusion * tau,) * 3)
        wander = UNMEASURED_HEADING_DIFFUSION if math.isnan(motion.rate[2]) else HEADING_DIFFUSION
        position = added(self._position, motion.shift)
        heading = math.remainder(self._heading + motion.turn, math.tau)
        return Forecast(position, heading, motion, growth, wander * tau, velocity_variance)

    def _by_imu(self, motion: PredictedMotion, time: float) -> PredictedMotion:
        imu, tau = self._member.imu, time - self._time
        if not (self._to_level and (increment := imu.since_step(time))):
            return motion
        if self._team.now > self._time:  # the next step has begun, and has taken a part
            increment = imu.taken.then(increment)
        to_level = self._to_level.rotation
        offset = added(rotated(to_level, self._force_bias), (0.0, 0.0, GRAVITY))
        gained = added(rotated(to_level, increment.velocity), scaled(offset, -tau))
        shift = added(rotated(to_level, increment.position), scaled(offset, -tau * tau / 2))
        attitude = self._to_level.then(SpatialPose(rotation=increment.rotation))
        return PredictedMotion(
            added(motion.shift, self._to_map(shift)),
            added(motion.velocity, self._to_map(gained)),
            motion.speed_sigma,
            attitude.planar.yaw,
            added(imu.latest.rate, scaled(self._rate_bias, -1)),
            attitude.tilt,
            self._tilt_variance,
        )

    def _by_odometry(self, motion: PredictedMotion, time: float) -> PredictedMotion:
        """The IMU keeps the turn and the tilt, if it has given them."""
        odometer, reading = self._member.odometer, self._member.tracker.latest
        if not self._wheel_scale or odometer.pace.is_silent(time):
            return motion
        move = self._from_step.then(odometer.until(time))
        forward, turn_rate, left, up = odometer.speeds
        if math.isnan(motion.rate[2]):
            motion = motion._replace(turn=move.turn, rate=(math.nan, math.nan, turn_rate))
            if reading and any(reading.tilt):
                motion = motion._replace(tilt=reading.tilt, tilt_variance=ODOMETRY_TILT_SIGMA**2)
        if math.isnan(self._heading):
            return motion
        to_map = cmath.rect(self._wheel_scale, self._heading)
        shift = to_map * move.displacement
        velocity = to_map * cmath.rect(1, motion.turn) * complex(forward, left)
        rise = motion.shift[2] if math.isnan(up) else up * (time - self._time)
        return motion._replace(
            shift=(shift.real, shift.imag, rise),
            velocity=(velocity.real, velocity.imag, motion.velocity[2] if math.isnan(up) else up),
            speed_sigma=ODOMETRY_SPEED_SIGMA,
        )

    def _to_map(self, level: Vector) -> Vector:
        """With no heading, only its z is of use."""
        x, y, z = level
        turned = 0j if math.isnan(self._heading) else complex(x, y) * cmath.rect(1, self._heading)
        return turned.real, turned.imag, z


def as_estimates(step: Estimates, forecasts: list[Forecast]) -> Estimates:
    """The estimates of a step, with a forecast for each row."""
    position, heading, motions, growth, heading_growth, _ = zip(*forecasts, strict=True)
    places, widening = np.array(position), np.array(growth)
    result = replace(
        step,
        position=places[:, :2],
        covariance=step.covariance + widening[:, :2, None] * np.eye(2),
        velocity=np.array([motion.velocity for motion in motions]),
        tilt=np.array([motion.tilt for motion in motions]),
    )
    if step.heading_variance is not None:
        variance = step.heading_variance + np.isfinite(heading) * heading_growth
        result = replace(result, heading=np.array(heading), heading_variance=variance)
    if step.height_variance is not None:
        variance = step.height_variance + widening[:, 2]
        result = replace(result, height=places[:, 2], height_variance=variance)
    return result
