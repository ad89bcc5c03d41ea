"""The joint state: a block for each robot's body, and states for the radios and the links.

Body 0 is the *origin*: the pose that the output is relative to. It never moves or ranges. With
anchors it is exact, and otherwise it is where the reference began.
"""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.estimators.joint import constants as c
from bpmf_localization.estimators.joint.inputs import WORLD
from bpmf_localization.estimators.robust.constants import RECENT
from bpmf_localization.estimators.robust.noise import RadioNoise
from bpmf_localization.estimators.robust.state import PATH_ERROR, PerRobot, body_layout
from bpmf_localization.models.antenna import LAG
from bpmf_localization.models.dead_reckoning import DeadReckoning
from bpmf_localization.models.link_errors import NLOS_SHARE, RADIO_OFFSET, Condition
from bpmf_localization.models.odometry import TURN_ERROR
from bpmf_localization.models.plane import Points, as_points, variance_along
from bpmf_localization.models.ranging import RANGE_OFFSET, RANGE_SCALE
from bpmf_localization.models.state import DIRECTION, POSITION, Block, StateLayout
from bpmf_localization.parameters import Parameters
from bpmf_localization.solvers import kalman

ORIGIN = WORLD
LOST = -1  # in place of a frame
ANCHORED = 0  # the frame of the anchors
BODIES = Block("bodies", 0, 1.0)


class Slots:
    """Gives keys the numbers from 0 up to a limit."""

    def __init__(self, limit: int) -> None:
        self.number: dict[Hashable, int] = {}
        self.size, self._limit = 0, limit
        self._free: list[int] = []

    def assign(self, keys: Sequence[Hashable]) -> tuple[Indices, Indices]:
        """Each key's number, or −1 if none is left, and the numbers that were newly given."""
        new = []
        for key in keys:
            if key not in self.number and (self._free or self.size < self._limit):
                new.append(self._free.pop() if self._free else self.size)
                self.number[key], self.size = new[-1], max(self.size, new[-1] + 1)
        return np.array([self.number.get(key, -1) for key in keys], int), np.array(new, int)

    def release(self, numbers: Mask) -> None:
        for key in [key for key, number in self.number.items() if numbers[number]]:
            self._free.append(self.number.pop(key))


class Bodies(PerRobot):
    """What is kept of each robot beside its states."""

    # Only robots in one frame can be compared. A group that the search has placed with no anchor
    # has a frame of its own.
    frame: Indices = np.array(LOST)
    has_odometry: Mask = np.array(False)  # in the latest step
    has_lever: Mask = np.array(False)  # it has ranged with an antenna off its centre
    odometry_since: Floats = np.array(np.inf)  # s, from when its path can place it
    doubted: Mask = np.array(False)  # its odometry is left out,
    retry_at: Floats = np.array(-np.inf)  # until a search at this time finds that it fits
    path_misfits: Indices = np.array(0)  # recent times that its path did not fit,
    point_misfits: Indices = np.array(0)  # and searches in a row in which no place did
    travel: Floats = np.array(0.0)  # m while tracked; turning counts too
    ranged_at: Floats = np.array(-np.inf)
    staleness: Floats = np.array(0.0)
    height: Floats = np.array(0.0)  # m, as last measured
    height_at: Floats = np.array(-np.inf)
    belief: Floats = np.array([0.0, 0.0, 0.0, np.inf])
    misfit: Floats = np.zeros(2)  # recent shares of its ranges: not clear, and unexplained
    obstructed: Floats = np.array(0.0)  # the first over a longer time, by their errors' size
    # Of its translation and its direction, as in prediction.py.
    log_noise: Floats = np.zeros(2)
    corrections: Points = np.zeros(2, complex)
    corrections_variance: Floats = np.zeros(2)

    @property
    def driven(self) -> Mask:
        return self.has_odometry & ~self.doubted

    def doubt(self, bodies: Indices, now: float) -> None:
        """Leave out their odometry, for the longer the more often it has failed."""
        wait = c.RETRY_PERIODS[0] * np.maximum(self.path_misfits[bodies], 1)
        self.doubted[bodies], self.odometry_since[bodies] = True, now
        self.retry_at[bodies] = now + np.minimum(wait, c.RETRY_PERIODS[1])


