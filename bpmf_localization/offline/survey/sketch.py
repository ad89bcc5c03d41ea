"""The rough map from which the adjustment starts: anchors and tracks, in the frame of the file."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bpmf_localization.core.beliefs import Mask
from bpmf_localization.evaluation.tracks import Tracks
from bpmf_localization.files.ids import id_array
from bpmf_localization.models.plane import Points, as_places, as_points
from bpmf_localization.offline.smoother.first_map.embedding import Embedding, embeddings
from bpmf_localization.offline.smoother.first_map.given import Given
from bpmf_localization.offline.smoother.first_map.network import Network
from bpmf_localization.offline.smoother.first_map.rigid_fit import Motion, best_fit, fitted
from bpmf_localization.offline.smoother.first_map.tuning import (
    EPOCH,
    RIVAL_COST,
    RIVAL_DISTANCE,
    ROUGH_SIGMA,
)
from bpmf_localization.offline.smoother.knots import between
from bpmf_localization.offline.survey import frame, tuning
from bpmf_localization.offline.survey.frame import Mirror
from bpmf_localization.parameters import Parameters


@dataclass(frozen=True)
class Sketch:
    anchors: Points
    tracks: Tracks
    range_scale: float
    mirror: Mirror
    odometry_is_mirrored: bool  # against the known anchors
    ambiguous: Mask  # anchors that another map, which fits as well, puts elsewhere


def sketch(
    network: Network,
    robots: list[str],
    given: Given,
    parameters: Parameters,
    advance: Callable[[], object],
) -> Sketch:
    best, *others = embeddings(network, np.random.default_rng(parameters.seed), advance)
    stretch = _stretch(best.points, network)
    motion, mirror = _into_frame(
        best._replace(points=best.points / stretch), network.anchors, given, parameters
    )
    points = motion(best.points / stretch)
    return Sketch(
        points[: network.anchors],
        _tracks(network, robots, points[network.anchors :], parameters.rate),
        stretch - 1,
        mirror,
        odometry_is_mirrored=best.handed and motion.mirrored,
        ambiguous=_ambiguous(best, others, network.anchors, given),
    )


def _stretch(points: Points, network: Network) -> float:
    """How many times too large the map is, if the known distances agree on that; otherwise 1."""
    known = network.known
    long = known.length * tuning.AGREEING > known.sigma
    ratios = 1 + known.misfit(points)[long] / known.length[long]
    agreed = len(ratios) and ratios.std() < tuning.AGREEING
    plausible = agreed and abs(ratios.mean() - 1) < tuning.GROSS_SCALE
    return float(ratios.mean()) if plausible else 1.0


def _into_frame(
    best: Embedding, anchors: int, given: Given, parameters: Parameters
) -> tuple[Motion, Mirror]:
    """With fewer than two known anchors, the frame is set after the adjustment."""
    points, placed, known = best.points, given.placed, as_points(given.position[given.placed])
    by_odometry = Mirror.ODOMETRY if best.handed else Mirror.CONVENTION
    if len(known) < 2:
        return Motion(), by_odometry
    pairs = points[:anchors][placed], known, np.hypot(given.sigma[placed], ROUGH_SIGMA)
    if frame.off_line(known) > max(tuning.OFF_LINE, float(np.median(given.sigma[placed]))):
        return best_fit(*pairs, tuning.RELUCTANCE * best.handed), Mirror.ANCHORS
    motions = [fitted(*pairs, mirrored)[0] for mirrored in (False, True)]
    if best.handed:
        return motions[0], by_odometry
    if parameters.area:
        low, high = np.reshape(parameters.area, (2, 2))
        places = [as_places(motion(points)) for motion in motions]
        outside = [np.abs(each - each.clip(low, high)).mean() for each in places]
        if abs(outside[0] - outside[1]) > ROUGH_SIGMA:
            return motions[np.argmin(outside)], Mirror.AREA
    side = frame.along_x(known[0], known[1], 0)(motions[0](points[:anchors])).imag
    return motions[int(side[frame.first_off_axis(side)] < 0)], Mirror.CONVENTION


def _ambiguous(best: Embedding, others: list[Embedding], anchors: int, given: Given) -> Mask:
    ambiguous, here = np.zeros(anchors, bool), best.points[:anchors]
    sigma = np.where(given.placed, 0.1, 1) * ROUGH_SIGMA
    for rival in others:
        if rival.cost < best.cost + RIVAL_COST:
            there = rival.points[:anchors]
            distance = np.abs(best_fit(there, here, sigma)(there) - here)
            ambiguous |= distance > RIVAL_DISTANCE + tuning.LOOSEST[1] * here.std()
    return ambiguous & ~given.placed


def _tracks(network: Network, robots: list[str], track: Points, rate: float) -> Tracks:
    """The epochs, interpolated to about `rate`. Three links or odometry determine one."""
    epochs, parts = network.epochs, max(round(rate * EPOCH), 1)
    epoch = np.flatnonzero(epochs.continues).repeat(parts)
    fraction = np.resize(np.arange(parts) / parts, len(epoch))
    places = np.column_stack([track.real, track.imag, network.heights, epochs.time])
    x, y, z, time = between(places, epoch, fraction).T
    return Tracks(
        position=np.column_stack([x, y]),
        covariance=np.tile(ROUGH_SIGMA**2 * np.eye(2), (len(x), 1, 1)),
        determined=((network.links >= 3) | network.has_odometry)[epoch],
        height=z,
        time=time,
        id=id_array(robots)[epochs.robot[epoch]],
    )
