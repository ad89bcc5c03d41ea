"""One step's input, gathered from the robots' inboxes into the arrays that an estimator takes."""

import functools
import math
import zlib
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.interface import Links, Motion, Neighbours
from bpmf_localization.models.preintegration import Increment
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.belief_table import BeliefTable, FarEnd
from bpmf_localization.protocol.member import Member
from bpmf_localization.protocol.poses import point_variance

SHORTEST_RANGE = 0.001  # m, stands in for a slightly negative one
_NO_IMU = Increment(), (math.nan,) * 8


@functools.lru_cache(maxsize=16384)
def link_key(id: str) -> int:
    """What an estimator knows a far radio by; −1 for no id."""
    return zlib.crc32(id.encode(errors="replace")) if id else -1


class Step:
    """Making one empties the inboxes, so that no other step sees their content."""

    def __init__(
        self,
        now: float,
        duration: float,
        members: Sequence[Member],
        range_offsets: Mapping[str, float],
        parameters: Parameters,
        models_body: bool,
    ) -> None:
        self.now, self.duration = now, duration
        self.far_columns = _columns([], len(FarEnd._fields))  # as last looked up, a row a field
        self._models_body = models_body

        span = memory(parameters)
        taken = [
            member.take_ranges(now, duration, span, parameters.range_sigma) for member in members
        ]
        fields: list[Any] = [*chain.from_iterable(chain.from_iterable(taken))]
        self.far_ids: list[str] = fields[1::8]  # row for row with `links`
        self.partner_ids: list[str] = fields[6::8]  # empty for a range
        fields[1::8], fields[6::8] = map(link_key, self.far_ids), map(link_key, self.partner_ids)
        columns = _columns(fields, 8)
        antenna, key, count, partner = columns[[0, 1, 2, 6]].astype(int)
        time, distance, variance, difference = columns[[3, 4, 5, 7]]
        robot = np.arange(len(members)).repeat([*map(len, taken)])
        age, time = np.maximum(now - time, 0.0), np.minimum(time, now)
        if range_offsets:
            far, near = (
                [range_offsets.get(id, 0.0) for id in ids]
                for ids in (self.far_ids, self.partner_ids)
            )
            distance, difference = distance - (partner < 0) * far, difference - far + near
        own = [(member, tag) for member in members for tag in member.antennas.values()]
        row = np.cumsum([0, *(len(member.antennas) for member in members)])[robot] + antenna
        if not models_body:
            age, time = np.minimum(age, duration), np.full(len(time), now)
            lever = np.array([point_variance(member.antennas, tag) for member, tag in own])[row]
            declared = np.where(variance, variance, parameters.range_sigma**2)
            variance = np.where(lever, declared + count * lever, variance)
        distance = np.maximum(distance, SHORTEST_RANGE)
        self.links = Links(robot, key, distance, count, variance, age, antenna, partner, difference)
        # Of each link's antenna, where heights are known.
        self.own_heights = np.array([member.height + tag.z for member, tag in own])[row]

        # Many links share a far end and a time, which is then looked up once.
        self._queries: dict[tuple[str, float], int] = {}
        queries, wanted = self._queries, zip(self.far_ids, time.tolist(), strict=True)
        self._query_of_link = np.array([queries.setdefault(q, len(queries)) for q in wanted], int)
        self.motion = _take_motion(members, now, parameters)

    def look_up(self, table: BeliefTable) -> None:
        """Find each link's far end in the table."""
        anchor, robot = table.anchor, table.at if self._models_body else table.latest
        found = [anchor(id) or robot(id, time) for id, time in self._queries]
        columns = _columns([*chain.from_iterable(found)], len(FarEnd._fields))
        self.far_columns = columns[:, self._query_of_link]

    def neighbours(self) -> Neighbours:
        """The far ends as last looked up."""
        z, variance, age, anchor_variance = self.far_columns[2:]
        mean = self.far_columns[:2].T.copy()
        return Neighbours(mean, variance, z - self.own_heights, age, z, anchor_variance)


def memory(parameters: Parameters) -> float:
    """The seconds that count as a robot's recent past."""
    return max(10.0, 5 / parameters.rate)


def _take_motion(members: Sequence[Member], now: float, parameters: Parameters) -> Motion:
    rows: list[float] = []
    for member in members:
        move = member.odometer.take(now)
        displacement, turn, climb = move or (0j, 0.0, math.nan)
        height = member.fresh_height if parameters.dimensions == 3 else math.nan
        rows += move is not None, displacement.real, displacement.imag, turn, climb, height
        rows += member.odometer.speeds.forward, member.odometer.speeds.left
        member.travel = member.odometer.total.displacement if move else None
        member.fresh_height = math.nan
    moves = _columns(rows, 8)
    odometry = moves[0] > 0, moves[1:3].T.copy(), moves[3], moves[4], moves[5], moves[6:].T.copy()
    if all(member.imu.pace.heard_at == -math.inf for member in members):
        return Motion(*odometry)
    inertial = [member.imu.take(now) for member in members]
    increments, readings = zip(*(taken or _NO_IMU for taken in inertial), strict=True)
    matrices = np.array([increment.columns() for increment in increments]).swapaxes(1, 2)
    return Motion(*odometry, matrices, np.array(readings))


def _columns(values: list[float], width: int) -> Floats:
    """Rows that were written one after the other, as an array with a row for each column."""
    return np.array(values, float).reshape(-1, width).T.copy()
