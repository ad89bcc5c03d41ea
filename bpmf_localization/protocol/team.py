"""The order of events in a robot's step, the same for a node, an offline run and the study."""

import copy
import dataclasses
import math
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from itertools import compress, repeat
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import (
    UNKNOWN_HEADING_VARIANCE,
    Anchor,
    Estimates,
    Floats,
    Indices,
    Mask,
    Prior,
)
from bpmf_localization.core.health import Health, TeamHealth
from bpmf_localization.core.kinematics import Kinematics
from bpmf_localization.core.measurements import AnchorCalibration, Tag
from bpmf_localization.core.shared import Measurements, Sightings
from bpmf_localization.estimators import create_estimator, is_robust
from bpmf_localization.estimators.interface import Neighbours
from bpmf_localization.models.antenna import lever_arms
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.belief_table import Heard
from bpmf_localization.protocol.inputs import ID_SAMPLE, Inputs
from bpmf_localization.protocol.member import Member
from bpmf_localization.protocol.poses import at_centres, point_variance, publishable
from bpmf_localization.protocol.step import Step, memory

MAX_REMEMBERED_STEPS = 200
_LONGEST_WAIT = 1.0  # s beyond a usual step, for which a range may wait for the next


class PastStep(NamedTuple):
    """What a finished step was given, and what came of it."""

    step: Step
    rows: dict[str, int]
    estimates: Estimates


