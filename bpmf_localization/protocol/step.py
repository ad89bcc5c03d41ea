"""One step's input, gathered from the robots' inboxes into the arrays that an estimator takes."""

import functools
import math
import zlib
from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.interface import Links, Motion, Neighbours
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.belief_table import BeliefTable, FarEnd
from bpmf_localization.protocol.member import Member
from bpmf_localization.protocol.poses import point_variance

SHORTEST_RANGE = 0.001  # m, stands in for a slightly negative one


@functools.lru_cache(maxsize=16384)
def link_key(id: str) -> int:
    """What an estimator knows a far radio by."""
    return zlib.crc32(id.encode(errors="replace"))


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
        self.far_ids: list[str] = []  # row for row with `links`
        self.far_columns = _columns([], len(FarEnd._fields))  # as last looked up, a row a field
        self._models_body = models_body

        # Many links share a far end and a time, which is then looked up once.
        self._queries: dict[tuple[str, float], int] = {}
        queries = self._queries
        rows: list[float] = []
        for robot, member in enumerate(members):
            taken = member.take_ranges(now, duration, memory(parameters))
            tags = list(member.antennas.values())
            for antenna, far_id, time, distance, variance, count in taken:
                tag, age = tags[antenna], max(now - time, 0.0)
                if not models_body:
                    age, time = min(age, duration), now
                    if doubt := point_variance(member.antennas, tag):
                        variance = (variance or parameters.range_sigma**2) + count * doubt
                distance = max(distance - range_offsets.get(far_id, 0.0), SHORTEST_RANGE)
                height = member.height + tag.z
                rows += robot, link_key(far_id), count, antenna, distance, variance, age, height
                self.far_ids.append(far_id)
                rows.append(queries.setdefault((far_id, min(time, now)), len(queries)))
        columns = _columns(rows, 9)
        robots, keys, counts, antennas = columns[:4].astype(int)
        distances, variances, ages, heights = columns[4:8]
        self._query_of_link = columns[8].astype(int)
        self.links = Links(robots, keys, distances, counts, variances, ages, antennas)
        self.own_heights = heights  # of each link's antenna, where heights are known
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
    return Motion(
        moves[0] > 0, moves[1:3].T.copy(), moves[3], moves[4], moves[5], moves[6:].T.copy()
    )


def _columns(values: list[float], width: int) -> Floats:
    """Rows that were written one after the other, as an array with a row for each column."""
    return np.array(values, float).reshape(-1, width).T.copy()
