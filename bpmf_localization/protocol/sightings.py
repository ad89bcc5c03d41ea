"""Where each robot sees the others: by its joint filter, or by the beliefs of those beyond it."""

import numpy as np

from bpmf_localization.core.beliefs import Estimates, joined
from bpmf_localization.core.shared import Sightings
from bpmf_localization.estimators.joint import outputs
from bpmf_localization.protocol.belief_table import BeliefTable
from bpmf_localization.protocol.circles import Circle
from bpmf_localization.protocol.peers import PeerTable


def sightings(
    circles: list[Circle], present: list[str], peers: PeerTable, table: BeliefTable, own: Estimates
) -> Sightings:
    """`own` has the estimates of the circles' robots, in their order."""
    pairs: list[tuple[str, str]] = []
    parts, first = [], 0
    for filter, here, held in circles:
        near = [(id, other) for id in here for other in present if other != id and other in held]
        pairs += near
        parts.append(outputs.relative(filter, near))
        if far := [other for other in present if other not in held]:
            antennas = [peers.peers[other].latest.antennas[0] for other in far]
            beliefs = np.array([table.at(antenna.id, filter.team.now)[:4] for antenna in antennas])
            levers = np.array([antenna[1:] for antenna in antennas])
            beliefs[:, 2] -= levers[:, 2]
            beliefs[:, 3] += (levers[:, :2] ** 2).sum(axis=1)
            for row, id in enumerate(here, first):
                pairs += [(id, other) for other in far]
                parts.append(outputs.believed(own.rows([row] * len(far)), beliefs))
        first += len(here)
    return Sightings([id for id, _ in pairs], [other for _, other in pairs], joined(parts))
