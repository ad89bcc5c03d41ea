"""A start for robots that the causal run does not locate, though all ranges together would.

That happens where no robot hears enough anchors by itself.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bpmf_localization.evaluation.tracks import Tracks, numbered
from bpmf_localization.models.plane import as_places, as_points
from bpmf_localization.offline.smoother.first_map.embedding import embeddings
from bpmf_localization.offline.smoother.first_map.given import Given
from bpmf_localization.offline.smoother.first_map.network import main_group, network_of
from bpmf_localization.offline.smoother.first_map.rigid_fit import best_fit
from bpmf_localization.offline.smoother.first_map.tuning import ROUGH_SIGMA
from bpmf_localization.offline.smoother.first_map.uniqueness import unique_places
from bpmf_localization.offline.smoother.ranging import LinkRanges, Radios
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.recording import Recording


def with_central_start(
    start: Tracks,
    recording: Recording,
    parameters: Parameters,
    radios: Radios,
    ranges: LinkRanges,
    advance: Callable[[], object],
) -> Tracks:
    """`start`, in which a row is also determined between two epochs that have a unique place."""
    if not len((ranges := ranges.of(~ranges.is_difference)).time):
        return start
    given, node = Given.of(recording), radios.node[ranges.radio]
    tied = main_group(radios, ranges, given)[node[:, 0]]
    heard = np.unique(node[node >= len(radios.robots)])
    if parameters.dimensions == 3 or len(heard) < 3 or node[tied].min() >= len(radios.robots):
        return start
    network = network_of(recording, parameters, radios, ranges.of(tied), given)
    rng, anchors = np.random.default_rng(parameters.seed), as_points(given.position)
    sigma = np.hypot(given.sigma, ROUGH_SIGMA)
    maps = [
        best_fit(points[: len(anchors)], anchors, sigma)(points)
        for points, *_ in embeddings(network, rng, advance)
    ]
    places = np.append(unique_places(network, np.array(maps), rng), np.nan)

    epoch, fraction = network.epochs.locate(numbered(start.id, radios.robots), start.time)
    place = places[epoch] * (1 - fraction) + places[epoch + 1] * fraction
    located = start.is_determined
    found = np.isfinite(place) & ~located
    position = start.position.copy()
    position[found] = as_places(place[found])
    heading = None if start.heading is None else np.where(found, np.nan, start.heading)
    return replace(start, position=position, heading=heading, determined=located | found)
