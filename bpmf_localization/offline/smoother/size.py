"""How much memory the batch problem takes, which is known before any of the work."""

import math

import numpy as np

from bpmf_localization.errors import InputError
from bpmf_localization.offline.schedule import plan
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.problem import INERTIAL_UNKNOWNS
from bpmf_localization.offline.smoother.ranging import LinkRanges, Radios, components
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.recording import Recording

_ODOMETRY_UNKNOWNS, _IMU_BIASES = 4, 6  # of a robot, as in `Unknowns`


def factor_bytes(band: float, at_once: float, coupled: float) -> float:
    """Of the Cholesky factor, for unknowns at all knots, at one moment's, and tied to each."""
    # A velocity ties each pose to those of the two ticks before it.
    return 8 * band * (4 * at_once + coupled)


def too_large(robots: int, size: float) -> InputError:
    return InputError(
        f"solving for {robots:,} robots at once would take {size / 1e9:,.0f} GB; "
        "split the recording, or do without smoothing"
    )


def teams_of(radios: Radios, ranges: LinkRanges) -> np.ndarray:
    """For each robot, the number of the group that ranges tie it to."""
    robots, ends = len(radios.robots), radios.node[ranges.radio]
    return components(robots, ends[(ends < robots).all(axis=1)])


def shortest_knot_period(
    recording: Recording, parameters: Parameters, radios: Radios, ranges: LinkRanges
) -> float:
    """At which the problem still fits, as a whole number of steps. Raises if none is of use."""
    has_odometry, has_imu = len(recording.odometry.time) > 0, len(recording.imu.time) > 0
    robots, team = len(radios.robots), np.bincount(teams_of(radios, ranges), minlength=1).max()
    has_heading = has_odometry or has_imu or bool(radios.lever[:, :2].any())
    unknowns = parameters.dimensions + has_heading + INERTIAL_UNKNOWNS * has_imu
    border = len(radios.names) + robots * (
        _ODOMETRY_UNKNOWNS * has_odometry + _IMU_BIASES * has_imu
    )
    band = unknowns * plan(recording, parameters).headcount.sum()
    at_each_step = factor_bytes(band, unknowns * team, border * team / max(robots, 1))
    steps = math.ceil(at_each_step / tuning.MAX_FACTOR_BYTES)
    longest = 1 if has_imu else max(int(tuning.MAX_KNOT_PERIOD * parameters.rate), 1)
    if steps > longest:
        raise too_large(robots, at_each_step / longest)
    return steps / parameters.rate
