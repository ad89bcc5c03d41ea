"""The heading at which odometry lies along a rough track.

Points of the plane are complex numbers here.
"""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.models.plane import Points
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.recordings.dead_reckoning import Moves, integrate
from bpmf_localization.recordings.recording import Odometry

# Factors that mend a yaw rate: none, a wrong sign, degrees for radians, and both.
_TURN_GAINS = (1.0, -1.0, np.pi / 180, -np.pi / 180)
_GOOD_FIT = 0.9  # coherence above which no other gain is tried


class Alignment(NamedTuple):
    moves: Moves  # with a gross error of the yaw rate or of the scale mended
    heading: Floats  # at each time, unwrapped
    coherence: float  # 1 if the odometry has the track's shape, and near 0 if it has nothing of it


def align(odometry: Odometry, rows: Indices, times: Floats, track: Points) -> Alignment:
    """Lay the odometry along a `track`, which is NaN where unknown."""
    best = _aligned(integrate(odometry, rows, times), track)
    for gain in _TURN_GAINS[1:]:
        if best.coherence < _GOOD_FIT:
            other = _aligned(integrate(odometry, rows, times, gain), track)
            best = other if 1 - other.coherence < (1 - best.coherence) / 2 else best
    return best


def _aligned(moves: Moves, track: Points) -> Alignment:
    """Compare chords of both paths. The mean angle between them is the heading's correction."""
    travel = np.append(0, np.cumsum(np.abs(moves.step)))
    unmeasured = np.append(0, np.cumsum(~moves.measured))
    first, last = _within(travel, tuning.HEADING_CHORD / 2)
    first = np.maximum(first, np.searchsorted(unmeasured, unmeasured))
    last = np.minimum(last, np.searchsorted(unmeasured, unmeasured, "right") - 1)
    path = moves.path(moves.heading)
    seen, reckoned = track[last] - track[first], path[last] - path[first]
    rotation = np.nan_to_num(seen * reckoned.conj()) * np.append(np.abs(moves.step), 0)
    if not (compared := rotation != 0).any():
        return Alignment(moves, moves.heading, 1.0)

    stretch = np.abs(seen[compared] / reckoned[compared])
    scale = np.median(stretch)
    rotation[compared] *= np.minimum(stretch / scale, scale / stretch) ** 4
    short = np.zeros(len(travel), bool)
    short[compared] = stretch < tuning.SLIPPING * scale
    first, last = _within(travel, tuning.HEADING_WINDOW / 2)
    sums = np.append(0, np.cumsum(rotation)), np.append(0, np.cumsum(np.abs(rotation)))
    mean, most = (total[last + 1] - total[first] for total in sums)
    correction = np.interp(travel, travel[compared], np.unwrap(np.angle(mean[compared])))
    if travel[-1] > tuning.HEADING_WINDOW and not 2 / 3 < scale < 3 / 2:
        moves = moves._replace(step=scale * moves.step)
    coherence = np.abs(mean[compared]).sum() / most[compared].sum()
    kept = ~_slipping(short, travel)[:-1]
    trusted = Moves(moves.step * kept, moves.turn * kept, moves.measured & kept)
    return Alignment(trusted, moves.heading + correction, float(coherence))


def _slipping(short: Mask, travel: Floats) -> Mask:
    """Where the wheels slip, from the times at which the track's chord falls `short` of theirs.

    A brief shortfall is the rough track's own error. A lasting one shows only once most of a
    chord has slipped, so it is widened by half a chord.
    """
    lasting = ~_any_within(~short, travel, tuning.SHORTEST_SLIP / 2)
    return _any_within(lasting, travel, (tuning.SHORTEST_SLIP + tuning.HEADING_CHORD) / 2)


def _any_within(marked: Mask, travel: Floats, reach: float) -> Mask:
    first, last = _within(travel, reach)
    counts = np.append(0, np.cumsum(marked))
    return counts[last + 1] > counts[first]


def _within(travel: Floats, reach: float) -> tuple[Indices, Indices]:
    """For each time, the nearest before and after that are `reach` of travel away, or the ends."""
    before = np.searchsorted(travel, travel - reach, "right") - 1
    return before.clip(min=0), np.searchsorted(travel, travel + reach).clip(max=len(travel) - 1)
