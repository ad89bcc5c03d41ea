"""Whether a wrong height or a moved anchor distorts a planar run.

A filter takes much of either for range offsets, so its residuals need not show them. Here a sample
of the ranges is fitted anew: as the robot was told, at one other height, at a height of its own for
each moment, and with moved anchors. Positions, offsets and scale are always free, and the fits are
compared by their Bayesian evidence (Laplace's approximation).
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.core.range_model import expected_range
from bpmf_localization.diagnosis.advice import Advice, listed
from bpmf_localization.parameters import Parameters

MOMENTS = 40  # seconds that are sampled
_FEWEST_MOMENTS = 10
_ANCHORS = 3, 8  # the fewest at one moment, and the most that are taken
# Standard deviations of the priors, in m.
_POSITION_SIGMA = 1.0  # of an estimated position, and of a moved anchor
_HEIGHT_SIGMA = 3.0
_CLIMB_SIGMA = 0.7  # of a changing height about its mean
_OFFSET_SIGMA = 0.3
_SCALE_SIGMA = 0.03  # a share of the range
_DEGREES_OF_FREEDOM = 4.0  # of Student's t, so that outliers decide nothing
_ITERATIONS = 8
_SMALLEST_ERROR = 0.3  # m of height that are worth a word
_SMALLEST_SHIFT = 0.6  # m, likewise of an anchor
_MARGIN = 0.15  # log evidence for each range; far beyond chance, since real errors are correlated


class AnchorRanges(NamedTuple):
    """One robot's steady ranges to anchors. Those without a line of sight would mislead."""

    time: Floats
    anchor: NDArray[np.str_]
    distance: Floats
    separation: Floats  # (ranges, 3): its antenna less the anchor


class WrongHeight(NamedTuple):
    rise: float  # m by which the antenna is higher than it was told, on average
    changing: bool


class MovedAnchor(NamedTuple):
    candidates: list[str]  # more than one if the ranges cannot tell which
    shift: float  # m


class _Fit(NamedTuple):
    evidence: float
    rise: Floats  # for each range
    shift: float  # m, of the anchor that has moved most


def refit(ranges: AnchorRanges, parameters: Parameters) -> WrongHeight | MovedAnchor | None:
    """None unless one of these explains the ranges clearly better."""
    sample = _sample(ranges)
    if len(np.unique(sample.time)) < _FEWEST_MOMENTS:
        return None
    noise, margin = parameters.range_sigma / 2, _MARGIN * len(sample.time)
    level = -float(sample.separation[:, 2].mean())  # with the anchors, whose two sides fit alike
    below, above = (_fit(sample, noise, level + side, _HEIGHT_SIGMA) for side in (-1, 1))
    other = above if above.evidence > below.evidence + margin else below
    changing = _fit(sample, noise, float(other.rise[0]), _HEIGHT_SIGMA, _CLIMB_SIGMA)
    changes = (
        changing.evidence > other.evidence + margin and changing.rise.std() > _SMALLEST_ERROR / 2
    )
    height = changing if changes else other
    anchors = np.unique(sample.anchor).tolist()
    told, loose = _fit(sample, noise), _fit(sample, noise, loose=anchors)
    if max(height.evidence, loose.evidence) < told.evidence + margin:
        return None
    if height.evidence > loose.evidence:
        matters = changes or abs(other.rise[0]) > _SMALLEST_ERROR
        return WrongHeight(float(height.rise.mean()), bool(changes)) if matters else None

    if not _travels(sample):  # a standing robot cannot tell a moved anchor from a link's bias
        return None
    alone = {id: _fit(sample, noise, loose=[id]) for id in anchors}
    best = max(alone.values(), key=lambda fit: fit.evidence)
    if best.evidence < told.evidence + margin or best.shift < _SMALLEST_SHIFT:
        return None
    return MovedAnchor(
        [id for id in anchors if alone[id].evidence > best.evidence - margin / 2], best.shift
    )


def check_moved(found: MovedAnchor) -> Iterator[Advice]:
    one, *rivals = found.candidates
    which = (
        f"one of the suspect anchors {listed(found.candidates)}"
        if rivals
        else f"the suspect anchor {listed([one])}"
    )
    doubt = ", but the data cannot tell which" if rivals else ""
    yield Advice(
        "suspect_anchor",
        f"The ranges fit better if {which} stands about {found.shift:.1f} m from where it is "
        f"said to{doubt}. Was it moved? Measure its position again.",
    )


