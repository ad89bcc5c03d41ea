"""A drone's flight in closed form, and what its sensors read, by none of the package's models."""

import numpy as np
from scipy.spatial.transform import Rotation

ANCHORS = {
    f"a{number}": place
    for number, place in enumerate(
        [(0, 0, 0.2), (9, 0, 3), (10, 8, 0.3), (0, 7, 3.2), (5, -1, 0.2), (4, 9, 3), (10, 3, 2.8)]
    )
}
IMU_BIAS = np.array([0.1, -0.15, 0.2, 0.01, -0.015, 0.02])
IMU_NOISE = np.repeat([0.1, 0.005], 3)  # of a sample
RANGE_NOISE = 0.05
_CENTRE, _REACH, _RATES = np.array([[5, 4, 1.5], [3, 2, 0.6], [0.5, 0.9, 0.7]])
_STEP = 1e-4  # s, of the derivatives


def position(time: np.ndarray) -> np.ndarray:
    return _CENTRE + _REACH * np.sin(np.multiply.outer(time, _RATES))


def velocity(time: np.ndarray) -> np.ndarray:
    return _REACH * _RATES * np.cos(np.multiply.outer(time, _RATES))


def angles(time: np.ndarray) -> np.ndarray:
    """Yaw, pitch and roll."""
    yaw = 2.2 + 0.2 * time + 0.5 * np.sin(0.6 * time)
    return np.stack([yaw, 0.2 * np.sin(1.3 * time), 0.15 * np.cos(0.8 * time)], axis=-1)


def attitude(time: np.ndarray) -> Rotation:
    return Rotation.from_euler("ZYX", angles(time))


def imu(time: np.ndarray, lever: tuple[float, ...] = (0, 0, 0)) -> np.ndarray:
    """The exact force and rate along the body's axes, at a lever from its centre."""
    before, now, after = (position(t) + attitude(t).apply(lever) for t in _around(time))
    force = attitude(time).inv().apply(np.add((before - 2 * now + after) / _STEP**2, (0, 0, 9.81)))
    rate = (attitude(time - _STEP).inv() * attitude(time + _STEP)).as_rotvec() / (2 * _STEP)
    return np.concatenate([force, rate], axis=-1)


def read_imu(time: np.ndarray, rng: np.random.Generator, lever=(0, 0, 0)) -> np.ndarray:
    exact = imu(time, lever)
    return exact + IMU_BIAS + rng.normal(0, IMU_NOISE, exact.shape)


def read_ranges(time: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(..., anchors)."""
    exact = np.linalg.norm(position(time)[..., None, :] - [*ANCHORS.values()], axis=-1)
    return rng.normal(exact, RANGE_NOISE)


def _around(time: np.ndarray) -> tuple[np.ndarray, ...]:
    return time - _STEP, time, time + _STEP