class Links(PerRobot):
    """A row for each link's slot."""

    heard_at: Floats = np.array(-np.inf)
    body: Indices = np.zeros(2, int)
    radio: Indices = np.zeros(2, int)
    travel: Floats = np.array(0.0)  # of both ends, by then
    noise_factor: Floats = np.array(0.0)
    # For each condition: its probability, and the mean and variance of what it adds to the error.
    condition: Floats = np.zeros((3, len(Condition)))


class Radios(PerRobot):
    heard_at: Floats = np.array(-np.inf)
    body: Indices = np.array(WORLD)
    variance: Floats = np.array(RADIO_OFFSET.sigma**2)  # of its offset's narrow prior


class TeamState:
    """One Gaussian over all states, and the tables that say whose they are."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters, self.now = parameters, -np.inf
        of_team = RANGE_OFFSET, RANGE_SCALE, LAG
        own = [block for block in body_layout(parameters.dimensions).blocks if block not in of_team]
        self.body = StateLayout(*own, TURN_ERROR)
        self.end_layout = StateLayout(*self.body.blocks, RANGE_OFFSET, RANGE_SCALE)  # of a link
        self.body_slots, self.bodies = Slots(1 + c.MAX_BODIES), Bodies()
        self.radio_slots, self.radios = Slots(c.MAX_RADIOS), Radios()
        self.link_slots, self.links = Slots(c.MAX_LINKS), Links()
        self.path, self.noise = DeadReckoning(), RadioNoise()
        self.noise.resize(np.ones(0, bool), 1)  # the team learns as one robot does
        self.nlos_share, self.recent_nlos = NLOS_SHARE, 0.0  # the links' prior, and what was seen
        self.layout = self._layout()
        self.x, self.P = np.zeros(self.layout.size), np.diag(self.layout.variance)
        self.wide = np.zeros(self.layout.size, int)  # 1 for a state under its wide prior
        # When two bodies, or a body and the WORLD, last ranged, and when the filter could use that.
        self.ranged_at, self.joined_at = np.full((2, *[1 + c.MAX_BODIES] * 2), -np.inf)
        self.last_distance = np.full(self.ranged_at.shape, np.nan)
        self.cluster: Indices = np.zeros(0, int)
        self.turns: Floats = np.zeros((0, 0))  # as `cluster_turns` gave them in this step
        self.body_slots.assign([None])
        self.make_room()
        if not parameters.reference:
            self.bodies.frame[ORIGIN], self.x[self.body.index(DIRECTION)] = ANCHORED, 1
            self.reset(self.columns(np.array([ORIGIN]))[0], self.poses[ORIGIN], 0.0)

    @property
    def poses(self) -> Floats:
        """A view of the bodies' states, a row for each."""
        return self.x[self.layout[BODIES]].reshape(-1, self.body.size)

    @property
    def position(self) -> Points:
        return as_points(self.poses[:, self.body[POSITION]])

    @property
    def direction(self) -> Points:
        return as_points(self.poses[:, self.body[DIRECTION]])

    @property
    def tracked(self) -> Mask:
        """By body; false for the origin."""
        return (self.bodies.frame != LOST) & (np.arange(self.body_slots.size) != ORIGIN)

    @property
    def radial_variance(self) -> Floats:
        """Of each body's u, along u itself. A frame's own turn adds nothing to it."""
        return variance_along(np.exp(1j * np.angle(self.direction)), self.own_covariance(DIRECTION))

    @property
    def oriented(self) -> Mask:
        """Whether each body's heading has formed."""
        limit = (c.ORIENTED_SIGMA * np.abs(self.direction)) ** 2
        return (self.radial_variance < limit) & (self.bodies.frame != LOST)

    @property
    def narrow_variance(self) -> Floats:
        """Of each state's prior, unless that is the wide one."""
        variance = self.layout.variance.copy()
        variance[self.layout[RADIO_OFFSET]] = self.radios.variance
        return variance

    def columns(self, bodies: Indices, *blocks: Block) -> Indices:
        """(..., states): where these bodies have those blocks, or all of theirs."""
        states = self.body.indices(*blocks or self.body.blocks)
        return bodies[..., None] * self.body.size + states

    def own_covariance(self, block: Block) -> Floats:
        """(bodies, size, size) of one block."""
        states = self.columns(np.arange(self.body_slots.size), block)
        return self.P[states[:, :, None], states[:, None]]

    def reset(self, states: Indices, mean: Floats | float, variance: Floats | float) -> None:
        """Make some states independent of all others."""
        self.x[states], self.wide[states] = mean, 0
        self.P[states] = self.P[:, states] = 0
        self.P[states, states] = variance

    def update(self, innovation: Floats, PHt: Floats, S: Floats) -> kalman.Update:
        update = kalman.update(self.x[None], self.P[None], innovation[None], PHt[None], S[None])
        self.x, self.P = update.mean[0], update.covariance[0]
        return update

    def condition_on(
        self, states: Indices, mean: Floats, given: Indices, F: Floats, Q: Floats
    ) -> None:
        """Replace some states by mean + F (the errors of the `given` ones) + N(0, Q)."""
        cross = F @ self.P[given]
        self.x[states], self.P[states], self.P[:, states] = mean, cross, cross.T
        self.P[np.ix_(states, states)] = cross[:, given] @ F.T + Q

    @property
    def recent_links(self) -> Mask:
        return self.links.heard_at > self.now - RECENT

    @property
    def recent_radios(self) -> Mask:
        return self.radios.heard_at > self.now - RECENT

    def restart_noise(self, bodies: Indices | Mask) -> None:
        self.bodies.log_noise[bodies] = self.bodies.corrections[bodies] = 0

    def lose(self, bodies: Indices) -> None:
        """Forget where they are."""
        self.reset(self.columns(bodies).ravel(), 0.0, np.tile(self.body.variance, len(bodies)))
        self.bodies.frame[bodies], self.bodies.misfit[bodies] = LOST, 0
        self.joined_at[bodies] = self.joined_at[:, bodies] = -np.inf
        is_theirs = np.isin(self.links.body, bodies[bodies != ORIGIN]).any(axis=1)
        self.links.heard_at[is_theirs] = -np.inf
        if (bodies != ORIGIN).any():  # a lost body must not count in its cluster's rotation
            self.regroup()

    def make_room(self) -> None:
        """Give each slot that has been assigned its states and its row."""
        sizes = self.body_slots.size, self.radio_slots.size, self.link_slots.size
        before = len(self.bodies.frame), len(self.radios.body), len(self.links.body)
        if sizes == before:
            return
        for table, old, new in zip(
            (self.bodies, self.radios, self.links), before, sizes, strict=True
        ):
            table.resize(np.ones(old, bool), new - old)
        self.path.resize(np.ones(before[0], bool), sizes[0] - before[0])
        old_layout, x, P, wide = self.layout, self.x, self.P, self.wide
        self.layout = self._layout()
        kept = self.layout.indices(*old_layout.blocks)
        self.x, self.P = np.zeros(self.layout.size), np.diag(self.layout.variance)
        self.wide = np.zeros(self.layout.size, int)
        self.x[kept], self.P[np.ix_(kept, kept)], self.wide[kept] = x, P, wide
        self.regroup()

    def regroup(self) -> None:
        """Number the *clusters*: the bodies that recent ranges join, without the anchors."""
        joined = self.recent(self.joined_at)
        joined[WORLD] = joined[:, WORLD] = False
        self.cluster = components(joined)

    def recent(self, times: Floats) -> Mask:
        size = self.body_slots.size
        return times[:size, :size] > self.now - c.JOINED_FOR

    def _layout(self) -> StateLayout:
        return StateLayout(
            BODIES._replace(size=self.body_slots.size * self.body.size),
            RANGE_OFFSET,
            RANGE_SCALE,
            RADIO_OFFSET._replace(size=self.radio_slots.size),
            PATH_ERROR._replace(size=self.link_slots.size),
        )


def components(adjacent: Mask) -> Indices:
    """The number of each node's connected component."""
    return np.asarray(connected_components(adjacent, directed=False)[1])