def check_height(wrong: Mapping[str, WrongHeight], told: Mapping[str, float]) -> Iterator[Advice]:
    """Both are by robot: what `refit` found, and the height that the robot was given."""
    if changing := [id for id, found in wrong.items() if found.changing]:
        yield Advice(
            "changing_height",
            f"The ranges of {listed(changing)} show that the height changes, while the run is "
            "planar. Use dimensions: 3, or supply the measured height.",
        )
    elif wrong:
        id = max(wrong, key=lambda id: abs(wrong[id].rise))
        others = [other for other in wrong if other != id]
        too = f" The height of {listed(others)} is off too." if others else ""
        yield Advice(
            "wrong_height",
            f"The ranges of {listed([id])} fit a height of {told[id] + wrong[id].rise:.1f} m "
            f"better than the {told[id]:.1f} m that it was given.{too} Set height, and check the "
            "anchors' z: both count from the same floor.",
        )


def _sample(ranges: AnchorRanges) -> AnchorRanges:
    """A range to each of the nearest anchors, in seconds spread over the whole. Times are whole."""
    second = np.floor(ranges.time)
    number = np.unique(ranges.anchor, return_inverse=True)[1]
    rows = np.unique(second + 1j * number, return_index=True)[1]
    seconds, counts = np.unique(second[rows], return_counts=True)
    seconds = seconds[counts >= _ANCHORS[0]]
    chosen = np.linspace(0, len(seconds) - 1, min(len(seconds), MOMENTS)).round().astype(int)
    rows = rows[np.isin(second[rows], seconds[chosen])]
    rows = rows[np.lexsort((ranges.distance[rows], second[rows]))]
    rows = rows[np.arange(len(rows)) - np.searchsorted(second[rows], second[rows]) < _ANCHORS[1]]
    return AnchorRanges(
        second[rows], ranges.anchor[rows], ranges.distance[rows], ranges.separation[rows]
    )


def _fit(
    sample: AnchorRanges,
    noise: float,
    rise: float = 0.0,
    height_sigma: float = 0.0,
    climb_sigma: float = 0.0,
    loose: Collection[str] = (),
) -> _Fit:
    """Reweighted Gauss-Newton from `rise`, over unknowns that are scaled to a prior of N(0, I).

    A sigma of 0 holds that part of the height fixed. The `loose` anchors may have moved.
    """
    moment, anchor = _indicators(sample.time), _indicators(sample.anchor)
    every = np.ones((len(moment), 1))
    moved = anchor[:, np.isin(np.unique(sample.anchor), list(loose))]
    horizontal = _POSITION_SIGMA * np.hstack([moment, moved])
    vertical = np.hstack([height_sigma * every, *([climb_sigma * moment] if climb_sigma else [])])
    along = np.hstack(
        [_OFFSET_SIGMA * anchor, _OFFSET_SIGMA * every, _SCALE_SIGMA * sample.distance[:, None]]
    )
    blocks = horizontal, horizontal, vertical, along  # what they add to x, y, z and the range
    starts = np.cumsum([block.shape[1] for block in blocks])
    unknowns, nu = np.zeros(starts[-1]), _DEGREES_OF_FREEDOM
    unknowns[starts[1]] = rise / height_sigma if height_sigma else 0.0
    for _ in range(_ITERATIONS + 1):
        parts = np.split(unknowns, starts[:-1])
        *shift, offset = (block @ part for block, part in zip(blocks, parts, strict=True))
        expected = expected_range(sample.separation + np.transpose(shift), offset)
        misfit = (sample.distance - expected.value) / noise
        cost = ((nu + 1) * np.log1p(misfit**2 / nu).sum() + unknowns @ unknowns) / 2

        slopes = (*expected.gradient.T, every[:, 0])
        jacobian = np.hstack([b * s[:, None] for b, s in zip(blocks, slopes, strict=True)]) / noise
        weighted = jacobian.T * ((nu + 1) / (nu + misfit**2))
        information = weighted @ jacobian + np.eye(len(unknowns))
        unknowns = unknowns + np.linalg.solve(information, weighted @ misfit - unknowns)
    moves = _POSITION_SIGMA * np.hypot(parts[0], parts[1])[moment.shape[1] :]
    evidence = -cost - np.linalg.slogdet(information)[1] / 2
    return _Fit(float(evidence), shift[2], float(moves.max(initial=0.0)))


def _travels(sample: AnchorRanges) -> bool:
    tracks = (sample.separation[sample.anchor == id, :2] for id in np.unique(sample.anchor))
    return any(np.ptp(track, axis=0).max() > 2 * _POSITION_SIGMA for track in tracks)


def _indicators(labels: Floats | NDArray[np.str_]) -> Floats:
    """A column for each distinct label, which is 1 in that label's rows."""
    distinct, number = np.unique(labels, return_inverse=True)
    return np.eye(len(distinct))[number]
