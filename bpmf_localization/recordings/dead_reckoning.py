"""A recording's odometry, added up as the robot itself would."""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.models.moves import Speeds, path_of
from bpmf_localization.models.plane import Points
from bpmf_localization.protocol.odometer import Odometer
from bpmf_localization.protocol.odometry_checks import SpeedSpikes
from bpmf_localization.recordings.recording import Odometry


class Moves(NamedTuple):
    """From each of some times to the next, in the body frame at the first; zero if not measured."""

    step: Points
    turn: Floats
    measured: Mask

    @property
    def heading(self) -> Floats:
        return np.append(0, np.cumsum(self.turn))

    def path(self, heading: Floats) -> Points:
        return path_of(self.step, heading[:-1])


def integrate(odometry: Odometry, rows: Indices, times: Floats, turn_gain: float = 1.0) -> Moves:
    """One robot's `rows` of odometry between `times`."""
    turn_rate = turn_gain * odometry.omega[rows]
    columns = odometry.time[rows], odometry.v[rows], turn_rate, odometry.v_y[rows]
    messages = list(zip(*(column.tolist() for column in columns), strict=True))
    due = np.searchsorted(columns[0], times, "right").tolist()
    step, turn = np.zeros(len(times), complex), np.zeros(len(times))
    spikes = SpeedSpikes()
    odometer, measured, first = Odometer(), np.zeros(len(times), bool), max(due[0] - 1, 0)
    for index, (now, stop) in enumerate(zip(times.tolist(), due, strict=True)):
        for time, *values in messages[first:stop]:
            if not spikes.refusal(speeds := Speeds(*values)):
                odometer.hear(time, speeds)
        if move := odometer.take(now):
            step[index], turn[index], measured[index] = move.displacement, move.turn, True
        first = stop
    return Moves(step[1:], turn[1:], measured[1:])
