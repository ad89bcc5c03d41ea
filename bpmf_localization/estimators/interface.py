"""What every estimator is given, and what it answers.

An estimator computes any number of robots side by side, but none may see another's row: all that
passes between robots is `Beliefs`, and the protocol carries those.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bpmf_localization.core.beliefs import Beliefs, Estimates, Floats, Indices, Mask, Prior
from bpmf_localization.core.health import Health
from bpmf_localization.core.kinematics import Kinematics
from bpmf_localization.models.ranging import horizontal_distance
from bpmf_localization.parameters import Parameters


@dataclass(frozen=True)
class Links:
    """The ranges of one step: a row for each antenna and far radio, sorted by robot.

    Differences (TDoA) have rows of their own: the distance to `neighbour` less that to `partner`,
    which has such a row too. Their `distance` is that between the two, as a typical range.
    """

    robot: Indices
    neighbour: Indices  # a non-negative key that stays the same from step to step
    distance: Floats  # positive slant range; the median, if the step brought several
    count: Indices  # how many it brought
    variance: Floats  # of one range, as its driver gave it; 0 if unknown
    age: Floats  # seconds from the measurement to the step; more than a step for a late range
    antenna: Indices  # which of its own the robot ranged with, in the order given to `mount`
    partner: Indices  # an anchor's key, or −1 for a range
    difference: Floats

    def variance_or(self, sigma: float) -> Floats:
        """Of one range: its driver's, or else that of this noise."""
        return np.where(self.variance > 0, self.variance, sigma**2)


@dataclass(frozen=True)
class Neighbours:
    """The latest belief heard from the far end of each link, row for row."""

    mean: Floats  # (links, 2), always finite
    variance: Floats  # c_p: 0 for an anchor, infinite if nothing was heard
    height_difference: Floats  # far antenna less own, where heights are known
    age: Floats  # seconds between the range and the nearest broadcast, where `mean` is extrapolated
    height: Floats  # of the far antenna
    anchor_variance: Floats  # of an anchor's x and y, by the anchors file; otherwise 0
    detail: Floats | None = None  # as in Beliefs

    @property
    def known(self) -> Mask:
        return np.isfinite(self.variance)

    def horizontal(self, slant_range: Floats) -> Floats:
        """Slant ranges reduced to the plane."""
        return horizontal_distance(slant_range, self.height_difference)


@dataclass(frozen=True)
class Motion:
    """Odometry and the IMU over one step, in each robot's body frame at the step's start."""

    measured: Mask  # (robots,), false for a robot without odometry
    displacement: Floats  # (robots, 2): forward and left
    turn: Floats  # (robots,)
    climb: Floats  # (robots,), NaN where the odometry says nothing of the height
    height: Floats  # (robots,), as measured in this step, or NaN; for three dimensions
    velocity: Floats  # (robots, 2): the latest speeds forward and left, which no turn has bent
    # Both are None until some robot has an IMU.
    imu_increment: Floats | None = None  # (robots, 3, 5): [ΔR Δv Δp] of `models.preintegration`
    # (robots, 8): the mean force and rate, and the scatter of each for one second; NaN for none.
    imu_reading: Floats | None = None


class Estimator(ABC):
    """A step is `begin_step`, an `iterate` for each iteration but the last, and `end_step`."""

    # Whether it models the robot's body and the time of each range. If so, motion, priors and
    # estimates are those of the robot's centre, its antennas are given to `mount`, and
    # `Neighbours.mean` is where the far end was when the range was measured. Otherwise a robot is
    # one point, and `Neighbours.mean` is the latest broadcast.
    models_body = False

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    @abstractmethod
    def add(self, ids: Sequence[str]) -> None:
        """Append robots that know nothing yet. An id serves only to seed that robot's draws."""

    def mount(self, robot: int, antennas: Floats) -> None:
        """Give a new robot antennas (n, 3), forward, left and up, for the one at its centre."""
        raise NotImplementedError

    @abstractmethod
    def keep(self, staying: Mask) -> None:
        """Drop the other robots. Called between steps."""

    @abstractmethod
    def seed(self, robot: int, prior: Prior) -> None:
        """Replace what one robot believes. Called between steps."""

    @abstractmethod
    def begin_step(self, duration: float, links: Links, motion: Motion) -> None:
        """Predict `duration` seconds ahead, and take the ranges of the new step."""

    @abstractmethod
    def iterate(self, neighbours: Neighbours) -> None:
        """Combine the prediction with the step's ranges anew, so that no range counts twice."""

    def end_step(self, neighbours: Neighbours) -> None:
        """The last iteration, whose result the next step starts from."""
        self.iterate(neighbours)

    @abstractmethod
    def beliefs(self) -> Beliefs:
        """What each robot would broadcast now."""

    def known(self) -> Mask:
        """Whether each robot has any idea of its place."""
        return self.beliefs().known

    def estimates(self) -> Estimates:
        """The answer for users. Rows of robots that are not `known` are ignored."""
        beliefs = self.beliefs()
        variance = np.where(beliefs.known, beliefs.variance, 1.0)
        return Estimates(beliefs.mean, variance[:, None, None] * np.eye(2))

    def kinematics(self) -> Kinematics | None:
        """How the robots move, if it estimates that."""
        return None

    def health(self, robot: int) -> Health:
        """The faults and offsets that one robot has found so far."""
        return Health()