class Team(Inputs):
    """The robots computed in one place: one in a node, all of them offline.

    A step is `begin_step`, a `next_round` for each iteration but the last, and `end_step`. After
    each but the last, a node sends `broadcasts()` and lets its neighbours' arrive. The robots of
    one team hear each other through the same table, and share nothing more.

    If the caller's clock jumps back, make a new Team. With `remember`, the recent steps are kept in
    `past`. `nearest_image(own, neighbours)` lets the study move each neighbour round its torus.
    """

    def __init__(
        self,
        parameters: Parameters,
        anchors: Mapping[str, Anchor] | None = None,
        calibration: Mapping[str, AnchorCalibration] | None = None,
        tags: Mapping[str, Tag] | None = None,
        *,
        remember: bool = True,
        nearest_image: Callable[[Floats, Floats], Floats] | None = None,
    ) -> None:
        super().__init__(parameters, tags or {})
        self.set_anchors(anchors or {}, calibration)
        self.ids: list[str] = []  # the robots behind the rows of estimates()
        self.unplaced: Counter[str] = Counter()  # ranges lost for want of a position, by far id
        self.measurements: list[Measurements] = []  # what each robot shares of the latest step
        steps = min(math.ceil(memory(parameters) * parameters.rate), MAX_REMEMBERED_STEPS)
        self.past: deque[PastStep] = deque(maxlen=steps * remember)
        self._estimator = create_estimator(parameters)
        self._nearest_image = nearest_image
        self._roster: list[Member] = []
        self._rows: dict[str, int] = {}
        self._first_antennas: list[int] = []  # each robot's first row in the estimator's beliefs
        self._senders = _senders([], [], False)
        self._restarting: set[str] = set()
        self._estimates: Estimates | None = None
        self._kinematics: Kinematics | None = None

    def step(self, now: float) -> None:
        """A whole step at once, for a team that has no one else to listen to."""
        self.begin_step(now)
        for _ in range(self.parameters.iterations - 1):
            self.next_round()
        self.end_step()

    def begin_step(self, now: float) -> None:
        """Take the queued input, predict to `now`, use the anchors, and broadcast."""
        self._update_roster()
        self.table.expire(now)
        duration = max(now - self.now, 1e-6) if self.now > -math.inf else 1 / self.parameters.rate
        self._forget_outdated_ranges(now, duration)
        body = self._estimator.models_body
        self._step = Step(now, duration, self._roster, self._range_offsets, self.parameters, body)
        self.now, self._estimates, self._kinematics = now, None, None
        if self._roster:
            self._estimator.begin_step(duration, self._step.links, self._step.motion)
            self._broadcast()

    def next_round(self) -> None:
        """Iterate on what has been heard, and broadcast again."""
        self._iterate(self._estimator.iterate)
        self._broadcast()

    def end_step(self) -> None:
        """Iterate on what has been heard, for the last time. The estimates are then ready."""
        self._iterate(self._estimator.end_step)
        step = self._step
        for link in np.flatnonzero(~step.neighbours().known).tolist():
            id, count = step.far_ids[link], int(step.links.count[link])
            member = self._roster[step.links.robot[link]]
            is_overheard = id in self._radios and (step.links.antenna[link], id) in member.overheard
            if is_overheard or self.knows(id):  # a range counts for the robot that measured it
                continue
            self.dropped[drops.RANGE_NO_BELIEF] += count
            if id in self.unplaced or len(self.unplaced) < ID_SAMPLE:
                self.unplaced[id] += count
        self._check_speed_signs()
        if self.past.maxlen and self._roster:
            self.past.append(PastStep(step, self._rows, self.estimates()))

    def hear_measurements(self, message: Measurements, received: float) -> None:
        """Only a `SharingTeam` has a use for them."""

    def knows(self, radio: str) -> bool:
        """Whether a range to that radio can be used."""
        return radio in self.table

    def branch(self) -> "Team":
        """A copy that can step on without changing this team."""
        # What finished steps left behind is never changed again, so it is shared.
        shared: dict[int, object] = {id(past.step): past.step for past in self.past}
        return copy.deepcopy(self, shared | {id(self.past): self.past.copy()})

    def broadcasts(self) -> Iterator[tuple[str, Heard]]:
        """The belief of each antenna, under its id. A robot that has no idea stays silent."""
        beliefs, ids, rows, spread = self._estimator.beliefs(), *self._senders
        (x, y), variance = beliefs.mean[rows].T, beliefs.variance[rows] + spread
        if beliefs.height is None:
            z = np.array([m.height + tag.z for m in self._roster for tag in m.antennas.values()])
        else:
            z = beliefs.height[rows]
        valid = (variance > 0) & drops.is_valid_belief(x, y, variance, z)
        heard = map(Heard, x.tolist(), y.tolist(), z.tolist(), variance.tolist(), repeat(self.now))
        return compress(zip(ids, heard, strict=True), valid.tolist())

    def awaits_beliefs(self, now: float) -> bool:
        """Whether a robot that was ranged in this step is yet to broadcast in this round."""
        fresh = 0.5 / (self.parameters.rate * self.parameters.iterations)
        robots = (id for id in self._step.far_ids if not self.table.anchor(id))
        return any(fresh < self.table.silence(id, now) < math.inf for id in robots)

    def estimates(self) -> Estimates:
        """Where each robot's centre is: always finite, and wide for one that has no idea."""
        if self._estimates is None:
            estimates, known = self.raw_estimates()
            around = (0.0, 0.0, 0.0) if known.all() else self.table.centre_and_reach()
            self._estimates = publishable(estimates, known, self.parameters, around)
        return self._estimates

    def raw_estimates(self) -> tuple[Estimates, Mask]:
        """The input of `publishable`, for a caller that does many steps at once."""
        estimates, known = self._poses()
        if self._step.motion.imu_increment is not None:
            kinematics = self.kinematics()
            estimates = dataclasses.replace(
                estimates, velocity=kinematics.velocity, tilt=kinematics.tilt
            )
        return estimates, known

    def _poses(self) -> tuple[Estimates, Mask]:
        estimates, known = self._estimator.estimates(), self._estimator.known()
        if not self._estimator.models_body and (self._tags or self.parameters.antenna_offset):
            estimates = at_centres(estimates, np.array([_point(m) for m in self._roster]))
        return estimates, known

    def kinematics(self) -> Kinematics:
        """How each robot moves, at the step that has ended."""
        self._kinematics = self._kinematics or self._motion()
        return self._kinematics

    def _motion(self) -> Kinematics:
        found = self._estimator.kinematics()
        return found or Kinematics.unknown(len(self.ids), self.parameters.velocity_sigma)

    def health(self, id: str) -> Health:
        """What a robot's estimator has found out about its sources."""
        return self._estimator.health(self._rows[id])

    def team_health(self, id: str) -> TeamHealth | None:
        """What a robot has found out from the others' measurements, if it takes any."""
        return None

    def sightings(self) -> Sightings | None:
        """Each other robot as each robot here sees it, if they share their measurements."""
        return None

    def retune(self, parameters: Parameters) -> None:
        """Change noise settings, limits, timing of ranges and `height`, from the next step on.

        The estimator, its motion model, `dimensions`, `rate` and the antennas stay as they were.
        """
        if parameters.height != self.parameters.height:
            for member in self.members.values():
                member.height = parameters.height
        self.parameters = self._estimator.parameters = parameters
        self.table.retune(parameters)

    def reset(self) -> None:
        """Have every robot forget where it is, and search anew from its next step on."""
        self._restarting = set(self.members)
        self._priors = {}

    def _forget_outdated_ranges(self, now: float, duration: float) -> None:
        """After a stall, one median would blend the ranges from before it with those from after."""
        longest = 1 / self.parameters.rate + _LONGEST_WAIT
        if duration > longest:
            before = now - longest - self.parameters.range_latency
            if forgotten := sum(member.forget_ranges(before) for member in self._roster):
                self.dropped[drops.RANGE_OUTDATED] += forgotten

    def _check_speed_signs(self) -> None:
        if not is_robust(self.parameters) or self.parameters.reference:
            return
        due = [
            (member, first)
            for member, first in zip(self._roster, self._first_antennas, strict=True)
            if member.speed_sign.is_due(member.travel, member.odometer.speeds.forward)
        ]
        if due:
            beliefs = self._estimator.beliefs()
            for member, row in due:
                place, variance = complex(*beliefs.mean[row]), beliefs.variance.item(row)
                member.speed_sign.add(member.odometer.total.displacement, place, variance)

    def _iterate(self, turn: Callable[[Neighbours], None]) -> None:
        self._step.look_up(self.table)
        self._estimates = self._kinematics = None
        if self._roster:
            turn(self._neighbours())

    def _broadcast(self) -> None:
        if len(self._roster) > 1:
            for id, belief in self.broadcasts():
                self.table.put(id, belief)

    def _neighbours(self) -> Neighbours:
        neighbours = self._step.neighbours()
        if self._estimator.models_body and not self._nearest_image:
            return neighbours
        own, first = self._estimator.beliefs(), np.array(self._first_antennas)
        if self._nearest_image:
            mean = self._nearest_image(own.mean[first[self._step.links.robot]], neighbours.mean)
            neighbours = dataclasses.replace(neighbours, mean=mean)
        if own.detail is not None:  # only the offline baselines have it, so the sender is here
            senders = (self._radios.get(id) for id in self._step.far_ids)
            rows = np.array([self._rows[radio[0].id] if radio else -1 for radio in senders], int)
            detail = own.detail[rows]
            detail[rows < 0] = 0
            neighbours = dataclasses.replace(neighbours, detail=detail)
        return neighbours

    def _update_roster(self) -> None:
        if self._restarting or self._roster != list(self.members.values()):
            self._replace_roster()
        for id, prior in self._priors.items():
            if not self._estimator.models_body:
                prior = _at_antenna(prior, _point(self.members[id]))
            self._estimator.seed(self._rows[id], prior)
        self._priors = {}

    def _replace_roster(self) -> None:
        estimator, members = self._estimator, self.members
        staying = [members.get(m.id) is m and m.id not in self._restarting for m in self._roster]
        if not all(staying):
            estimator.keep(np.array(staying, bool))
            self.past.clear()
        kept = [member for member, stays in zip(self._roster, staying, strict=True) if stays]
        self._roster, self._restarting = list(members.values()), set()  # the newest come last
        estimator.add([member.id for member in self._roster[len(kept) :]])
        for row, member in enumerate(self._roster[len(kept) :], len(kept)):
            antennas = np.array([tag[1:] for tag in member.antennas.values()], float)
            if estimator.models_body and (len(antennas) > 1 or antennas.any()):
                estimator.mount(row, antennas)
        self.ids = list(members)
        self._rows = {id: row for row, id in enumerate(self.ids)}
        counts = [len(m.antennas) if estimator.models_body else 1 for m in self._roster]
        self._first_antennas = np.cumsum([0, *counts])[:-1].tolist()
        self._senders = _senders(self._roster, self._first_antennas, estimator.models_body)


def _senders(
    roster: list[Member], firsts: list[int], body: bool
) -> tuple[list[str], Indices, Floats]:
    """Each antenna's id, its row in the estimator's beliefs, and what its lever adds to c_p."""
    ids, rows, spread = [], [], []
    for member, first in zip(roster, firsts, strict=True):
        for antenna, (id, tag) in enumerate(member.antennas.items()):
            ids.append(id)
            rows.append(first + antenna * body)
            spread.append(0.0 if body else point_variance(member.antennas, tag))
    return ids, np.array(rows, int), np.array(spread)


def _point(member: Member) -> tuple[float, float, float]:
    """The point of a robot that an estimator without a body model follows."""
    first, *others = member.antennas.values()
    return (0.0, 0.0, 0.0) if others else first[1:]


def _at_antenna(prior: Prior, antenna: tuple[float, float, float]) -> Prior:
    if prior.heading_variance >= UNKNOWN_HEADING_VARIANCE:
        return prior
    x, y = prior.position + lever_arms(np.array(antenna), prior.heading)[:2]
    return dataclasses.replace(prior, position=(x, y))
