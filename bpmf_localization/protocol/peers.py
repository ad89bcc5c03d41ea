"""The robots that share their measurements, each as its latest messages have it.

Robots share no clock. A sender's times are moved to this robot's clock by the least delay of its
recent messages. Its pose is cumulative, so the next message makes up for one that was lost.
"""

import math
from collections import Counter, deque
from collections.abc import Iterator
from typing import NamedTuple

from bpmf_localization.core.shared import Measurements, SharedAntenna, SharedRange
from bpmf_localization.models.moves import Move, Speeds
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.member import MAX_LINKS

MAX_PEERS = 256
MAX_ANTENNAS = 32
FORGOTTEN_AFTER = 30.0  # s of silence
_CLOCK_WINDOW = 10.0  # s of messages that give a clock's offset
_EXTRAPOLATION = 1.0  # s beyond a step, for which a silent robot is taken to keep its speeds
_WAITING_RANGES = 4 * MAX_LINKS


class DatedRange(NamedTuple):
    time: float  # on this robot's clock
    antenna: SharedAntenna
    range: SharedRange


class Progress(NamedTuple):
    """Of one robot, since the step before."""

    move: Move | None
    catch_up: float  # 1, plus the steps that it stood still here for want of messages
    staleness: float  # s since its latest message,
    ahead: Move | None  # and the move that is assumed for that time
    height: float  # m, if a new message gave one, or NaN
    is_broken: bool  # it has moved by an unknown way


class Peer:
    def __init__(self, message: Measurements, received: float) -> None:
        self.latest, self.heard_at = message, received
        self.height = 0.0  # m, the last that it gave
        self.reported: dict[tuple[str, str], float] = {}  # when it last sent each link's range
        self._ended_sessions: deque[int] = deque(maxlen=8)
        self._delays: deque[tuple[float, float]] = deque()  # receipt and delay, both ascending
        self._seen: deque[float] = deque(maxlen=256)  # the times of its messages
        self._ranges: deque[DatedRange] = deque(maxlen=_WAITING_RANGES)
        self._fresh_height = math.nan
        self._taken: tuple[tuple[int, int], Move] | None = None  # a session and run, and the pose
        self._behind = 0.0  # s for which that pose has stood still for want of messages

    @property
    def time(self) -> float:
        """Of the latest message, on this robot's clock."""
        return self.latest.time + self._delays[0][1]

    def hear(self, message: Measurements, received: float, timeout: float) -> str | None:
        """Take a valid message, or say why not."""
        delay, is_silent = received - message.time, received - self.heard_at > timeout
        if message.session in self._ended_sessions and not is_silent:
            return drops.MEASUREMENTS_LATE
        is_off = bool(self._delays) and abs(delay - self._delays[0][1]) > drops.MAX_LATENCY
        if message.session != self.latest.session:
            self._ended_sessions.append(self.latest.session)
            self._restart_clock(message)
        elif is_off and is_silent:  # its clock was set
            self._restart_clock(message)
        elif is_off:
            return drops.MEASUREMENTS_LATE
        if message.time in self._seen:
            return drops.MEASUREMENTS_REPEATED
        self._seen.append(message.time)
        self._note_delay(received, delay)
        self.heard_at, time = max(received, self.heard_at), message.time + self._delays[0][1]
        if message.time >= self.latest.time:
            self.latest = message
            if math.isfinite(message.height):
                self.height = self._fresh_height = message.height
        if len(self.reported) > _WAITING_RANGES:
            self.reported.clear()
        for each in message.ranges:
            antenna = message.antennas[each.antenna]
            self._ranges.append(DatedRange(time - each.age, antenna, each))
            self.reported[antenna.id, each.to_id] = received
        return None

    def take_ranges(self) -> list[DatedRange]:
        ranges = list(self._ranges)
        self._ranges.clear()
        return ranges

    def take_progress(self, now: float, duration: float, period: float) -> Progress:
        """Its pose is carried on to `now` by its latest speeds."""
        odometry, staleness = self.latest.odometry, max(now - self.time, 0.0)
        ahead = min(now - self.time, period + _EXTRAPOLATION)
        before, behind, height = self._taken, self._behind, self._fresh_height
        self._taken, self._behind, self._fresh_height = None, 0.0, math.nan
        if not odometry.run:
            return Progress(None, 1.0, staleness, None, height, behind > 0)
        _, x, y, z, yaw, forward, left, turn_rate = odometry
        since = Move.at(Speeds(forward, turn_rate, left, 0.0), ahead)
        run, pose = (self.latest.session, odometry.run), Move(complex(x, y), yaw, z).then(since)
        self._taken, self._behind = (run, pose), now - self.time - ahead
        if not (before and before[0] == run):
            return Progress(None, 1.0, staleness, since, height, behind > 0)
        catch_up = 1 + max(behind - self._behind, 0) / duration
        return Progress(before[1].inverse().then(pose), catch_up, staleness, since, height, False)

    def _restart_clock(self, message: Measurements) -> None:
        self.latest = message
        self._delays.clear()
        self._seen.clear()

    def _note_delay(self, received: float, delay: float) -> None:
        delays = self._delays
        while delays and delays[-1][1] >= delay:
            delays.pop()
        delays.append((received, delay))
        while delays[0][0] < received - _CLOCK_WINDOW:
            delays.popleft()


