"""What the robots' IMUs read: a sample at each tick, for the time since the one before."""

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.models.levelling import leant
from bpmf_localization.models.plane import as_places, as_points
from bpmf_localization.models.preintegration import GRAVITY
from bpmf_localization.simulation.wheels import Poses, Speeds

# Sigmas of the force in m/s² and of the rate in rad/s, as of a MEMS IMU on a small drone.
BIAS_SIGMAS = 0.1, 0.01
NOISE_DENSITIES = 0.01, 0.001  # over 1 s
LEANING_TIME = 0.3  # s that a multirotor takes to lean into an acceleration


class Imus:
    """Robots that are `flying` lean towards where they accelerate, as multirotors do."""

    def __init__(self, robots: int, flying: bool, period: float, rng: np.random.Generator) -> None:
        self._flying, self._period, self._rng = flying, period, rng
        self._bias = rng.normal(0, np.repeat(BIAS_SIGMAS, 3), (robots, 6))
        self._speeds = Speeds(*np.zeros((3, robots)))
        self._velocity, self._lean = np.zeros((robots, 3)), np.zeros(robots, complex)
        self._attitude: Floats | None = None

    def measure(self, poses: Poses, speeds: Speeds) -> Floats:
        """(robots, 6): the force and the rate. `speeds` are those from this tick to the next."""
        from scipy.spatial.transform import Rotation  # which takes a while to load

        # The speeds jump at a tick, so the velocity there is the mean of those on both sides.
        forward, _, climb = (np.array(speeds) + self._speeds) / 2
        velocity = np.column_stack([as_places(forward * np.exp(1j * poses.heading)), climb])
        acceleration = (velocity - self._velocity) / self._period
        wanted = self._flying * as_points(acceleration) / GRAVITY
        self._lean += min(self._period / LEANING_TIME, 1) * (wanted - self._lean)
        headed = Rotation.from_rotvec(np.outer(poses.heading, (0, 0, 1))).as_matrix()
        attitude = leant(headed, self._lean)

        before = Rotation.from_matrix(attitude if self._attitude is None else self._attitude)
        turn = (before.inv() * Rotation.from_matrix(attitude)).as_rotvec()
        midway = before * Rotation.from_rotvec(turn / 2)
        force = midway.inv().apply(np.add(acceleration, (0, 0, GRAVITY)))
        self._speeds, self._velocity, self._attitude = speeds, velocity, attitude
        noise = np.repeat(NOISE_DENSITIES, 3) / np.sqrt(self._period)
        return np.hstack([force, turn / self._period]) + self._rng.normal(self._bias, noise)
