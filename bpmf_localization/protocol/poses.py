"""From an estimator's answer to poses that any consumer can take."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from bpmf_localization.core.beliefs import UNKNOWN_HEADING_VARIANCE, Estimates, Floats, Mask
from bpmf_localization.core.measurements import Tag
from bpmf_localization.models.antenna import lever_variance
from bpmf_localization.models.plane import as_points
from bpmf_localization.parameters import Parameters

UNLOCATED_SIGMA = 100.0  # m, beyond the anchors' own spread
MIN_VARIANCE = 1e-6  # m²
MAX_VARIANCE = 1e8  # m²; RViz chokes on far larger ones


def antennas_by_robot(tags: Mapping[str, Tag]) -> dict[str, dict[str, Tag]]:
    """Each robot's tags, in an order that does not depend on the file's."""
    robots: dict[str, dict[str, Tag]] = {}
    for id, tag in sorted(tags.items()):
        robots.setdefault(tag.robot, {})[id] = tag
    return robots


def only_antenna(robot: str, parameters: Parameters) -> dict[str, Tag]:
    """The antenna of a robot without tags, which goes by the robot's id."""
    return {robot: Tag(robot, *parameters.antenna_offset)}


def point_variance(antennas: Mapping[str, Tag], tag: Tag) -> float:
    """What it costs to take a robot for one point, in m² on each axis.

    That point is its only antenna, or else its centre, round which a tag may lie anywhere.
    """
    return float(lever_variance(np.array(tag.x + 1j * tag.y))) if len(antennas) > 1 else 0.0


def at_centres(points: Estimates, antennas: Floats) -> Estimates:
    """Estimates of `antennas` (robots, 3) with no heading, widened to cover the robots' centres."""
    doubt = lever_variance(as_points(antennas))
    return dataclasses.replace(
        points, covariance=points.covariance + doubt[:, None, None] * np.eye(2)
    )


def publishable(
    estimates: Estimates, known: Mask, parameters: Parameters, around: tuple[float, float, float]
) -> Estimates:
    """Finite, positive definite estimates. A robot that is not `known` gets a wide placeholder.

    Without an `area`, that covers the circle `around`: x, y and radius.
    """
    fields = {name: np.array(v) for name, v in vars(estimates).items() if v is not None}
    position, covariance, unknown = fields["position"], fields["covariance"], ~known
    if unknown.any():
        if parameters.area:
            low, high = np.reshape(parameters.area, (2, 2))
            position[unknown], covariance[unknown] = (low + high) / 2, np.diag(high - low) ** 2 / 12
        else:
            position[unknown] = around[:2]
            covariance[unknown] = (around[2] + UNLOCATED_SIGMA) ** 2 * np.eye(2)
        for name, value in _placeholder(parameters).items():
            if name in fields:
                fields[name][unknown] = value

    size = covariance[:, 0, 0] + covariance[:, 1, 1]
    if (huge := size > MAX_VARIANCE).any():
        covariance[huge] = MAX_VARIANCE / 2 * np.eye(2)
        if "height_covariance" in fields:
            fields["height_covariance"][huge] = 0.0
    covariance[size < MIN_VARIANCE] += MIN_VARIANCE * np.eye(2)
    if "height_variance" in fields:
        fields["height_variance"] = fields["height_variance"].clip(MIN_VARIANCE, MAX_VARIANCE)
    return Estimates(**fields)


def heading_of(estimates: Estimates, row: int = 0) -> float | None:
    """One robot's heading in radians, once it is known."""
    if estimates.heading is None or estimates.heading_variance is None:
        return None
    heading = estimates.heading.item(row)
    return heading if math.isfinite(heading + estimates.heading_variance.item(row)) else None


def pose_covariance(estimates: Estimates, row: int = 0) -> list[float]:
    """Of x, y, z, roll, pitch and yaw, row by row, as in a ROS pose.

    In the plane, the variances of z, roll and pitch stay 0: RViz then draws a flat ellipse.
    """
    (var_x, cov_xy), (_, var_y) = estimates.covariance[row].tolist()
    var_z = cov_xz = cov_yz = var_tilt = 0.0
    if estimates.height_variance is not None and estimates.height_covariance is not None:
        var_z = estimates.height_variance.item(row)
        cov_xz, cov_yz = estimates.height_covariance[row].tolist()
        var_tilt = UNKNOWN_HEADING_VARIANCE  # ranges say nothing of roll and pitch
    var_yaw = UNKNOWN_HEADING_VARIANCE
    if estimates.heading_variance is not None and heading_of(estimates, row) is not None:
        var_yaw = estimates.heading_variance.item(row)
    return [
        *(var_x, cov_xy, cov_xz, 0, 0, 0),
        *(cov_xy, var_y, cov_yz, 0, 0, 0),
        *(cov_xz, cov_yz, var_z, 0, 0, 0),
        *(0, 0, 0, var_tilt, 0, 0),
        *(0, 0, 0, 0, var_tilt, 0),
        *(0, 0, 0, 0, 0, var_yaw),
    ]


def _placeholder(parameters: Parameters) -> dict[str, float]:
    height, variance = parameters.height, UNLOCATED_SIGMA**2
    if parameters.height_range:
        low, high = parameters.height_range
        height, variance = (low + high) / 2, (high - low) ** 2 / 12
    return {
        "determined": False,
        "heading": np.nan,
        "height": height,
        "height_variance": variance,
        "height_covariance": 0.0,
    }
