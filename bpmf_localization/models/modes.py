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
    MIRRORED_ODOMETRY = 7  # its turns have the wrong sign
    ODOMETRY_IN_DEGREES = 8
    UNDECIDED = 9  # of a new component, which the next step deals out to the others


FREE = slice(Mode.STANDING, Mode.FINE_ODOMETRY)  # the modes that do without odometry
SOUND = slice(Mode.FINE_ODOMETRY, Mode.MIRRORED_ODOMETRY)
MISREAD = slice(Mode.MIRRORED_ODOMETRY, Mode.UNDECIDED)
DRIVEN = slice(SOUND.start, MISREAD.stop)
SLOW = slice(Mode.STANDING, Mode.CRUISING)
FALLBACKS = [Mode.STANDING, Mode.CRUISING]  # of a robot whose odometry fails


class Sensing(IntEnum):
    ANCHORS = 0
    ODOMETRY = 1
    NEIGHBOURS = 2  # they cannot show that a robot is slow, since the whole team may be moving


MODE_TIME = 300.0  # s for which a robot without odometry keeps to one way of moving
FAULTY_ODOMETRY_SHARE = 1e-3  # the probability that odometry is of no use from the start
# Rates in 1/s, with odometry.
FAILURE_RATE = 3e-5  # it fails, as when the wheels slip
RECOVERY_RATES = (0.02, 0.1)  # it is fine or coarse again
MISREAD_RATE = 1e-4  # odometry that has failed turns out to be mirrored, or in degrees
QUALITY_RATE = 1e-3  # it changes between fine and coarse


def is_among(modes: slice) -> Floats:
    """A table by mode, with 1 for these and 0 for the others."""
    table = np.zeros(len(Mode))
    table[modes] = 1
    return table


IS_SOUND = is_among(SOUND) > 0


def first_probabilities(motion_model: str) -> Floats:
    """(2, modes), without odometry and with it. `motion_model` has half of the free weight."""
    free = is_among(FREE)
    free[Mode.RANDOM_WALK if motion_model == "random_walk" else Mode.CRUISING] = free.sum() - 1
    free /= free.sum()
    driven = is_among(SOUND) / 2
    driven[FALLBACKS] = FAULTY_ODOMETRY_SHARE / len(FALLBACKS)
    return np.array([free, driven])


@lru_cache(maxsize=16)
def transition_probabilities(duration: float, motion_model: str) -> Floats:
    """(`Sensing`, from, to) over `duration` seconds."""
    rates = np.zeros((2, len(Mode), len(Mode)))
    rates[0, FREE, FREE] = rates[1, FREE, FALLBACKS] = 1 / (MODE_TIME * (FREE.stop - 1))
    rates[1, DRIVEN, FALLBACKS] = FAILURE_RATE
    rates[1, FREE, SOUND], rates[1, FREE, MISREAD] = RECOVERY_RATES, MISREAD_RATE
    rates[1, DRIVEN, SOUND] = QUALITY_RATE
    rates *= 1 - np.eye(len(Mode))
    leaving = rates.sum(axis=2, keepdims=True)
    staying = np.exp(-leaving * duration)
    probability = staying * np.eye(len(Mode)) + (1 - staying) * rates / np.where(
        leaving, leaving, 1
    )
    first = first_probabilities(motion_model)
    probability[:, Mode.UNDECIDED], probability[0, DRIVEN] = first, first[0]
    adrift = probability[Sensing.ANCHORS].copy()
    adrift[:, Mode.CRUISING] += adrift[:, SLOW].sum(axis=1)
    adrift[:, SLOW] = 0
    return np.array([*probability, adrift])
