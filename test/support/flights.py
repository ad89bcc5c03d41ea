"""Recordings of the drone of benchmarks/flight_world.py, and how tracks of it fare."""

from dataclasses import replace

import flight_world as world
import numpy as np

import bpmf_localization as bpmf
from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.files.ids import id_array
from bpmf_localization.recordings.recording import (
    Differences,
    Imu,
    Odometry,
    Ranges,
    Recording,
    Truth,
)

NAMES = np.array(list(world.ANCHORS), object)
PAIRS = {
    "ring": lambda b, rng: b - 1,
    "star": lambda b, rng: 0 * b,
    "any": lambda b, rng: rng.integers(len(NAMES), size=len(b)),
}


def fly(seconds=30, *, imu=True, pairs="", odometry=False, excess=None, seed=0):
    """`pairs` turns the ranges into differences. `excess(time, anchor)` lengthens an anchor's."""
    rng, time = np.random.default_rng(seed), np.arange(0, seconds, 0.1)
    ranges = world.read_ranges(time, rng)
    if excess:
        ranges += excess(time[:, None], NAMES)
    row, b = np.indices(ranges.shape).reshape(2, -1)
    measured = Ranges(time[row], _drone(row), NAMES[b], ranges[row, b])
    (x, y, z), yaw = world.position(time).T, world.angles(time)[:, 0]
    anchors = {id: Anchor(*place) for id, place in world.ANCHORS.items()}
    recording = Recording(anchors, measured, truth=Truth(time, _drone(time), x, y, yaw, z))
    if pairs:
        a = PAIRS[pairs](b, rng)
        values = ranges[row, b] - ranges[row, a]
        differences = Differences(time[row], _drone(row), NAMES[a], NAMES[b], values).of(a != b)
        recording = replace(recording, ranges=Ranges(), differences=differences)
    if odometry:
        middle = time + 0.05  # the speeds hold until the next row
        east, north, up = world.velocity(middle).T
        level = (east + 1j * north) * np.exp(-1j * world.angles(middle)[:, 0])
        turn_rate = (world.angles(time + 0.1) - world.angles(time))[:, 0] / 0.1
        speeds = rng.normal([level.real, turn_rate, level.imag, up], 0.005)
        recording = replace(recording, odometry=Odometry(time, _drone(time), *speeds))
    if imu:
        time = np.arange(0, seconds, 0.01)
        readings = world.read_imu(time - 0.005, rng)  # each is the mean since the one before
        recording = replace(recording, imu=Imu(time, _drone(time), *readings.T))
    return recording


def localize(recording, **parameters):
    return bpmf.localize(recording, **({"dimensions": 3} | parameters))


def errors(tracks, since=15):
    """By name, the sizes of the errors from that time on; NaN for what the tracks lack."""
    rows = tracks.time >= since
    time, angles = tracks.time[rows], world.angles(tracks.time[rows])
    miss = tracks.position[rows] - world.position(time)[:, :2]
    turn = tracks.heading[rows] - angles[:, 0]
    found = {
        "position": np.linalg.norm(miss, axis=1),
        "heading": np.abs(np.angle(np.exp(1j * turn))),
    }
    found["sigmas"] = np.sqrt(
        np.sum(miss * np.linalg.solve(tracks.covariance[rows], miss[..., None])[..., 0], 1)
    )
    if tracks.velocity is not None:
        found["velocity"] = np.linalg.norm(tracks.velocity[rows] - world.velocity(time), axis=1)
        found["tilt"] = np.linalg.norm(tracks.tilt[rows] - angles[:, :0:-1], axis=1)
    return found


def coverage(tracks, since=15):
    return np.mean(errors(tracks, since)["sigmas"] ** 2 < 5.991)


def _drone(rows):
    return id_array(["drone"] * len(rows))
