"""What is wrong with a set-up and what to do about it, in sentences for logs and reports.

The checks serve for one robot's recent past and for a whole recording alike. Each yields nothing
for a healthy set-up.
"""

import math
import statistics
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.estimators import is_robust
from bpmf_localization.parameters import Parameters

_USUAL_RANGE = 15.0  # m, where anchors stand far apart
_UNITS = {"centimetres": 100, "millimetres": 1000}


class Advice(NamedTuple):
    kind: str  # the same for one problem while its numbers change, so that logs can be throttled
    text: str


def check_units(
    ranges: Sequence[float], anchors: Mapping[str, Anchor], max_range: float
) -> Iterator[Advice]:
    """Ranges out of all proportion to the anchors' layout, or the other way round."""
    if len(ranges) < 3:
        return
    typical = statistics.median(ranges)
    points = np.reshape(list(anchors.values()), (-1, 3))
    spread = math.hypot(*np.ptp(points, axis=0)) if anchors else 0.0
    # Far from a small cluster of anchors ranges are long too, but differ by no more than its size.
    low, high = np.quantile(ranges, [0.1, 0.9])
    too_long = spread and typical > max(15 * spread, 30) and high - low > 1.5 * spread
    if max_range < typical and (typical < 2 * spread or typical < 30):
        yield Advice(
            "max_range",
            f"Most ranges (about {typical:.4g} m) exceed max_range, {max_range:g} m, and are "
            "dropped. Raise max_range if they are right.",
        )
    elif typical > max_range or too_long:
        unit, among = " or ".join(_UNITS), ""  # only the anchors' layout tells which
        if usual := min(spread / 2, _USUAL_RANGE):
            unit = min(_UNITS, key=lambda name: abs(math.log(typical / _UNITS[name] / usual)))
            among = f" among anchors that span {spread:.3g} m"
        yield Advice(
            "units",
            f"Ranges of about {typical:.0f}{among} look like {unit}, but are read as metres. "
            "Set their unit in the driver's mapping, or for a table in its header.",
        )
    elif 3 <= len(points) <= 64 and typical > 0:
        gaps = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(len(points), 1)]
        if gaps.min() > 20 * max(ranges):
            yield Advice(
                "anchor_units",
                f"The anchors stand at least {gaps.min():.0f} m apart, yet ranges are about "
                f"{typical:.3g} m. Are their positions in millimetres or centimetres? Give metres.",
            )


def check_geometry(anchors: Mapping[str, Anchor], parameters: Parameters) -> Iterator[Advice]:
    """Anchors that cannot tell a position from its mirror image, unless `area` does."""
    if not anchors:
        return
    points = np.array(list(anchors.values()))[:, :2]
    centre = points.mean(axis=0)
    axes = np.linalg.eigh((points - centre).T @ (points - centre))[1]
    width, length = np.ptp((points - centre) @ axes, axis=0)
    names = listed(anchors)
    if length < 0.01:
        subject = (
            f"Anchors {names} stand at one spot"
            if len(points) > 1
            else f"Ranges reach only one anchor, {names}"
        )
        yield Advice(
            "one_anchor",
            f"{subject}, so a robot could be anywhere on a circle round it. "
            "Use at least three anchors that are not on a line.",
        )
    elif width <= min(max(parameters.range_sigma, 0.02 * length), 0.1 * length):
        if parameters.area and is_robust(parameters):  # the others ignore it
            x_min, y_min, x_max, y_max = parameters.area
            corners = [(x, y) for x in (x_min, x_max) for y in (y_min, y_max)]
            sides = (corners - centre) @ axes[:, 0]
            if min(sides.max(), -sides.min()) < 0.1 * np.ptp(sides):
                return
        estimator = "" if is_robust(parameters) else "use the estimator robust and "
        subject = "The only two anchors" if len(points) == 2 else "The anchors"
        yield Advice(
            "anchors_on_a_line",
            f"{subject}, {names}, lie on a line, so every position has a mirror image on its other "
            f"side. Add an anchor off the line, or {estimator}set area to the side where the "
            "robots are.",
        )


def check_plane(anchors: Mapping[str, Anchor], parameters: Parameters) -> Iterator[Advice]:
    """In three dimensions, anchors that cannot tell above from below, unless `height_range` does.

    A measured height settles it too, so the caller asks only for robots that have none.
    """
    if parameters.dimensions == 2 or not anchors or any(check_geometry(anchors, parameters)):
        return
    points = np.array(list(anchors.values()))
    design = np.column_stack([points[:, :2] - points[:, :2].mean(axis=0), np.ones(len(points))])
    plane = design @ np.linalg.lstsq(design, points[:, 2], rcond=None)[0]
    if np.ptp(points[:, 2] - plane) > 2 * parameters.range_sigma:
        return
    level = float(plane.mean())
    remedy = "Set height_range to the side where the robots are"
    if parameters.height_range:
        low, high = parameters.height_range
        if min(level - low, high - level) < max(0.1 * (high - low), parameters.range_sigma):
            return
        remedy = "Narrow height_range to the side where the robots are"
    yield Advice(
        "anchors_in_a_plane",
        f"The anchors {listed(anchors)} lie near one plane, at a height of about {level:.1f} m, so "
        "every position has a mirror image above or below it, and the covariance covers both. "
        f"{remedy}, supply the measured height, or mount an anchor well off that plane.",
    )


def check_too_short(too_short: Mapping[str, float]) -> Iterator[Advice]:
    """`too_short` has the height difference of each link whose ranges keep falling below it."""
    if too_short:
        yield Advice(
            "heights",
            f"Ranges to {listed(too_short)} are shorter than the height difference of up to "
            f"{max(map(abs, too_short.values())):.3g} m, which cannot be. Check the anchors' z "
            "and the robot's height: both count from the same floor.",
        )


def listed(ids: Collection[str], most: int = 4) -> str:
    """A few ids for a sentence, quoted so that blanks and control characters show."""
    names = [repr(id[:40]) for id in list(ids)[:most]]
    if len(ids) > most:
        names.append(f"{len(ids) - most:,} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
