"""How robots move: what it takes to predict their poses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bpmf_localization.core.beliefs import Floats


@dataclass(frozen=True)
class Kinematics:
    """At a step, a row for each robot."""

    velocity: Floats  # (robots, 3), m/s along the map's axes
    velocity_variance: Floats  # (robots, 3)
    diffusion: Floats  # m²/s, by which x and y widen
    wheel_scale: Floats  # the true distance for each metre of odometry; 0 unless that is sound
    tilt: Floats  # (robots, 2): roll and pitch; NaN without a sound IMU
    tilt_variance: Floats
    imu_bias: Floats  # (robots, 6): of the force and of the rate, in the body frame

    @classmethod
    def unknown(cls, robots: int, velocity_sigma: float) -> Kinematics:
        """Those of a random walk."""
        return cls(
            velocity=np.zeros((robots, 3)),
            velocity_variance=np.full((robots, 3), velocity_sigma**2),
            diffusion=np.full(robots, velocity_sigma**2),
            wheel_scale=np.zeros(robots),
            tilt=np.full((robots, 2), np.nan),
            tilt_variance=np.zeros(robots),
            imu_bias=np.zeros((robots, 6)),
        )
