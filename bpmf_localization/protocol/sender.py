"""One robot's step as the message that it shares."""

import math
import secrets
from itertools import compress

from bpmf_localization.core.shared import (
    Measurements,
    PoseInFrame,
    SharedAntenna,
    SharedOdometry,
    SharedRange,
)
from bpmf_localization.models.moves import Move
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.member import Member
from bpmf_localization.protocol.peers import PeerTable, timeout
from bpmf_localization.protocol.step import Step

_RUNS = 2**16 - 1  # after which their numbers repeat


class Sender:
    def __init__(self, member: Member) -> None:
        self.member = member
        self.move: Move | None = None  # in the latest step
        self.session = secrets.randbits(32)  # only ever compared, so no result depends on it
        self._antennas = tuple(SharedAntenna(id, *tag[1:]) for id, tag in member.antennas.items())
        self._run, self._pose = 0, Move()

    def take_motion(self, step: Step, row: int) -> None:
        """A step without odometry ends a run, since the robot may have moved unseen."""
        motion, was_measured = step.motion, self.move is not None
        self.move = None
        if motion.measured[row]:
            turn, climb = motion.turn.item(row), motion.climb.item(row)
            self.move = Move(complex(*motion.displacement[row]), turn, climb)
            self._run = self._run if was_measured else self._run % _RUNS + 1
            self._pose = self._pose.then(Move(*self.move[:2], 0.0 if math.isnan(climb) else climb))

    def message(
        self,
        step: Step,
        row: int,
        in_frame: PoseInFrame | None,
        peers: PeerTable,
        parameters: Parameters,
    ) -> Measurements:
        member, odometry = self.member, SharedOdometry(0)
        if self.move:
            (place, yaw, z), (forward, turn_rate, left, _) = self._pose, member.odometer.speeds
            z = math.nan if math.isnan(self.move.climb) else z
            speeds = forward, left, turn_rate
            odometry = SharedOdometry(self._run, place.real, place.imag, z, yaw, *speeds)
        height = member.height if parameters.dimensions == 2 else step.motion.height.item(row)
        ranges = self._ranges(step, row, peers, step.now - timeout(parameters))
        identity = member.id, self.session, step.now
        return Measurements(*identity, height, odometry, self._antennas, ranges, in_frame)

    def _ranges(
        self, step: Step, row: int, peers: PeerTable, since: float
    ) -> tuple[SharedRange, ...]:
        """But for those that this robot only overheard, and that their measurer sends itself.

        Differences are not shared.
        """
        links, overheard = step.links, self.member.overheard
        rows = slice(*links.robot.searchsorted([row, row + 1]))
        columns = links.distance, links.variance, links.age, links.antenna, links.count
        ranges = map(SharedRange, step.far_ids[rows], *(c[rows].tolist() for c in columns))
        return tuple(
            each
            for each in compress(ranges, (links.partner[rows] < 0).tolist())
            if (each.antenna, each.to_id) not in overheard
            or not peers.reports(each.to_id, self._antennas[each.antenna].id, since)
        )
