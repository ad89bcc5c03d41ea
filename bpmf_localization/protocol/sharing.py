"""A team whose robots share their measurements, and each estimate all. See docs/teams.md."""

import dataclasses
import math
from collections.abc import Iterator, Mapping

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Estimates, Mask, Prior, joined
from bpmf_localization.core.health import Health, TeamHealth
from bpmf_localization.core.kinematics import Kinematics
from bpmf_localization.core.measurements import AnchorCalibration, Tag
from bpmf_localization.core.shared import Measurements, PoseInFrame, Sightings
from bpmf_localization.estimators.joint import outputs
from bpmf_localization.estimators.joint.findings import health_of, team_health_of
from bpmf_localization.estimators.joint.frame import Fix
from bpmf_localization.estimators.joint.inputs import RobotStep
from bpmf_localization.models.antenna import lever_arms
from bpmf_localization.models.plane import largest_variance
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.belief_table import Heard
from bpmf_localization.protocol.circles import Circle, Circles
from bpmf_localization.protocol.peers import PeerTable, Progress
from bpmf_localization.protocol.poses import MIN_VARIANCE
from bpmf_localization.protocol.sender import Sender
from bpmf_localization.protocol.sightings import sightings
from bpmf_localization.protocol.step import link_key
from bpmf_localization.protocol.team import Team
from bpmf_localization.protocol.team_ranges import LinkMerger, team_ranges

_NO_BELIEF = 0.0, 0.0, 0.0, math.inf


