"""The prediction: interacting multiple models (Blom and Bar-Shalom), one for each way of moving.

| mode | without odometry                        | with odometry   |
| 0    | standing                                | fine odometry   |
| 1    | creeping at constant velocity           | coarse odometry |
| 2    | constant velocity, `acceleration_sigma` | the same        |
| 3    | agile constant velocity                 | the same        |
| 4    | random walk, `velocity_sigma`           | the same        |

With odometry, modes 2 to 4 take over as soon as the ranges contradict it.
"""

from __future__ import annotations

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.core.motion import ConstantVelocity, RandomWalk
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.state import MODES, Filters, Layout
from bpmf_localization.parameters import Parameters

DRIVEN, FREE = slice(0, 2), slice(2, MODES)
SPEED_VARIANCES = np.array([0.0, *c.MODE_SPEEDS, 0.0]) ** 2
_NEVER = 1e-12  # 1/s, a rate that keeps a mode's probability above 0
_QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])


class Drive(NamedTuple):
    """One step's odometry. Points of the plane are complex numbers."""

    displacement: complex  # m, in the body frame at the step's end
    turn: float  # rad
    climb: float  # m, NaN if unknown
    moving: bool


class Terms(NamedTuple):
    """The transition F, its constant part and the noise Q are all linear in these numbers."""

    free: float = 1.0  # 1 without odometry
    driven: float = 0.0  # 1 with odometry
    cos: float = 0.0  # of the turn
    sin: float = 0.0
    forward: float = 0.0  # the displacement, turned back to the step's start
    left: float = 0.0
    veer_x: float = 0.0  # ∂u/∂(turn bias)
    veer_y: float = 0.0
    shift_x: float = 0.0  # what keeps that linearization exact at the mean
    shift_y: float = 0.0
    position_noise: float = 0.0
    shrink_x: float = 0.0  # an uncertain turn shortens u's mean
    shrink_y: float = 0.0
    noise_xx: float = 0.0  # of u
    noise_xy: float = 0.0
    noise_yy: float = 0.0
    scale_xx: float = 0.0  # of u, the same in all modes
    scale_xy: float = 0.0
    scale_yy: float = 0.0
    floating: float = 0.0  # 1 with odometry that says nothing of the height
    climb: float = 0.0
    climb_noise: float = 0.0
    adrift: float = 0.0  # 1 without odometry, if only neighbours could say that it stands still


UNDRIVEN, ADRIFT = Terms(), Terms(adrift=1.0)


def terms_of(drive: Drive, duration: float, direction: complex, turn_bias: float) -> Terms:
    """For u ← exp(i (turn − bias T)) u and p ← p + u Δ, linearized at the present mean.

    What the bias's error does to this step's own displacement is of second order, and left out.
    """
    moving = duration * drive.moving
    rotation = cmath.rect(1, drive.turn - turn_bias * moving)
    u, step = direction * rotation, drive.displacement * rotation
    veer, length = -1j * u * moving, abs(step)
    turning = c.TURN_DRIFT_PER_SECOND * moving + c.TURN_DRIFT_PER_RADIAN * abs(drive.turn)
    wear = c.WHEEL_SCALE_SIGMA**2 * moving / c.ODOMETRY_TIME
    xx, xy, yy = u.real**2, u.real * u.imag, u.imag**2
    floating = math.isnan(drive.climb)
    climb = 0.0 if floating else drive.climb
    return Terms(
        *(0.0, 1.0, rotation.real, rotation.imag, step.real, step.imag, veer.real, veer.imag),
        *(-veer.real * turn_bias, -veer.imag * turn_bias),
        c.DRIFT_PER_METRE * (length + c.PARKED_SPEED * duration),
        *(-turning / 2 * u.real, -turning / 2 * u.imag),
        *(turning * yy, -turning * xy, turning * xx, wear * xx, wear * xy, wear * yy),
        *(float(floating), climb, c.DRIFT_PER_METRE * abs(climb)),
    )


def predict(filters: Filters, terms: Floats, duration: float, parameters: Parameters) -> Filters:
    """Mix the modes and move each by `duration` seconds. `terms` has a row of Terms a robot."""
    # Rounded, so that a node's jittering clock finds the tables in the cache.
    tables = _tables(float(f"{duration:.4g}"), parameters)
    size = tables.shift.shape[-1]
    switching, transition, shift, noise = (
        (terms @ table.reshape(len(table), -1)).reshape(-1, *table.shape[1:]) for table in tables
    )
    mixed = _mixed(filters, switching)
    mean, covariance = mixed.mean, mixed.covariance
    mean[..., :size] = (transition @ mean[..., :size, None])[..., 0] + shift
    moved = transition @ covariance[:, :, :size]
    moved[..., :size] = moved[..., :size] @ transition.transpose(0, 1, 3, 2) + noise
    covariance[:, :, :size] = moved
    covariance[..., :size] = moved.transpose(0, 1, 3, 2)
    return mixed


def first_probabilities(parameters: Parameters) -> Floats:
    """Of the modes, with `motion_model` as likely as all others together."""
    probability = np.full(MODES, 0.5 / (MODES - 1))
    probability[4 if parameters.motion_model == "random_walk" else 2] = 0.5
    return probability


def _mixed(filters: Filters, switching: Floats) -> Filters:
    """Each mode's start, from all modes that may have led to it. `switching` is [to, from]."""
    robots = len(filters.mean)
    joint = switching * filters.probability[:, None]
    probability = joint.sum(axis=2)
    share = joint / probability[..., None]
    mean = share @ filters.mean
    apart = filters.mean[:, None] - mean[:, :, None]
    covariance = (apart * share[..., None]).transpose(0, 1, 3, 2) @ apart
    covariance += (share @ filters.covariance.reshape(robots, MODES, -1)).reshape(covariance.shape)
    return Filters(mean, covariance, probability)


