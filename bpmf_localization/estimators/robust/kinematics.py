"""How the robots move at a step, read out of the sum for the prediction between steps."""

import numpy as np

from bpmf_localization.core.kinematics import Kinematics
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.doubts import near_heaviest
from bpmf_localization.estimators.robust.outputs import likeliest_place
from bpmf_localization.estimators.robust.state import mode_probabilities
from bpmf_localization.models import inertial
from bpmf_localization.models.levelling import angles_of, leant, tilt_matrices
from bpmf_localization.models.modes import SOUND, Mode
from bpmf_localization.models.plane import as_places, as_points
from bpmf_localization.models.state import CLIMB_RATE, DIRECTION, VELOCITY
from bpmf_localization.solvers.gaussian_sum import GaussianSum
from bpmf_localization.solvers.kalman import diagonal


def kinematics(mixture: GaussianSum, context: Context) -> Kinematics:
    body, modes, motion = context.body, mode_probabilities(mixture), context.motion
    spatial = CLIMB_RATE in body
    x = likeliest_place(mixture, near_heaviest(mixture), body.size, spatial)
    variance, u = diagonal(mixture.spread(x)), as_points(x[:, body[DIRECTION]])
    axes = body.indices(VELOCITY, *[CLIMB_RATE] * spatial)
    result = Kinematics.unknown(len(x), context.parameters.velocity_sigma)
    result.velocity[:, : len(axes)] = x[:, axes]
    result.velocity_variance[:] *= modes[:, Mode.RANDOM_WALK, None]  # which keeps no velocity
    result.velocity_variance[:, : len(axes)] += c.OVERBOUND * variance[:, axes]
    result.diffusion[:] = c.OVERBOUND * motion.diffusion
    result.wheel_scale[:] = np.abs(u) * (modes[:, SOUND].sum(axis=1) > c.LIKELY)
    trusted = motion.imus.checks.in_use
    if not trusted.any():
        return result

    # The mean of u is short while the heading is unknown, and so then is each correction.
    back = u.conj() / np.maximum(np.abs(u), 1) ** 2
    lean, force, rate = (
        back * as_points(x[:, body[block]])
        for block in (inertial.TILT_ERROR, inertial.FORCE_BIAS, inertial.RATE_BIAS)
    )
    tilt, _ = angles_of(leant(tilt_matrices(motion.imus.tilt), lean))
    result.tilt[trusted] = tilt[trusted]
    result.tilt_variance[:] = c.OVERBOUND * variance[:, body[inertial.TILT_ERROR]].max(axis=1)
    vertical = x[:, body[inertial.VERTICAL_FORCE_BIAS]], x[:, body[inertial.YAW_RATE_BIAS]]
    result.imu_bias[:] = np.hstack([as_places(force), vertical[0], as_places(rate), vertical[1]])
    return result