class SharingTeam(Team):
    """After `begin_step`, a node sends `measurements` too. The joint filter steps in `end_step`.

    With anchors, each robot's own filter runs on beside it and gives the three numbers. So those
    hold nothing of the shared measurements, and no range comes back to count again.
    """

    def __init__(
        self,
        parameters: Parameters,
        anchors: Mapping[str, Anchor] | None = None,
        calibration: Mapping[str, AnchorCalibration] | None = None,
        tags: Mapping[str, Tag] | None = None,
        *,
        remember: bool = True,
    ) -> None:
        super().__init__(parameters, anchors, calibration, tags, remember=remember)
        self.peers = PeerTable(self.dropped)
        self._circles, self._merger = Circles(), LinkMerger()
        self._sending: dict[str, Sender] = {}
        self._fixes: dict[str, Fix] = {}  # with `reference`: the robots' poses in its frame

    def hear_measurements(self, message: Measurements, received: float) -> None:
        if (sender := self._sending.get(message.id)) and sender.session == message.session:
            return  # an echo
        ids, said = (message.id, *(antenna.id for antenna in message.antennas)), message.in_frame
        if any(id in self.members or id in self._radios for id in ids):
            self.dropped[drops.MEASUREMENTS_OTHERS_ID] += 1
        elif (said.reference if said else "") != self.parameters.reference:
            self.dropped[drops.MEASUREMENTS_OTHER_FRAME] += 1
        else:
            self.peers.hear(message, received, self.parameters)

    def knows(self, radio: str) -> bool:
        return radio in self.peers.owners or super().knows(radio)

    def begin_step(self, now: float) -> None:
        for id in [id for id, s in self._sending.items() if self.members.get(id) is not s.member]:
            del self._sending[id]
            self.peers.remove(id)
        self.peers.expire(now, self.parameters)
        super().begin_step(now)
        step, self.measurements = self._step, []
        for row, (id, member) in enumerate(self.members.items()):
            sender = self._sending[id] = self._sending.get(id) or Sender(member)
            sender.take_motion(step, row)
            if id in self._fixes:
                self._fixes[id] = self._fixes[id].advanced(sender.move, step.duration)
            message = sender.message(step, row, self._in_frame(id), self.peers, self.parameters)
            self.measurements.append(message)
            self.peers.put(message, now, self.parameters)

    def end_step(self) -> None:
        now, duration = self.now, self._step.duration
        parameters, peers = self.parameters, self.peers
        ranges = [each for peer in peers.peers.values() for each in peer.take_ranges()]
        readings = self._merger.merge(ranges, now, parameters)
        progress = {
            id: peer.take_progress(now, duration, 1 / parameters.rate)
            for id, peer in peers.peers.items()
        }
        beliefs = dict(self.broadcasts())
        robots = {id: self._robot_step(id, each, beliefs) for id, each in progress.items()}
        present = set(peers.present(now, parameters))
        self._circles.update(now, self.ids, peers, readings, parameters)
        for filter, here, held in self._circles.all:
            filter.team.parameters = parameters
            filter.forget([id for id in held if progress[id].is_broken])
            bodies = {id: filter.body_of(id) for id in held if id in present}
            table = None if parameters.reference else self.table
            own = team_ranges(readings, bodies, peers, table, parameters)
            filter.step(now, duration, {id: robots[id] for id in held}, own, here)
        self._fixes = {id: fix for c in self._circles.all for id, fix in c.filter.fixes(c.here)}
        super().end_step()

    def broadcasts(self) -> Iterator[tuple[str, Heard]]:
        if not self.parameters.reference:
            yield from super().broadcasts()
        for id in filter(self._fixes.__contains__, self.members):
            member, fix = self.members[id], self._fixes[id]
            variance = float(largest_variance(fix.covariance))
            for radio, tag in member.antennas.items():
                x, y, z = (fix.pose[:3] + lever_arms(np.array(tag[1:]), fix.pose[3])).tolist()
                z = tag.z + member.height if self.parameters.dimensions == 2 else z
                yield radio, Heard(x, y, z, variance + MIN_VARIANCE, self.now)

    def awaits_beliefs(self, now: float) -> bool:
        fresh, present = 0.5 / self.parameters.rate, self.peers.present(now, self.parameters)
        is_due = (
            now - self.peers.peers[id].time > fresh for id in present if id not in self.members
        )
        return any(is_due) or super().awaits_beliefs(now)

    def _poses(self) -> tuple[Estimates, Mask]:
        circles = self._circles.all
        parts, known = zip(*(outputs.in_frame(c.filter, c.here) for c in circles), strict=True)
        if self.parameters.reference:
            return joined(parts), np.concatenate(known)
        helped = np.concatenate([outputs.has_teammates(c.filter, c.here) for c in circles])
        return outputs.fused((joined(parts), np.concatenate(known) & helped), super()._poses())

    def _motion(self) -> Kinematics:
        """The joint filter may know the heading of a robot whose own filter does not."""
        kinematics = super()._motion()
        for row, id in enumerate(self.ids):
            if self._step.motion.measured[row] and self.health(id).odometry is None:
                kinematics.wheel_scale[row] = 1
        return kinematics

    def sightings(self) -> Sightings:
        present = list(self.peers.present(self.now, self.parameters))
        return sightings(self._circles.all, present, self.peers, self.table, self.estimates())

    def health(self, id: str) -> Health:
        """What the joint filter has found adds to what the robot's own filter has."""
        own, circle = super().health(id), self._circles.of.get(id)
        if circle is None:
            return own
        radios = {
            other: [link_key(antenna.id) for antenna in self.peers.peers[other].latest.antennas]
            for other in circle.held
            if other in self.peers.peers
        }
        joint = health_of(circle.filter, id, radios)
        if self.parameters.reference:
            return joint
        return dataclasses.replace(own, faulty=joint.faulty | own.faulty)

    def team_health(self, id: str) -> TeamHealth | None:
        circle = self._circles.of.get(id)
        present = set(self.peers.present(self.now, self.parameters))
        return circle and team_health_of(
            circle.filter, id, [k for k in circle.held if k in present]
        )

    def seed(self, id: str, prior: Prior) -> None:
        """A team with no anchors has no frame outside its own, so it ignores that."""
        if not self.parameters.reference:
            super().seed(id, prior)
            if id in self._priors and id in self._circles.of:
                self._circles.of[id].filter.forget([id])

    def reset(self) -> None:
        super().reset()
        for circle in self._circles.all:
            circle.filter.forget(circle.held)

    def _in_frame(self, id: str) -> PoseInFrame | None:
        if not (reference := self.parameters.reference):
            return None
        circle: Circle | None = self._circles.of.get(id)
        age = self.now - circle.filter.frame.began_at if circle else 0.0
        return self._fixes.get(id, Fix.unknown()).shared(reference, max(age, 0.0))

    def _robot_step(self, id: str, progress: Progress, own: Mapping[str, Heard]) -> RobotStep:
        """The belief of a robot's centre is that of its first antenna, widened by the lever."""
        latest, belief = self.peers.peers[id].latest, _NO_BELIEF
        radio, *lever = latest.antennas[0]
        if not self.parameters.reference:
            x, y, z, variance, *_ = own.get(radio) or self.table.at(radio, self.now)
            belief = x, y, z - lever[2], variance + lever[0] ** 2 + lever[1] ** 2
        if id in self._sending:  # it has the first move of a run too, which no receiver can know
            return RobotStep(self._sending[id].move, *progress[1:5], belief, None)
        return RobotStep(*progress[:5], belief, latest.in_frame)
