"""From the filters and the searches to beliefs and estimates."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bpmf_localization.core.beliefs import UNKNOWN_HEADING_VARIANCE, Beliefs, Estimates, Floats
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.relocalization import Found, motion_variance
from bpmf_localization.estimators.robust.robot import Phase, Robot
from bpmf_localization.estimators.robust.state import Layout, Moments, largest_variance
from bpmf_localization.estimators.robust.update import arm_basis
from bpmf_localization.parameters import Parameters


def present(
    robots: Sequence[Robot],
    found: Mapping[int, Found],
    filtered: Moments,
    now: float,
    parameters: Parameters,
    *,
    broadcast: bool,
) -> tuple[Moments, list[bool]]:
    """Each robot's state now, with all that widens it, and whether it has any idea of its place."""
    layout, known = Layout(parameters.dimensions), [True] * len(robots)
    axes, moments = layout.position, filtered
    for row, robot in enumerate(robots):
        if robot.phase is Phase.TRACKING and not (robot.lag > 0.01 or robot.doubt or robot.mirror):
            continue
        if moments is filtered:
            moments = Moments(filtered.mean.copy(), filtered.covariance.copy())
        mean, covariance = moments.mean[row], moments.covariance[row]
        if row in found:
            known[row] = _from_search(mean, covariance, found[row], layout, broadcast)
            widening = motion_variance(robot, found[row].time, now + robot.lag * (not robot.driven))
        else:
            known[row] = robot.phase is not Phase.LOST
            ahead = np.eye(len(mean))
            ahead[axes, layout.velocity] = robot.lag * np.eye(layout.dimensions)
            mean[:], covariance[:] = ahead @ mean, ahead @ covariance @ ahead.T
            widening = robot.doubt + (parameters.acceleration_sigma * robot.lag**2 / 3) ** 2
            if robot.mirror:
                to_image = -2 * robot.mirror.height_of(mean[axes]) * robot.mirror.normal
                low, high = parameters.height_range or (-math.inf, math.inf)
                margin = math.sqrt(covariance[2, 2])
                if low - margin < mean[2] + to_image[2] < high + margin:
                    covariance[axes, axes] += np.outer(to_image, to_image) / 2
        covariance[axes, axes] += widening * np.eye(layout.dimensions)
    return moments, known


def beliefs_of(
    robots: Sequence[Robot], moments: Moments, known: list[bool], layout: Layout
) -> Beliefs:
    """c_p is the largest variance in any direction, so that it never understates."""
    mean, covariance = moments
    owners = [row for row, robot in enumerate(robots) for _ in robot.antennas]
    antennas = [antenna for robot in robots for antenna in robot.antennas]
    if len(antennas) > len(robots) or any(antenna.lever for antenna in antennas):
        levers = np.array([(1, 0, antenna.lever.real, antenna.lever.imag) for antenna in antennas])
        arm = (levers @ arm_basis(layout.dimensions)).reshape(len(antennas), 3, -1)
        mean = (arm @ mean[owners, :, None])[..., 0]
        covariance = arm @ covariance[owners] @ arm.transpose(0, 2, 1)
    variance, height = largest_variance(covariance), None
    if layout.dimensions == 3:
        variance = np.maximum(variance, covariance[:, 2, 2])
        height = mean[:, 2] + [antenna.up for antenna in antennas]
    if not all(known):
        variance[[not known[row] for row in owners]] = np.inf
    return Beliefs(mean[:, :2], variance, height=height)


def estimates_of(
    robots: Sequence[Robot], moments: Moments, determined: list[bool], parameters: Parameters
) -> Estimates:
    layout, (mean, covariance) = Layout(parameters.dimensions), moments
    lag = c.TIMING_SIGMA * mean[:, layout.velocity]
    position = mean[:, layout.position]
    spread = covariance[:, layout.position, layout.position] + lag[:, :, None] * lag[:, None]
    if parameters.area or (parameters.height_range and layout.dimensions == 3):
        low, high = np.reshape(
            parameters.area or (-np.inf, -np.inf, np.inf, np.inf), (2, 2)
        ).tolist()
        bottom, top = parameters.height_range or (-np.inf, np.inf)
        position = np.clip(position, [*low, bottom][layout.position], [*high, top][layout.position])

    u = layout.direction
    rows = zip(mean[:, u].tolist(), covariance[:, u, u].tolist(), strict=True)
    heading, heading_variance = np.array([_heading(*row) for row in rows]).reshape(-1, 2).T
    spatial = layout.dimensions == 3
    return Estimates(
        position[:, :2],
        spread[:, :2, :2],
        heading,
        heading_variance,
        range_offset=c.OWN_OFFSET_SIGMA * mean[:, layout.offset],
        range_scale=c.RANGE_SCALE_SIGMA * mean[:, layout.scale],
        range_sigma=np.array(
            [parameters.range_sigma * math.sqrt(robot.noise.value) for robot in robots]
        ),
        determined=np.array(determined, bool),
        height=position[:, 2] if spatial else None,
        height_variance=spread[:, 2, 2] if spatial else None,
        height_covariance=spread[:, :2, 2] if spatial else None,
    )


def _heading(direction: list[float], covariance: list[list[float]]) -> tuple[float, float]:
    (x, y), ((xx, xy), (_, yy)) = direction, covariance
    squared = x * x + y * y
    if not xx + yy < 2 * c.KNOWN_HEADING_SIGMA**2 * squared:
        return math.nan, UNKNOWN_HEADING_VARIANCE
    variance = (xx * y * y - 2 * xy * x * y + yy * x * x) / squared**2
    if variance > c.KNOWN_HEADING_SIGMA**2:
        return math.nan, UNKNOWN_HEADING_VARIANCE
    return math.atan2(y, x), variance


def _from_search(
    mean: Floats, covariance: Floats, found: Found, layout: Layout, broadcast: bool
) -> bool:
    """Write a search's answer over a filter's. False if there is none to broadcast."""
    placement = found.firm if broadcast and not found.determined else found.placement
    if placement is None:
        return False
    if broadcast:
        position, spread = placement.mean, placement.covariance
    else:
        position = placement.best if placement.rivals < 0.45 else placement.mean
        spread = placement.covariance if found.determined else placement.cover
        spread = spread + np.outer(position - placement.mean, position - placement.mean)
    moving, axes = slice(layout.offset), layout.position
    mean[moving] = covariance[moving] = covariance[:, moving] = 0
    mean[axes], covariance[axes, axes] = position[axes], spread[axes, axes]
    covariance[layout.direction, layout.direction] = np.eye(2) / 2
    return True
