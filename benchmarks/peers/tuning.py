"""Each peer at its best: with the settings that give the least median error against the truth."""

import functools
from collections.abc import Callable
from typing import NamedTuple

from bpmf_localization.evaluation.scoring import Score, score
from bpmf_localization.evaluation.tracks import Tracks
from bpmf_localization.recordings.recording import Recording
from peers.ekf import ekf
from peers.isam2 import isam2
from peers.least_squares import least_squares
from peers.problem import Problem, Tuning

AGILITY_STEP = 4.0  # a power of two, so that a step back meets the cached run exactly
MOST_STEPS = 3  # each way
WORTHWHILE = 0.98  # a further step must cut the error to this share


class Peer(NamedTuple):
    run: Callable[[Problem, Tuning], Tracks]
    switches: tuple[str, ...] = ()  # the fields of Tuning that it has, besides the agility
    needs_odometry: bool = False


PEERS = {
    "least_squares": Peer(least_squares),
    "ekf": Peer(ekf, ("calibrate", "constant_velocity")),
    "isam2": Peer(isam2, ("calibrate",), needs_odometry=True),
}


def best_score(peer: Peer, recording: Recording, dimensions: int) -> Score | None:
    """Step the agility while that pays, and try each switch. None if the peer does not apply."""
    problem = Problem(recording, dimensions)
    all_odometry = dimensions == 2 and problem.has_odometry.all()
    if peer.needs_odometry and not all_odometry:
        return None

    @functools.cache
    def scored(tuning: Tuning) -> Score:
        return score(recording, peer.run(problem, tuning))

    def with_best_agility(best: Tuning) -> Tuning:
        for factor in (AGILITY_STEP, 1 / AGILITY_STEP):
            for _ in range(MOST_STEPS):
                other = best._replace(agility=best.agility * factor)
                if not scored(other).median < WORTHWHILE * scored(best).median:
                    break
                best = other
        return best

    best = with_best_agility(Tuning())
    for switch in peer.switches:
        if switch == "constant_velocity" and all_odometry:
            continue
        other = best._replace(**{switch: False})
        if scored(other).median < scored(best).median:
            best = with_best_agility(other)
    return scored(best)
