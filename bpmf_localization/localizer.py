"""`Localizer`: one robot, step by step, with no ROS. See docs/python.md."""

import bisect
import dataclasses
import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bpmf_localization import arguments
from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import Difference, ImuSample, Range
from bpmf_localization.errors import InputError, refusal
from bpmf_localization.live.paced_team import PacedTeam
from bpmf_localization.live.pose import Pose, pose_at_step, pose_between, pose_of
from bpmf_localization.models.moves import Speeds
from bpmf_localization.parameters import Parameters, refuse_differences
from bpmf_localization.protocol import drops, packets
from bpmf_localization.recordings.radios import read_radios

_SAME_TIME = 1e-6  # s
_ECHOES = 256  # of its own packets, which a robot knows again


class Localizer:
    """Give it measurements as they come, with times in seconds on any one clock.

    `anchors` maps ids to (x, y) or (x, y, z), or is the path of an anchors file. `parameters` are
    those of a node. A wrong argument raises InputError. A measurement that is merely bad or too
    late is counted in `dropped`.
    """

    def __init__(
        self,
        id: str,
        anchors: Mapping[str, Sequence[float]] | str | Path | None = None,
        **parameters: Any,
    ) -> None:
        self._id, chosen = arguments.id("id", id), Parameters().updated(**parameters)
        if anchors is not None and chosen.anchors_file:
            raise InputError("give either anchors or anchors_file, not both")
        if not (anchors is None or isinstance(anchors, Mapping)):
            file = arguments.path("anchors", anchors, "a dictionary of positions by id, or a path")
            chosen = chosen.updated(anchors_file=file)
        self._file_warnings: list[str] = []
        radios = read_radios(chosen.anchors_file, chosen.tags_file, self._file_warnings.append)
        if isinstance(anchors, Mapping):
            radios.anchors.positions.update(_anchor(*entry) for entry in anchors.items())
        if self._id in radios.anchors.positions:
            raise InputError(f"id {self._id!r} is also an anchor's: give one of them another")

        self._paced = PacedTeam(chosen, radios)
        self._team = self._paced.team
        self._team.join(self._id)
        self._ahead: PacedTeam | None = None  # of the latest step, until more input comes
        self._latest_input = self._latest_call = -math.inf
        self._sent: deque[bytes] = deque(maxlen=_ECHOES)

    @property
    def dropped(self) -> Counter[str]:
        """The input that was left out so far, by reason."""
        return self._team.dropped.copy()

    def add_range(
        self,
        time: float,
        to: str,
        distance: float,
        *,
        variance: float = 0.0,
        tag: str | None = None,
    ) -> None:
        """A slant range in m to an anchor or a neighbour. `tag` is one of the `tags_file`."""
        own = self._antenna(tag)
        values = arguments.number("distance", distance), arguments.number("variance", variance)
        reading = Range(math.nan, own, arguments.id("to", to), *values)
        self._team.hear_range(reading, self._advance(time))

    def add_difference(
        self,
        time: float,
        anchor_a: str,
        anchor_b: str,
        difference: float,
        *,
        variance: float = 0.0,
        tag: str | None = None,
    ) -> None:
        """TDoA: the distance to `anchor_b` less that to `anchor_a`, in m."""
        refuse_differences(self._team.parameters)
        anchors = arguments.id("anchor_a", anchor_a), arguments.id("anchor_b", anchor_b)
        values = arguments.number("difference", difference), arguments.number("variance", variance)
        reading = Difference(math.nan, self._antenna(tag), *anchors, *values)
        self._team.hear_difference(reading, self._advance(time))

    def add_imu(
        self, time: float, ax: float, ay: float, az: float, gx: float, gy: float, gz: float
    ) -> None:
        """The specific force in m/s² and the turn rate in rad/s, along forward, left and up."""
        given = {"ax": ax, "ay": ay, "az": az, "gx": gx, "gy": gy, "gz": gz}
        ax, ay, az, gx, gy, gz = (arguments.number(name, value) for name, value in given.items())
        self._team.hear_imu(self._id, ImuSample(self._advance(time), (ax, ay, az), (gx, gy, gz)))

    def add_odometry(
        self, time: float, v: float, omega: float, v_y: float = 0.0, v_z: float | None = None
    ) -> None:
        """The speeds forward, round the vertical, to the left and up, in m/s and rad/s."""
        given = {"v": v, "omega": omega, "v_y": v_y, "v_z": math.nan if v_z is None else v_z}
        speeds = Speeds(*(arguments.number(name, value) for name, value in given.items()))
        self._team.hear_speeds(self._advance(time), self._id, speeds)

    def add_height(self, time: float, z: float) -> None:
        """In m. It holds in the plane, and is one measurement in three dimensions."""
        z = arguments.number("z", z)
        self._advance(time)
        self._team.set_height(self._id, z)

    def pose(self, time: float) -> Pose:
        """For the last ten seconds, or predicted to a later time. Asking changes no later pose."""
        time = self._latest_call = arguments.seconds(time)
        paced = self._paced
        if time > self._team.now + _SAME_TIME:
            until = max(time, self._latest_input)
            if self._ahead is None or self._ahead.team.now != until:
                self._ahead = paced.foreseen(until)
            paced = self._ahead
        steps = [*self._team.past, *([] if paced is self._paced else [paced.team.past[-1]])]
        if time < (oldest := steps[0].step.now) - 1 / self._team.parameters.rate:
            raise InputError(
                f"time {time:.15g} is too long ago: the oldest pose is of {oldest:.15g}"
            )
        index = bisect.bisect_left(steps, time - _SAME_TIME, key=lambda past: past.step.now)
        pose = pose_at_step(self._team, steps[index], self._id)
        if index and time < pose.time - _SAME_TIME:
            pose = pose_between(pose_at_step(self._team, steps[index - 1], self._id), pose, time)
        advice = (text for _, text in paced.diagnoses[self._id].advice)
        return dataclasses.replace(pose, time=time, warnings=(*self._file_warnings, *advice))

    def neighbours(self) -> dict[str, Pose]:
        """With shared measurements: the other robots in this one's frame, at its latest step."""
        team = self._team
        if not team.parameters.shares_measurements:
            raise InputError('neighbours() needs share="measurements", or a reference')
        if not (team.past and (seen := team.sightings())):
            return {}
        located = seen.poses.is_determined.tolist()
        return {
            id: pose_of(seen.poses.rows([row]), team.now, 0.0, located[row])
            for row, id in enumerate(seen.other)
        }

    def broadcast(self) -> bytes:
        """The latest step, for its neighbours' `receive`. Empty while it has nothing to say."""
        team = self._team
        beliefs, age = list(team.broadcasts() if team.past else ()), self._latest_call - team.now
        if packet := packets.pack(beliefs, max(0.0, age), *team.measurements):
            self._sent.append(packet)
        return packet

    def receive(self, time: float, packet: bytes) -> None:
        """A neighbour's broadcast that arrived at `time`. An empty one or an echo does nothing."""
        if not isinstance(packet, bytes | bytearray | memoryview):
            raise refusal("packet", "bytes", packet)
        time, packet = self._advance(time), bytes(packet)
        if not packet or packet in self._sent:
            return
        if (heard := packets.unpack(packet, time)) is None:
            self._team.dropped[drops.PACKET_DAMAGED] += 1
            return
        if heard.measurements:
            self._team.hear_measurements(heard.measurements, heard.time)
        for id, belief in heard.beliefs:
            # A belief that is sent again within its step is no second point of the track.
            if self._team.table.latest(id, time)[:4] != belief[:4]:
                self._team.hear_belief(id, belief)

    def _antenna(self, tag: str | None) -> str:
        antennas = list(self._team.members[self._id].antennas)
        own = antennas[0] if tag is None and len(antennas) == 1 else tag
        if own is None or (own := arguments.id("tag", own)) not in antennas:
            raise refusal("tag", f"one of {', '.join(antennas)}", tag)
        return own

    def _advance(self, time: float) -> float:
        """Take the steps before an input's time, and return that time, checked."""
        time = self._latest_call = arguments.seconds(time)
        self._latest_input, self._ahead = max(time, self._latest_input), None
        for _ in self._paced.steps_before(time):
            pass
        return time


def _anchor(id: Any, place: Any) -> tuple[str, Anchor]:
    id = arguments.id("an anchor's id", id)
    name = f"the position of anchor {id!r}"
    is_sequence = isinstance(place, Iterable) and not isinstance(place, str | bytes | Mapping)
    values = [arguments.number(name, value) for value in place] if is_sequence else []
    if len(values) not in (2, 3) or not sum(map(abs, values)) < drops.MAX_COORDINATE:
        raise refusal(name, "(x, y) or (x, y, z) in metres", place)
    return id, Anchor(*values)
