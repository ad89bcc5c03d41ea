"""Anchors whose positions are not in metres, or not in the ranges' unit."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Floats
from bpmf_localization.diagnosis.advice import Advice, check_units
from bpmf_localization.estimators.least_squares import multilaterate
from bpmf_localization.files.headers import LENGTH
from bpmf_localization.models.plane import as_points
from bpmf_localization.models.ranging import horizontal_distance

_FOOT = LENGTH["ft"].factor  # m
_WIDEST_DEGREES = 0.05  # about 5 km
_MOMENT = 1.0  # s within which a robot's ranges count as simultaneous
_MOST_MOMENTS = 5
_MOST_RANGES = 1000  # that are sampled
# Shares of the anchors' spread, which is their RMS distance from their centre.
_GOOD_FIT = 0.2  # the RMS residual of a least-squares fit
_TOO_SHORT = 0.8  # the RMS range, which from any place is at least 1


def check_input_units(
    ranges: Sequence[float] | Floats, anchors: Mapping[str, Anchor], max_range: float
) -> list[Advice]:
    """A wrong unit that shows before anything is estimated, from a sample of the valid ranges."""
    valid = np.compress(np.isfinite(ranges) & np.greater(ranges, 0), ranges)
    sample = valid[:: len(valid) // _MOST_RANGES + 1].tolist()
    return [*check_degrees(anchors)] or [*check_units(sample, anchors, max_range)]


def check_degrees(anchors: Mapping[str, Anchor]) -> Iterator[Advice]:
    places = np.reshape(list(anchors.values()), (-1, 3))[:, :2]
    spread = np.ptp(places, axis=0).max() if anchors else 0
    if 0 < spread < _WIDEST_DEGREES and 1 < abs(places).max() <= 180 and abs(places).min() <= 90:
        yield Advice(
            "units",
            "The anchors' x and y look like latitude and longitude. Give them in metres, in a "
            "local frame or in UTM.",
        )


def check_feet(
    time: Floats,
    far_ids: Sequence[str],
    distance: Floats,
    anchors: Mapping[str, Anchor],
    height: float,
) -> Iterator[Advice]:
    """From one robot's ranges: they fit no place, unless they or the anchors are in feet."""
    moments: dict[float, dict[str, float]] = {}
    for moment, id, value in zip(
        (time // _MOMENT).tolist(), far_ids, distance.tolist(), strict=True
    ):
        if id in anchors:
            moments.setdefault(moment, {})[id] = value
    usable = [ranges for ranges in moments.values() if len(ranges) >= 3]
    usable = usable[:: len(usable) // _MOST_MOMENTS + 1]

    def typical(anchor_unit: float, range_unit: float) -> Floats:
        return np.median(
            [_fit(r, anchors, anchor_unit, range_unit, height) for r in usable], axis=0
        )

    if len(usable) < 3:
        return
    misfit, length = typical(1, 1)
    # Anchors that are shrunk to a point fit most ranges, so the fit alone would prove nothing.
    if length < _TOO_SHORT and typical(_FOOT, 1)[0] < _GOOD_FIT:
        yield Advice(
            "units",
            "The ranges fit only if the anchors' positions are in feet. Give them in metres, or "
            "head their columns like x (ft).",
        )
    elif misfit > _GOOD_FIT and typical(1, _FOOT)[0] < _GOOD_FIT / 2:
        yield Advice(
            "units",
            "The ranges fit the anchors only if they are in feet. Set their unit in the driver's "
            "mapping, or for a table in its header.",
        )


def _fit(
    ranges: Mapping[str, float],
    anchors: Mapping[str, Anchor],
    anchor_unit: float,
    range_unit: float,
    height: float,
) -> Floats:
    """The RMS residual and the RMS range, each over the anchors' spread."""
    places = anchor_unit * np.array([anchors[id] for id in ranges])
    distance = horizontal_distance(
        range_unit * np.array(list(ranges.values())), places[:, 2] - height
    )
    position, _ = multilaterate(far := as_points(places), distance, np.ones(len(places)))
    residual = np.abs(far - complex(*position)) - distance
    return np.sqrt(np.mean([residual**2, distance**2], axis=1)) / (np.std(far) + 1e-9)