class _Tables(NamedTuple):
    """What each of the Terms adds to each mode's matrices."""

    switching: Floats
    transition: Floats
    shift: Floats
    noise: Floats


@lru_cache(maxsize=8)
def _tables(duration: float, parameters: Parameters) -> _Tables:
    layout = Layout(parameters.dimensions)
    size, index = layout.offset, Terms(*range(len(Terms._fields)))._asdict()
    shapes = (MODES,), (size, size), (size,), (size, size)
    tables = _Tables(*(np.zeros((len(index), MODES, *shape)) for shape in shapes))
    switching, transition, shift, noise = (dict(zip(index, table, strict=True)) for table in tables)
    switching["free"][:], switching["driven"][:] = _switching(duration)
    u, bias, plane = layout.direction, layout.turn_bias, slice(0, 2)
    plane_velocity = slice(layout.dimensions, layout.dimensions + 2)

    free_transition, free_noise = _free_models(duration, parameters)
    for axis in range(layout.dimensions):
        pair = slice(axis, 2 * layout.dimensions, layout.dimensions)
        for term, modes in (("free", slice(None)), ("driven", FREE)):
            transition[term][modes, pair, pair] = free_transition[modes]
            noise[term][modes, pair, pair] = free_noise[modes]
        transition["driven"][DRIVEN, axis, axis] = 1
        noise["adrift"][:2, axis, axis] = free_noise[4, 0, 0]
    for term in ("free", "driven"):
        transition[term][:, bias, bias] = 1
    noise["driven"][:, bias, bias] = c.TURN_BIAS_SIGMA**2 * duration / c.ODOMETRY_TIME

    # With nothing to measure its turns, u forgets its past and tends to N(0, I/2).
    kept = np.exp(-duration * np.array(c.MODE_TURNING))[:, None, None]
    transition["free"][:, u, u] = kept * np.eye(2)
    noise["free"][:, u, u] = (1 - kept**2) / 2 * np.eye(2)

    coarseness = np.array([1.0, *[c.COARSE] * (MODES - 1)])[:, None, None]
    for term, matrix in (("cos", np.eye(2)), ("sin", _QUARTER_TURN)):
        transition[term][:, u, u] = matrix
    for term, matrix in (("forward", np.eye(2)), ("left", _QUARTER_TURN)):
        transition[term][DRIVEN, plane, u] = matrix
        transition[term][DRIVEN, plane_velocity, u] = matrix / duration
    for axis, name in enumerate("xy"):
        transition[f"veer_{name}"][:, u.start + axis, bias] = 1
        shift[f"shift_{name}"][:, u.start + axis] = 1
        shift[f"shrink_{name}"][:, u.start + axis] = coarseness[:, 0, 0]

    axes = np.eye(layout.dimensions)
    noise["position_noise"][DRIVEN, layout.position, layout.position] = coarseness[DRIVEN] * axes
    for name, matrix in (("xx", np.diag([1, 0])), ("xy", 1 - np.eye(2)), ("yy", np.diag([0, 1]))):
        noise[f"noise_{name}"][:, u, u] = coarseness * matrix
        noise[f"scale_{name}"][:, u, u] = matrix

    if layout.dimensions == 3:
        vertical = slice(2, 6, 3)
        transition["floating"][DRIVEN, vertical, vertical] = free_transition[2] - np.diag([1, 0])
        noise["floating"][DRIVEN, vertical, vertical] = free_noise[2]
        shift["climb"][DRIVEN, vertical] = 1, 1 / duration
        noise["climb_noise"][DRIVEN, 2, 2] = coarseness[DRIVEN, 0, 0]
    return tables


def _free_models(duration: float, parameters: Parameters) -> tuple[Floats, Floats]:
    """F and Q of one axis's position and velocity, for each mode without odometry."""
    transition, noise = np.tile(np.diag([1.0, 0.0]), (MODES, 1, 1)), np.zeros((MODES, 2, 2))
    noise[0, 0, 0] = c.DRIFT_PER_METRE * c.PARKED_SPEED * duration
    for mode, factor in enumerate((c.CREEPING, 1.0, c.AGILE), start=1):
        model = ConstantVelocity(factor * parameters.acceleration_sigma)
        gain = model.noise_gain(duration)
        transition[mode], noise[mode] = model.transition(duration), np.outer(gain, gain)
        # Singer's damping: a speed does not grow without bound.
        transition[mode, 1, 1] = math.exp(-(gain[1] ** 2) / (2 * SPEED_VARIANCES[mode]))
    noise[4, 0, 0] = RandomWalk(parameters.velocity_sigma).noise_gain(duration)[0] ** 2
    return transition, noise


def _switching(duration: float) -> tuple[Floats, Floats]:
    """Probabilities [to, from] of a change of mode, without odometry and with it."""
    free = np.full((MODES, MODES), 1 / (c.MODE_TIME * (MODES - 1)))
    driven = free.copy()
    driven[DRIVEN, DRIVEN] = 1 / c.ODOMETRY_TIME
    driven[FREE, DRIVEN] = c.ODOMETRY_FAILURE_RATE
    # Soon back, or a long gap in the ranges would let these modes swamp the covariance.
    driven[1, FREE] = 1 / c.REVIEW_PERIOD
    # Fine odometry must earn its place: over short stretches it fits any robot best.
    driven[0] = _NEVER
    return _stepped(free, duration), _stepped(driven, duration)


def _stepped(rates: Floats, duration: float) -> Floats:
    rates = rates * (1 - np.eye(MODES))
    leaving = rates.sum(axis=0)
    staying = np.exp(-leaving * duration)
    return np.diag(staying) + rates * ((1 - staying) / leaving)
