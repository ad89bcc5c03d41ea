"""Which input is refused, and under what name it is counted."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

RANGE_NOT_FINITE = "range is NaN or infinite"
RANGE_ZERO = "range is exactly 0"
RANGE_NEGATIVE = "range is negative"
RANGE_TOO_LONG = "range exceeds max_range"
RANGE_BAD_IDS = "range has an empty or overlong id, or one id at both ends"
RANGE_SAME_ROBOT = "range between two tags of one robot"
RANGE_NO_TAG = "range names a robot instead of one of its tags"
RANGE_FROZEN = "range is frozen: it repeats the one before"
RANGE_LATE = "range is more than 3 s late"
STAMP_IMPLAUSIBLE = "range's stamp, which is on another clock"
RANGE_OUTDATED = "range waited for a step that came too late"
RANGE_SURPLUS = "more ranges than one step takes"
RANGE_NO_BELIEF = "range to an id whose position is unknown"
RANGE_BETWEEN_ANCHORS = "range between two anchors"
DIFFERENCE_NOT_FINITE = "difference is NaN or infinite"
DIFFERENCE_NO_ANCHORS = "difference does not name two known anchors"
DIFFERENCE_TOO_LARGE = "difference exceeds the distance between its anchors"
DIFFERENCE_FAULTS = DIFFERENCE_NOT_FINITE, DIFFERENCE_NO_ANCHORS, DIFFERENCE_TOO_LARGE
DIFFERENCE_REFUSED = "difference, which only the estimator robust takes"
BELIEF_INVALID = "belief has a NaN, a negative c_p or an absurd value"
BELIEF_OWN_ID = "belief carries this robot's own id"
BELIEF_SURPLUS = "beliefs from too many ids"
MEASUREMENTS_INVALID = "shared measurements have a NaN or an absurd value"
MEASUREMENTS_OTHERS_ID = "shared measurements carry another robot's id"
MEASUREMENTS_OTHER_FRAME = "shared measurements are in another frame"
MEASUREMENTS_LATE = "shared measurements are more than 3 s late"
MEASUREMENTS_REPEATED = "shared measurements came twice"
MEASUREMENTS_SURPLUS = "shared measurements from too many ids"
PACKET_DAMAGED = "packet is damaged, or is no broadcast"
ODOMETRY_INVALID = "odometry has a NaN or an absurd value"
ODOMETRY_JUMPED = "odometry jumped or restarted"
ODOMETRY_SPIKE = "odometry's speed jumped for a moment"
ODOMETRY_SECOND_SOURCE = "odometry from a second source"
ODOMETRY_INTERRUPTED = "odometry came back after a pause"
IMU_INVALID = "IMU sample has a NaN or an absurd value, or lacks the force or the rate"
HEIGHT_INVALID = "height has a NaN or an absurd value"
PRIOR_INVALID = "initial pose has a NaN or an absurd value"
# The reasons for which a range or a difference of the input is left out.
OF_RADIOS = frozenset(
    reason
    for name, reason in globals().items()
    if name.startswith(("RANGE_", "DIFFERENCE_")) and isinstance(reason, str)
)

MAX_ID_LENGTH = 256
MAX_COORDINATE = 1e8  # m, beyond any map of the Earth
MAX_VARIANCE = 1e12  # m²
MAX_LEVER = 1000.0  # m from a robot's centre to its antenna
MAX_TIME = 1e13  # s
MAX_LATENCY = 3.0  # s
MAX_IMU_READING = 1e5  # so that one in another unit is still named as such
DIFFERENCE_MARGIN = 10.0  # times range_sigma, by which a difference may exceed its baseline
MOST_NEGATIVE_RANGE = -0.5  # m; noise can give this between robots that touch, but −1 is a code


def odometry_drops(robot: str, dropped: Mapping[str, int]) -> Counter[tuple[str, str]]:
    """One robot's counts of odometry jumps, spikes and second sources, keyed (robot, reason)."""
    reasons = ODOMETRY_JUMPED, ODOMETRY_SPIKE, ODOMETRY_SECOND_SOURCE
    return +Counter({(robot, reason): dropped.get(reason, 0) for reason in reasons})


def range_fault(distance: float, max_range: float) -> str | None:
    """Why a range cannot be used, if it cannot."""
    if not math.isfinite(distance):
        return RANGE_NOT_FINITE
    if distance == 0:  # many drivers' "no reading"
        return RANGE_ZERO
    if distance < MOST_NEGATIVE_RANGE:
        return RANGE_NEGATIVE
    return RANGE_TOO_LONG if distance > max_range else None


def difference_fault(difference: float, baseline: float, range_sigma: float) -> str | None:
    """Why a difference cannot be used. `baseline` is between its anchors; NaN if one is unknown."""
    if not baseline > 0:
        return DIFFERENCE_NO_ANCHORS
    if not math.isfinite(difference):
        return DIFFERENCE_NOT_FINITE
    too_large = abs(difference) > baseline + DIFFERENCE_MARGIN * range_sigma
    return DIFFERENCE_TOO_LARGE if too_large else None


def is_valid_imu_reading(reading: Iterable[float]) -> bool:
    return sum(map(abs, reading)) < MAX_IMU_READING


def is_valid_id(name: str) -> bool:
    return 0 < len(name) <= MAX_ID_LENGTH


def is_valid_belief(x: Any, y: Any, variance: Any, z: Any = 0.0) -> Any:
    """For numbers, or for arrays of them. False for a NaN too, which fails every comparison."""
    near = abs(x) + abs(y) + abs(z) < MAX_COORDINATE
    return near & (variance >= 0) & (variance <= MAX_VARIANCE)
