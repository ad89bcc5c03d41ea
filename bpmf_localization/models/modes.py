"""The ways in which a robot may be moving, as a Markov chain."""

from enum import IntEnum
from functools import lru_cache

import numpy as np

from bpmf_localization.core.beliefs import Floats


class Mode(IntEnum):
    STANDING = 0
    CREEPING = 1  # these three have a nearly constant velocity
    CRUISING = 2
    AGILE = 3
    RANDOM_WALK = 4
    FINE_ODOMETRY = 5  # as good wheel encoders give it
    COARSE_ODOMETRY = 6
    GYRO_ODOMETRY = 7  # the odometry gives the displacement, and the IMU the turns
    MIRRORED_ODOMETRY = 8  # its turns have the wrong sign
    ODOMETRY_IN_DEGREES = 9
    NED_ODOMETRY = 10  # north-east-down: its turns, its left and its up have the wrong sign
    FINE_INERTIAL = 11
    COARSE_INERTIAL = 12
    UNDECIDED = 13  # of a new component, which the next step deals out to the others


FREE = slice(Mode.STANDING, Mode.FINE_ODOMETRY)  # the modes that do without odometry and IMU
UNAIDED = slice(Mode.CREEPING, FREE.stop)  # those of them that move
WHEELED = slice(Mode.FINE_ODOMETRY, Mode.GYRO_ODOMETRY)
SOUND = slice(Mode.FINE_ODOMETRY, Mode.MIRRORED_ODOMETRY)
MISREAD = slice(Mode.MIRRORED_ODOMETRY, Mode.FINE_INERTIAL)
DRIVEN = slice(SOUND.start, MISREAD.stop)
INERTIAL = slice(Mode.FINE_INERTIAL, Mode.UNDECIDED)
SLOW = slice(Mode.STANDING, Mode.CRUISING)
FALLBACKS = [Mode.STANDING, Mode.CRUISING]  # of a robot whose odometry fails
IMU_FALLBACKS = [Mode.CRUISING, Mode.AGILE]


class Sensing(IntEnum):
    ANCHORS = 0
    ODOMETRY = 1
    NEIGHBOURS = 2  # they cannot show that a robot is slow, since the whole team may be moving


MODE_TIME = 300.0  # s for which a robot without odometry keeps to one way of moving
FAULTY_SENSOR_SHARE = 1e-3  # the probability that odometry or an IMU is of no use from the start
# Rates in 1/s, with odometry or an IMU.
FAILURE_RATE = 3e-5  # it fails, as when the wheels slip
RECOVERY_RATES = (0.02, 0.1)  # it is fine or coarse again
MISREAD_RATE = 1e-4  # odometry that has failed turns out to be misread
QUALITY_RATE = 1e-3  # it changes between fine and coarse
REST_RATE = 0.02  # a robot with an IMU comes to rest, or starts too gently for the IMU to show


def is_among(modes: slice) -> Floats:
    """A table by mode, with 1 for these and 0 for the others."""
    table = np.zeros(len(Mode))
    table[modes] = 1
    return table


IS_SOUND, IS_INERTIAL = is_among(SOUND) > 0, is_among(INERTIAL) > 0


@lru_cache(maxsize=16)
def transition_probabilities(duration: float, motion_model: str) -> Floats:
    """(`Sensing`, without an IMU and with one, from, to) over `duration` seconds."""
    free, driven = (
        np.array([_transitions(duration, motion_model, odometry, imu) for imu in (False, True)])
        for odometry in (False, True)
    )
    adrift = free.copy()
    for table, instead in zip(adrift, (Mode.CRUISING, Mode.FINE_INERTIAL), strict=True):
        table[:, instead] += table[:, SLOW].sum(axis=1)
        table[:, SLOW] = 0
    return np.array([free, driven, adrift])


def _transitions(duration: float, motion_model: str, odometry: bool, imu: bool) -> Floats:
    possible = np.ones(len(Mode), bool)
    possible[DRIVEN], possible[INERTIAL] = odometry, imu
    possible[Mode.GYRO_ODOMETRY] = odometry and imu
    possible[Mode.UNDECIDED] = False
    rates = _rates(odometry, imu) * possible * (1 - np.eye(len(Mode)))
    leaving = rates.sum(axis=1, keepdims=True)
    staying = np.exp(-leaving * duration)
    moving = (1 - staying) * rates / np.where(leaving, leaving, 1)
    first = _first_probabilities(motion_model, odometry, imu)
    return np.where(possible[:, None], staying * np.eye(len(Mode)) + moving, first)


def _rates(odometry: bool, imu: bool) -> Floats:
    rates, change = np.zeros((len(Mode), len(Mode))), 1 / (MODE_TIME * (FREE.stop - 1))
    rates[INERTIAL, IMU_FALLBACKS], rates[INERTIAL, INERTIAL] = FAILURE_RATE, QUALITY_RATE
    if odometry:
        rates[FREE, FALLBACKS], rates[DRIVEN, FALLBACKS] = change, FAILURE_RATE
        for failed in FREE, INERTIAL:
            rates[failed, WHEELED], rates[failed, MISREAD] = RECOVERY_RATES, MISREAD_RATE
        rates[DRIVEN, SOUND], rates[DRIVEN, INERTIAL] = QUALITY_RATE, FAILURE_RATE
        rates[FREE, INERTIAL] = rates[INERTIAL, Mode.STANDING] = change
    elif imu:
        rates[UNAIDED, INERTIAL], rates[Mode.STANDING, IMU_FALLBACKS] = RECOVERY_RATES, FAILURE_RATE
        rates[INERTIAL, Mode.STANDING] = rates[Mode.STANDING, Mode.FINE_INERTIAL] = REST_RATE
    else:
        rates[FREE, FREE] = change
    return rates


def _first_probabilities(motion_model: str, odometry: bool, imu: bool) -> Floats:
    """With no sensor, `motion_model` has half of the weight."""
    if odometry:
        first = is_among(SOUND if imu else WHEELED)
        first /= first.sum()
        first[FALLBACKS] = FAULTY_SENSOR_SHARE / len(FALLBACKS)
    elif imu:
        first = is_among(INERTIAL) / 2  # a steady acceleration would pass for standing on a slope
        first[IMU_FALLBACKS] = FAULTY_SENSOR_SHARE / len(IMU_FALLBACKS)
    else:
        first = is_among(FREE)
        first[Mode.RANDOM_WALK if motion_model == "random_walk" else Mode.CRUISING] = (
            first.sum() - 1
        )
        first /= first.sum()
    return first