class PeerTable:
    """Its size is bounded, whatever arrives. The robots that are computed here are in it too."""

    def __init__(self, dropped: Counter[str]) -> None:
        self.peers: dict[str, Peer] = {}
        self.owners: dict[str, tuple[str, SharedAntenna]] = {}  # by radio: its robot and its place
        self._dropped = dropped

    def hear(self, message: Measurements, received: float, parameters: Parameters) -> None:
        """Take a message from elsewhere."""
        fault: str | None = None
        if not is_valid(message):
            fault = drops.MEASUREMENTS_INVALID
        elif any(self.robot_of(each.id) not in (None, message.id) for each in message.antennas):
            fault = drops.MEASUREMENTS_OTHERS_ID
        elif message.id not in self.peers and len(self.peers) >= MAX_PEERS:
            fault = drops.MEASUREMENTS_SURPLUS
        if fault := fault or self.put(message, received, parameters):
            self._dropped[fault] += 1

    def put(self, message: Measurements, received: float, parameters: Parameters) -> str | None:
        """Take a message that needs no check. Returns why it was dropped, if it was."""
        if (peer := self.peers.get(message.id)) is None:
            peer = self.peers[message.id] = Peer(message, received)
        before = peer.latest.antennas
        fault = peer.hear(message, received, timeout(parameters))
        if peer.latest.antennas != before:
            self._disown(before)
        self.owners |= {antenna.id: (message.id, antenna) for antenna in peer.latest.antennas}
        return fault

    def robot_of(self, radio: str) -> str | None:
        return self.owners[radio][0] if radio in self.owners else None

    def remove(self, id: str) -> None:
        if peer := self.peers.pop(id, None):
            self._disown(peer.latest.antennas)

    def expire(self, now: float, parameters: Parameters) -> None:
        oldest = now - max(FORGOTTEN_AFTER, timeout(parameters))
        for id in [id for id, peer in self.peers.items() if peer.heard_at < oldest]:
            self.remove(id)

    def present(self, now: float, parameters: Parameters) -> Iterator[str]:
        """The robots that have not fallen silent."""
        oldest = now - timeout(parameters)
        return (id for id, peer in self.peers.items() if peer.heard_at >= oldest)

    def reports(self, radio: str, to_id: str, since: float) -> bool:
        """Whether the robot with that radio has lately sent its ranges to the other."""
        robot = self.robot_of(radio)
        return bool(robot and self.peers[robot].reported.get((radio, to_id), -math.inf) >= since)

    def _disown(self, antennas: tuple[SharedAntenna, ...]) -> None:
        for antenna in antennas:
            self.owners.pop(antenna.id, None)


def timeout(parameters: Parameters) -> float:
    """The seconds of silence after which a robot is absent."""
    return max(parameters.belief_timeout, 2 / parameters.rate)


def is_valid(message: Measurements) -> bool:
    """Each comparison fails for a NaN, unless one is allowed."""
    antennas, (run, x, y, z, yaw, forward, left, turn_rate) = message.antennas, message.odometry
    radios = {antenna.id for antenna in antennas}
    return (
        0 < len(radios) == len(antennas) <= MAX_ANTENNAS
        and len(message.ranges) <= 2 * MAX_LINKS
        and all(map(drops.is_valid_id, (message.id, *radios)))
        and all(sum(map(abs, antenna[1:])) < drops.MAX_LEVER for antenna in antennas)
        and abs(message.time) < drops.MAX_TIME
        and not (abs(message.height) >= drops.MAX_COORDINATE or abs(z) >= drops.MAX_COORDINATE)
        and (not run or abs(x) + abs(y) + abs(yaw) < drops.MAX_COORDINATE)
        and (not run or Speeds(forward, turn_rate, left).valid)
        and all(_is_valid_range(each, len(antennas), radios) for each in message.ranges)
        and (not message.in_frame or _is_valid_pose(*message.in_frame[1:]))
    )


def _is_valid_range(range: SharedRange, antennas: int, radios: set[str]) -> bool:
    to_id, distance, variance, age, antenna, samples = range
    return (
        drops.is_valid_id(to_id)
        and to_id not in radios
        and 0 < distance < drops.MAX_COORDINATE
        and 0 <= variance < drops.MAX_VARIANCE
        and 0 <= age < drops.MAX_TIME
        and 0 <= antenna < antennas
        and samples > 0
    )


def _is_valid_pose(age: float, pose: tuple[float, ...], covariance: tuple[float, ...]) -> bool:
    if not 0 <= age < drops.MAX_TIME or (len(pose), len(covariance)) != (4, 10):
        return False
    variances = [covariance[k] for k in (0, 4, 7, 9)]  # the diagonal of the upper triangle
    is_sound = sum(map(abs, pose)) < drops.MAX_COORDINATE and min(variances) >= 0
    return all(map(math.isnan, pose)) or (
        is_sound and sum(map(abs, covariance)) < drops.MAX_VARIANCE
    )
