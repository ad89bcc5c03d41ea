"""What a robot estimates: the layout of a component's state, and its labels.

A component has a label for each state, and two more. A path error's label is its link's
`Condition`, and a constant's is 1 under the wide prior. Then come the place and the `Mode`.
"""

import math

import numpy as np

from bpmf_localization.core.beliefs import UNKNOWN_HEADING_VARIANCE, Floats, Indices, Mask, Prior
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.models.antenna import LAG
from bpmf_localization.models.inertial import IMU_ERRORS
from bpmf_localization.models.link_errors import RADIO_OFFSET
from bpmf_localization.models.modes import Mode
from bpmf_localization.models.odometry import TURN_BIAS, WHEEL_SCALE_SIGMA
from bpmf_localization.models.plane import as_matrices
from bpmf_localization.models.ranging import HEIGHT_ERROR, RANGE_OFFSET, RANGE_SCALE
from bpmf_localization.models.state import (
    CLIMB_RATE,
    DIRECTION,
    HEIGHT,
    POSITION,
    VELOCITY,
    Block,
    StateLayout,
)
from bpmf_localization.parameters import Parameters
from bpmf_localization.solvers.gaussian_sum import GaussianSum

# Columns of the labels. The search numbers the places, so that components at two never merge.
PLACE, MODE = -2, -1
# The far radio's offset, and a neighbour's position error along the link, in sigmas of their sum.
FAR_ERROR = RADIO_OFFSET._replace(
    sigma=1.0, tail_sigma=RADIO_OFFSET.tail_sigma / RADIO_OFFSET.sigma
)
PATH_ERROR = Block("path error", 1, 1.0)  # m; its link's condition sets its prior
POINT = POSITION.size + HEIGHT.size  # a state begins with x, y and z,
POSE = POINT + DIRECTION.size  # and then the direction


def body_layout(dimensions: int, imu: bool = False) -> StateLayout:
    vertical, climb = (HEIGHT, [CLIMB_RATE]) if dimensions == 3 else (HEIGHT_ERROR, [])
    calibration = TURN_BIAS, RANGE_OFFSET, RANGE_SCALE, LAG
    return StateLayout(
        POSITION, vertical, DIRECTION, VELOCITY, *climb, *calibration, *IMU_ERRORS * imu
    )


def whole_layout(body: StateLayout, slots: int) -> StateLayout:
    """With two error states for each link."""
    return StateLayout(
        *body.blocks, FAR_ERROR._replace(size=slots), PATH_ERROR._replace(size=slots)
    )


def blank(layout: StateLayout, owner: Indices) -> GaussianSum:
    """Components that know nothing."""
    labels = np.zeros((len(owner), layout.size + len((PLACE, MODE))), int)
    labels[:, MODE] = Mode.UNDECIDED
    covariance = np.tile(np.diag(layout.variance), (len(owner), 1, 1))
    mean = np.zeros((len(owner), layout.size))
    return GaussianSum(owner, np.ones(len(owner)), labels, mean, covariance)


def widened(mixture: GaussianSum, old: StateLayout, new: StateLayout) -> GaussianSum:
    """With the further states of a layout that has more links or sensors."""
    wide, states = blank(new, mixture.owner), new.indices(*old.blocks)
    wide.labels[:, [*states, PLACE, MODE]] = mixture.labels
    wide.mean[:, states] = mixture.mean
    wide.covariance[:, states[:, None], states] = mixture.covariance
    return wide._replace(weight=mixture.weight)


def mode_probabilities(mixture: GaussianSum) -> Floats:
    """(robots, modes)."""
    return mixture.average(np.eye(len(Mode))[mixture.labels[:, MODE]])


def seeded(layout: StateLayout, robot: int, prior: Prior, parameters: Parameters) -> GaussianSum:
    """Where the robot is said to be. A heading has rivals, since a user may get it wrong."""
    headed = prior.heading_variance < UNKNOWN_HEADING_VARIANCE
    headings = 1 + headed * c.RIVAL_HEADINGS
    components = blank(layout, np.full(headings, robot))
    _, weight, labels, x, P = components
    p, v, u, z = layout[POSITION], layout[VELOCITY], layout[DIRECTION], layout[HEIGHT]
    x[:, p], P[:, p, p] = prior.position, prior.position_variance * np.eye(2)
    P[:, v, v] = prior.velocity_variance * np.eye(2)
    if parameters.dimensions == 3:
        low, high = height_limits(parameters)
        x[:, z], P[:, z, z] = (low + high) / 2, ((high - low) / 2) ** 2
    if headed:
        spacing = math.tau / headings
        x[0, u], P[0, u, u] = _direction(prior.heading, prior.heading_variance)
        for rival in range(1, headings):
            heading = prior.heading + rival * spacing
            x[rival, u], P[rival, u, u] = _direction(heading, spacing**2 / 12)  # a uniform sector's
            weight[rival], labels[rival, PLACE] = c.RIVAL_HEADING_WEIGHT, -rival
    return components._replace(weight=weight / weight.sum())


def _direction(heading: float, variance: float) -> tuple[Floats, Floats]:
    """The mean and covariance of u for a normal heading."""
    axes, kept = as_matrices(np.exp(1j * np.array(heading))), math.exp(-variance)
    along, across = (1 - kept) ** 2 / 2 + WHEEL_SCALE_SIGMA**2, (1 - kept**2) / 2
    return math.sqrt(kept) * axes[:, 0], axes * [along, across] @ axes.T


class PerRobot:
    """Each array that a subclass declares gets a row for each robot, which starts as declared."""

    def __init__(self) -> None:
        self._first = {k: v for k, v in vars(type(self)).items() if isinstance(v, np.ndarray)}
        for name, value in self._first.items():
            setattr(self, name, np.empty((0, *value.shape), value.dtype))

    def resize(self, staying: Mask, new: int) -> None:
        """Keep some robots, and append new ones."""
        for name, value in self._first.items():
            rows = getattr(self, name)[staying], np.repeat(value[None], new, axis=0)
            setattr(self, name, np.concatenate(rows))

    def clear(self, rows: Indices) -> None:
        """Have some rows start again as declared."""
        for name, value in self._first.items():
            getattr(self, name)[rows] = value


def height_limits(parameters: Parameters) -> tuple[float, ...]:
    """`height_range`, or else about a storey round `height`."""
    height, sigma = parameters.height, c.UNKNOWN_HEIGHT_SIGMA
    return parameters.height_range or (height - sigma, height + sigma)
