"""From the filters and the searches to beliefs and estimates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import UNKNOWN_HEADING_VARIANCE, Beliefs, Estimates, Floats
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.evidence import motion_variance
from bpmf_localization.estimators.robust.geometry import Mirror
from bpmf_localization.estimators.robust.robot import Phase, Robot
from bpmf_localization.estimators.robust.state import Layout, Moments, largest_variance
from bpmf_localization.estimators.robust.update import arm_basis
from bpmf_localization.parameters import Parameters


class _Place(NamedTuple):
    mean: Floats  # (3,)
    covariance: Floats


def beliefs(
    robots: Sequence[Robot], filtered: Moments, now: float, parameters: Parameters
) -> Beliefs:
    """c_p is the largest variance in any direction, so that it never understates."""
    layout = Layout(parameters.dimensions)
    places = [_place_to_broadcast(robot) for robot in robots]
    mean, covariance = _present(robots, places, filtered, now, parameters)
    owners = [row for row, robot in enumerate(robots) for _ in robot.antennas]
    antennas = [antenna for robot in robots for antenna in robot.antennas]
    if len(antennas) > len(robots) or any(antenna.lever for antenna in antennas):
        levers = np.array([(1, 0, antenna.lever.real, antenna.lever.imag) for antenna in antennas])
        arm = (levers @ arm_basis(layout.dimensions)).reshape(len(antennas), 3, -1)
        mean = (arm @ mean[owners, :, None])[..., 0]
        covariance = arm @ covariance[owners] @ arm.transpose(0, 2, 1)
    variance, height = largest_variance(covariance), None
    if layout.dimensions == 3:
        # It covers the reported height too, but for the share that neighbours have overbounded.
        factor = [1 if robot.found else c.OVERBOUND ** (1 - robot.reliance) for robot in robots]
        variance = np.maximum(variance, np.take(factor, owners) * covariance[:, 2, 2])
        height = mean[:, 2] + [antenna.up for antenna in antennas]
    silent = [
        not place and robot.phase is Phase.LOST for robot, place in zip(robots, places, strict=True)
    ]
    if any(silent):
        variance[[silent[row] for row in owners]] = np.inf
    return Beliefs(mean[:, :2], variance, height=height)


def estimates(
    robots: Sequence[Robot], filtered: Moments, now: float, parameters: Parameters
) -> Estimates:
    """The poses for users."""
    layout = Layout(parameters.dimensions)
    places = [_place_to_report(robot, now) for robot in robots]
    mean, covariance = _present(robots, places, filtered, now, parameters)
    position, lag = mean[:, layout.position], c.TIMING_SIGMA * mean[:, layout.velocity]
    # Neighbours' errors may all point one way, and the robot's own with them, which adds to the
    # overbound. Neither is broadcast, or each robot would apply them again.
    factor = np.array([c.OVERBOUND + (robot.found or robot).reliance for robot in robots])
    spread = factor[:, None, None] * covariance[:, layout.position, layout.position]
    spread += lag[:, :, None] * lag[:, None]
    if any(discord := [robot.discord for robot in robots]):
        spread += np.multiply.outer(discord, np.eye(layout.dimensions))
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
            [parameters.range_sigma * math.sqrt(robot.noise.white.value) for robot in robots]
        ),
        determined=np.array([robot.is_determined for robot in robots], bool),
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


def _place_to_broadcast(robot: Robot) -> _Place | None:
    """Of a search. A guess is marked by its huge variance, so that nothing is built on it."""
    if not (found := robot.found):
        return None
    if found.guess:
        return _Place(found.guess.mean, found.guess.covariance + c.GUESS_VARIANCE * np.eye(3))
    placement = found.placement if found.determined else found.firm
    return _Place(placement.mean, placement.covariance) if placement else None


def _place_to_report(robot: Robot, now: float) -> _Place | None:
    """Of a search: its likeliest place, with a covariance that covers all others."""
    if not (found := robot.found):
        return None
    if robot.phase is Phase.COASTING and now - found.searched_at > c.RECENT:
        return None
    if not (likeliest := found.guess or found.placement):
        return None
    position = likeliest.best if likeliest.rivals < 0.5 else likeliest.mean
    if not (placement := found.placement):
        return _Place(position, c.GUESS_VARIANCE * np.eye(3))
    apart = position - placement.mean
    spread = placement.covariance if found.determined else placement.cover
    return _Place(position, spread + np.outer(apart, apart))


def _present(
    robots: Sequence[Robot],
    places: list[_Place | None],
    filtered: Moments,
    now: float,
    parameters: Parameters,
) -> Moments:
    """Each robot's state now, from its place or else its filter, with all that widens it."""
    layout, moments = Layout(parameters.dimensions), filtered
    body, axes = slice(layout.offset), layout.position
    for row, (robot, place) in enumerate(zip(robots, places, strict=True)):
        if not (place or robot.lag > 0.01 or robot.doubt or robot.mirror):
            continue
        if moments is filtered:
            moments = Moments(filtered.mean.copy(), filtered.covariance.copy())
        mean, covariance = moments.mean[row], moments.covariance[row]
        if place and robot.found:
            mean[body] = covariance[body] = covariance[:, body] = 0
            mean[axes], covariance[axes, axes] = place.mean[axes], place.covariance[axes, axes]
            covariance[layout.direction, layout.direction] = np.eye(2) / 2
            widening = motion_variance(robot, robot.found.time, now + robot.lag)
        else:
            ahead = np.eye(len(mean))
            ahead[axes, layout.velocity] = robot.lag * np.eye(layout.dimensions)
            mean[:], covariance[:] = ahead @ mean, ahead @ covariance @ ahead.T
            widening = robot.doubt + (parameters.acceleration_sigma * robot.lag**2 / 3) ** 2
            if robot.mirror:
                image = _cover_image(robot.mirror, robot.reach, mean, covariance, parameters)
                covariance[axes, axes] += image
        covariance[axes, axes] += widening * np.eye(layout.dimensions)
    return moments


def _cover_image(
    mirror: Mirror, reach: float, mean: Floats, covariance: Floats, parameters: Parameters
) -> Floats:
    """What the mirror adds to the covariance of a place in space, with ranges of about `reach` m.

    That is the image, if a robot can be there. Close to the mirror, a height h above it only adds
    h² / 2r to each range, which the filter takes for an offset.
    """
    height, normal = mirror.height_of(mean[:3]), mirror.normal
    low, high = parameters.height_range or (-math.inf, math.inf)
    margin = math.sqrt(covariance[2, 2])
    possible = low - margin < mean[2] - 2 * height * normal[2] < high + margin
    variance = 2 * height**2 * possible
    if height**2 < c.GATE**2 * (normal @ covariance[:3, :3] @ normal):
        variance = max(variance, min(reach * c.OWN_OFFSET_SIGMA, (high - low) ** 2 / 12))
    return variance * np.outer(normal, normal)
