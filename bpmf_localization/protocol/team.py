"""The protocol: ranges and beliefs in, beliefs and estimates out. No I/O, no clock of its own."""

import dataclasses
import math
import zlib
from collections import Counter, deque
from collections.abc import Callable, Mapping

import numpy as np

from bpmf_localization.core.beliefs import (
    UNKNOWN_HEADING_VARIANCE,
    Anchor,
    Beliefs,
    Estimates,
    Floats,
    Prior,
)
from bpmf_localization.estimators import create_estimator
from bpmf_localization.estimators.interface import Links, Motion, Neighbours
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.belief_table import BeliefTable, Heard
from bpmf_localization.protocol.member import Member
from bpmf_localization.protocol.poses import body_poses
from bpmf_localization.protocol.status import Residuals, Status

_NOT_HEARD = Heard(0.0, 0.0, math.inf, 0.0, math.inf)
_ID_SAMPLE = 256
_SUSPECT_SIGMAS = 3.0
_MAX_SPEED = 1000.0  # m/s or rad/s; likewise m or rad for one displacement


class Team:
    """The robots computed in one place: one in a node, all of them offline.

    They hear each other's broadcasts at once and everyone else's through `hear_belief`; they share
    nothing more. `now` is always the caller's own clock at the time of receipt, in seconds. If
    that clock jumps back, make a new Team.

    `nearest_image(own, neighbours)` lets the study move each neighbour round its torus.
    """

    def __init__(
        self,
        parameters: Parameters,
        anchors: Mapping[str, Anchor] | None = None,
        *,
        nearest_image: Callable[[Floats, Floats], Floats] | None = None,
    ) -> None:
        self.parameters = parameters
        self.ids: list[str] = []  # the robots behind the rows of beliefs() and estimates()
        self.dropped: Counter[str] = Counter()  # by the reasons in protocol.drops
        self._period = 1 / parameters.rate
        self._memory = max(10.0, 5 * self._period)
        self._estimator = create_estimator(parameters)
        self._table = BeliefTable(anchors or {}, max(parameters.belief_timeout, 2 * self._period))
        self._nearest_image = nearest_image
        self._members: dict[str, Member] = {}
        self._rows: dict[str, int] = {}
        self._left: set[str] = set()
        self._priors: dict[str, Prior] = {}
        self._strangers: deque[str] = deque(maxlen=_ID_SAMPLE)
        self._now: float | None = None
        self._link_ids: list[str] = []
        self._neighbours: Neighbours | None = None
        self._estimates: Estimates | None = None

    def join(self, id: str) -> None:
        """Add a robot. It takes input at once, and has a row from the next step on."""
        if id not in self._members:
            self._members[id] = Member(self.parameters.height, self.dropped)

    def leave(self, id: str) -> None:
        """Forget a robot. Its row goes with the next step."""
        if self._members.pop(id, None):
            self._left.add(id)
            self._priors.pop(id, None)

    def seed(self, id: str, prior: Prior) -> None:
        """Have a robot start its next step from `prior`."""
        spreads = prior.velocity_variance + prior.heading_variance + abs(prior.heading)
        valid = drops.is_valid_belief(*prior.position, prior.position_variance)
        if valid and prior.position_variance > 0 and 0 <= spreads <= drops.MAX_VARIANCE:
            self._priors[id] = prior
        else:
            self.dropped[drops.PRIOR_INVALID] += 1

    def hear_range(
        self, now: float, from_id: str, to_id: str, distance: float, variance: float = 0.0
    ) -> None:
        """Queue a range for the next step of the robots at its ends."""
        measurer, target = self._members.get(from_id), self._members.get(to_id)
        if measurer is None and target is None:
            self._strangers.extend((from_id[: drops.MAX_ID_LENGTH], to_id[: drops.MAX_ID_LENGTH]))
            return
        fault = drops.range_fault(distance, self.parameters.max_range, self.parameters.range_sigma)
        if from_id == to_id or not (drops.is_valid_id(from_id) and drops.is_valid_id(to_id)):
            fault = drops.RANGE_BAD_IDS
        if fault:
            self.dropped[fault] += 1
        reading = distance, variance if 0 < variance < drops.MAX_VARIANCE else 0.0, now
        for member, other in ((measurer, to_id), (target, from_id)):
            if member and fault in (None, drops.RANGE_TOO_LONG):
                member.recent_ranges.append(distance)
            if member and not fault:
                member.receive(other, reading, own=member is measurer, placed=self._placed(other))

    def hear_belief(
        self, now: float, id: str, x: float, y: float, variance: float, z: float = 0.0
    ) -> None:
        """Take a broadcast from elsewhere. The caller leaves out echoes of this team's own."""
        if id in self._members:
            self.dropped[drops.BELIEF_OWN_ID] += 1
        elif not (drops.is_valid_id(id) and drops.is_valid_belief(x, y, variance, z)):
            self.dropped[drops.BELIEF_INVALID] += 1
        elif not self._table.put(id, belief := Heard(x, y, variance, z, now), needed=False):
            ranged = any(id in member.links for member in self._members.values())
            if not (ranged and self._table.put(id, belief, needed=True)):
                self.dropped[drops.BELIEF_SURPLUS] += 1

    def hear_speeds(self, now: float, id: str, v: float, omega: float) -> None:
        """Odometry as body-frame speeds, which hold until the next call."""
        if abs(v) + abs(omega) < _MAX_SPEED:
            self._members[id].odometer.hold_speeds(now, v, omega)
        else:
            self.dropped[drops.ODOMETRY_INVALID] += 1

    def hear_displacement(self, id: str, forward: float, left: float, turn: float) -> None:
        """Odometry as a move in the body frame at its start. A step with none has no odometry."""
        if abs(forward) + abs(left) + abs(turn) < _MAX_SPEED:
            self._members[id].odometer.add_displacement(complex(forward, left), turn)
        else:
            self.dropped[drops.ODOMETRY_INVALID] += 1

    def set_height(self, id: str, z: float) -> None:
        if abs(z) < drops.MAX_COORDINATE:
            self._members[id].height = z
        else:
            self.dropped[drops.HEIGHT_INVALID] += 1

    def step(self, now: float) -> None:
        """A whole step at once, for a team that has no one else to listen to."""
        self.begin_step(now)
        for _ in range(self.parameters.iterations):
            self.iterate()

    def begin_step(self, now: float) -> None:
        """Predict to `now`, and take what was queued since the last step: it is used only here."""
        self._review_links()
        self._update_roster()
        self._table.expire(now)
        duration = self._period if self._now is None else max(now - self._now, 1e-6)
        self._now, self._neighbours, self._estimates = now, None, None

        members = [self._members[id] for id in self.ids]
        taken = [member.take_ranges(now, duration, self._memory) for member in members]
        robot = np.repeat(np.arange(len(members)), [len(rows) for rows in taken])
        self._link_ids = [row[0] for rows in taken for row in rows]
        values = np.array([row[1:] for rows in taken for row in rows]).reshape(-1, 4)
        distance, count, variance, age = values.T.copy()
        keys = [zlib.crc32(id.encode(errors="replace")) for id in self._link_ids]
        self._links = Links(
            robot, np.array(keys, int), distance, count.astype(int), variance, age, 0 * robot
        )
        self._link_rows = np.array([self._rows.get(id, -1) for id in self._link_ids], int)
        self._heights = np.array([member.height for member in members])
        self._foreign: Floats | None = None

        antenna = complex(*self.parameters.antenna_offset)
        moves = np.array([m.odometer.take(now, antenna) for m in members]).reshape(-1, 4)
        if members:
            unknown = np.full(len(members), np.nan)
            motion = Motion(moves[:, 0] > 0, moves[:, 1:3], moves[:, 3], unknown, unknown)
            self._estimator.begin_step(duration, self._links, motion)
            if self._estimator.anchors_first:
                heard = self._gather_neighbours()
                anchors_only = np.where(heard.variance == 0, 0.0, np.inf)
                self._estimator.iterate(dataclasses.replace(heard, variance=anchors_only))

    def iterate(self) -> None:
        """One message passing iteration, on the latest belief heard from each neighbour."""
        if self.ids:
            self._neighbours, self._estimates = self._gather_neighbours(), None
            self._estimator.iterate(self._neighbours)

    def beliefs(self) -> Beliefs:
        """What to broadcast. A robot whose belief is not `known` stays silent."""
        return self._estimator.beliefs()

    def estimates(self) -> Estimates:
        """Where each robot's centre is: always finite, and wide for one that has no idea."""
        known = self.beliefs().known
        return body_poses(self._antenna_estimates(), known, self.parameters, self._table)

    def residuals(self) -> Residuals:
        """How well the latest step's ranges fit its estimates."""
        if self._neighbours is None:
            return Residuals([], [], *np.empty((4, 0)))
        neighbours, estimates = self._neighbours, self._antenna_estimates()
        used = np.flatnonzero(neighbours.known & self.beliefs().known[self._links.robot])
        robot, distance = self._links.robot[used], self._links.distance[used]
        rise = neighbours.height_difference[used]
        expected = np.hypot(np.hypot(*(estimates.position[robot] - neighbours.mean[used]).T), rise)
        if estimates.range_scale is not None and estimates.range_offset is not None:
            expected += expected * estimates.range_scale[robot] + estimates.range_offset[robot]
        noise = self.parameters.range_sigma
        variance = (
            (noise if estimates.range_sigma is None else estimates.range_sigma[robot]) ** 2
            + np.sqrt(np.abs(np.linalg.det(estimates.covariance)))[robot]
            + neighbours.variance[used]
        )
        names = [self.ids[i] for i in robot.tolist()], [self._link_ids[i] for i in used.tolist()]
        return Residuals(*names, distance, rise, distance - expected, np.sqrt(variance))

    def status(self, id: str) -> Status:
        """One robot's health. Call it after that robot's first step."""
        member, row, estimates = self._members[id], self._rows[id], self._antenna_estimates()
        since = (self._now or 0.0) - self._memory
        links = {name: link for name, link in member.links.items() if link.last_ranged >= since}
        anchors, known_ids = self._table.anchors_among(links), self._table.ids()[:_ID_SAMPLE]
        heights = {name: self._height(name) for name, link in links.items() if link.too_short}
        located = bool(self.beliefs().known[row])
        spread = np.linalg.eigvalsh(estimates.covariance[row])[-1] if located else math.inf
        calibration = estimates.range_offset, estimates.range_scale, estimates.range_sigma
        offset, scale, sigma = (None if c is None else float(c[row]) for c in calibration)
        unknown_ids = [name for name in links if not self._placed(name)]
        return Status(
            id=id,
            located=located,
            anchors=anchors,
            neighbours=[name for name in links if self._placed(name) and name not in anchors],
            unknown_ids=unknown_ids,
            strangers=sorted(set(self._strangers)),
            known_ids=known_ids,
            known_anchors=self._table.anchors_among(known_ids),
            too_short={name: z - member.height for name, z in heights.items()},
            suspects={name: link.residual for name, link in links.items() if link.suspect},
            range_rate=member.range_rate,
            seconds_without_range=member.seconds_without_range,
            recent_ranges=list(member.recent_ranges),
            position_sigma=math.sqrt(spread),
            range_offset=offset,
            range_scale=scale,
            range_sigma=sigma,
        )

    def _placed(self, id: str) -> bool:
        return id in self._members or self._table.get(id) is not None

    def _height(self, id: str) -> float:
        member = self._members.get(id)
        return member.height if member else (self._table.get(id) or _NOT_HEARD).z

    def _antenna_estimates(self) -> Estimates:
        if self._estimates is None:
            self._estimates = self._estimator.estimates()
        return self._estimates

    def _update_roster(self) -> None:
        if self._left:
            self._estimator.keep(np.array([id not in self._left for id in self.ids], bool))
            self.ids = [id for id in self.ids if id not in self._left]
        if self._left or len(self.ids) < len(self._members):
            present = set(self.ids)
            joined = [id for id in self._members if id not in present]
            self._estimator.add(joined)
            self.ids = self.ids + joined
            self._rows = {id: row for row, id in enumerate(self.ids)}
            self._left = set()
        for id, prior in self._priors.items():
            self._estimator.seed(self._rows[id], self._at_antenna(prior))
        self._priors = {}

    def _at_antenna(self, prior: Prior) -> Prior:
        if prior.heading_variance >= UNKNOWN_HEADING_VARIANCE:
            return prior
        lever = complex(*self.parameters.antenna_offset) * np.exp(1j * prior.heading)
        x, y = prior.position
        return dataclasses.replace(prior, position=(x + lever.real, y + lever.imag))

    def _gather_neighbours(self) -> Neighbours:
        own, rows, robot = self.beliefs(), self._link_rows, self._links.robot
        outside = np.flatnonzero(rows < 0)
        if self._foreign is None or self._table.changed:
            heard = [self._table.get(self._link_ids[i]) or _NOT_HEARD for i in outside.tolist()]
            self._foreign, self._table.changed = np.array(heard).reshape(-1, 5), False
        mean, variance, z = own.mean[rows], own.variance[rows], self._heights[rows]
        age = np.zeros(len(rows))
        mean[outside] = self._foreign[:, :2]
        variance[outside], z[outside], heard_at = self._foreign[:, 2:].T
        age[outside] = np.maximum((self._now or 0.0) - heard_at, 0)
        detail = None if own.detail is None else own.detail[rows]
        if detail is not None:
            detail[outside] = 0
        if self._nearest_image:
            mean = self._nearest_image(own.mean[robot], mean)
        return Neighbours(mean, variance, z - self._heights[robot], age, z, 0 * z, detail)

    def _review_links(self) -> None:
        """Close the books on the step that has ended."""
        if self._neighbours is None:
            return
        if unused := int(self._links.count[~self._neighbours.known].sum()):
            self.dropped[drops.RANGE_NO_BELIEF] += unused
        fit = self.residuals()
        too_large = np.abs(fit.residual) > _SUSPECT_SIGMAS * fit.sigma
        shortfall = np.abs(fit.height_difference) - fit.distance
        too_short = shortfall > _SUSPECT_SIGMAS * self.parameters.range_sigma
        findings = fit.residual.tolist(), too_large.tolist(), too_short.tolist()
        for id, neighbour, *finding in zip(fit.robot, fit.neighbour, *findings, strict=True):
            if (member := self._members.get(id)) and (link := member.links.get(neighbour)):
                link.note(*finding)
