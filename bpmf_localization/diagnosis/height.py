"""Whether a planar run has the right height, as far as its ranges to anchors can show that.

A sample of the ranges is fitted three times: at the height that the robot was told, at one other
height, and at a height of its own for each moment. Positions, offsets and scale are free in all
three, and the fits are compared by their Bayesian evidence (Laplace's approximation).
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.core.range_model import expected_range
from bpmf_localization.diagnosis.advice import Advice, listed
from bpmf_localization.parameters import Parameters

MOMENTS = 40  # seconds that are sampled
_FEWEST_MOMENTS = 10
_ANCHORS = 3, 8  # the fewest at one moment, and the most that are taken
# Priors, in m: of the estimated position, of a height, of its change, and of an anchor's offset.
_POSITION_SIGMA, _HEIGHT_SIGMA, _CLIMB_SIGMA, _OFFSET_SIGMA = 1.0, 3.0, 0.7, 0.3
_SCALE_SIGMA = 0.03
_DEGREES_OF_FREEDOM = 4.0  # of Student's t, so that outliers decide nothing
_ITERATIONS = 8
_SMALLEST_ERROR = 0.3  # m of height that are worth a word
_MARGIN = 0.15  # log evidence for each range; far beyond chance, since real errors are correlated


class AnchorRanges(NamedTuple):
    """One robot's steady ranges to anchors. Those without a line of sight would mislead."""

    time: Floats
    anchor: Indices
    distance: Floats
    separation: Floats  # (ranges, 3): its antenna less the anchor


class WrongHeight(NamedTuple):
    rise: float  # m by which the antenna is higher than it was told, on average
    changing: bool


class _Fit(NamedTuple):
    evidence: float
    rise: Floats  # for each range


def fit_height(ranges: AnchorRanges, parameters: Parameters) -> WrongHeight | None:
    """None unless another height explains the ranges clearly better."""
    sample = _sample(ranges)
    if len(np.unique(sample.time)) < _FEWEST_MOMENTS:
        return None
    noise, margin = parameters.range_sigma / 2, _MARGIN * len(sample.time)
    told = _fit(sample, noise, 0.0, 0.0, 0.0)
    level = -float(sample.separation[:, 2].mean())  # with the anchors, whose two sides fit alike
    below, above = (_fit(sample, noise, level + side, _HEIGHT_SIGMA, 0.0) for side in (-1, 1))
    other = above if above.evidence > below.evidence + margin else below
    changing = _fit(sample, noise, float(other.rise[0]), _HEIGHT_SIGMA, _CLIMB_SIGMA)

    best = max(told.evidence, other.evidence)
    if changing.evidence > best + margin and changing.rise.std() > _SMALLEST_ERROR / 2:
        return WrongHeight(float(changing.rise.mean()), changing=True)
    if other.evidence > told.evidence + margin and abs(other.rise[0]) > _SMALLEST_ERROR:
        return WrongHeight(float(other.rise[0]), changing=False)
    return None


def check_height(wrong: Mapping[str, WrongHeight], told: Mapping[str, float]) -> Iterator[Advice]:
    """Both are by robot: what `fit_height` found, and the height that the robot was given."""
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
    rows = np.unique(second + 1j * ranges.anchor, return_index=True)[1]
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
    sample: AnchorRanges, noise: float, rise: float, height_sigma: float, climb_sigma: float
) -> _Fit:
    """Reweighted Gauss-Newton from `rise`, over unknowns that are scaled to a prior of N(0, I)."""
    moment, anchor = _indicators(sample.time), _indicators(sample.anchor)
    every = np.ones((len(moment), 1))
    climbs = [climb_sigma * moment] if climb_sigma else []
    # What the unknowns add to x, to y, to z and to the range.
    blocks = (
        _POSITION_SIGMA * moment,
        _POSITION_SIGMA * moment,
        np.hstack([height_sigma * every, *climbs]),
        np.hstack(
            [_OFFSET_SIGMA * anchor, _OFFSET_SIGMA * every, _SCALE_SIGMA * sample.distance[:, None]]
        ),
    )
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
    return _Fit(float(-cost - np.linalg.slogdet(information)[1] / 2), shift[2])


def _indicators(labels: Floats | Indices) -> Floats:
    """A column for each distinct label, which is 1 in that label's rows."""
    return np.equal(labels[:, None], np.unique(labels)).astype(float)
