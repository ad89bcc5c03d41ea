"""A robot's changes of phase: lost, coasting and tracking."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bpmf_localization.core.beliefs import UNKNOWN_HEADING_VARIANCE, Floats, Prior
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.bank import Bank
from bpmf_localization.estimators.robust.evidence import mirror_of, motion_variance
from bpmf_localization.estimators.robust.geometry import is_on
from bpmf_localization.estimators.robust.placement import Placement
from bpmf_localization.estimators.robust.robot import Found, Phase, Robot
from bpmf_localization.estimators.robust.state import MODES, largest_variance
from bpmf_localization.parameters import Parameters

_HEADLESS = 0.5  # a variance of u, which is 1 while nothing is known of the heading


def seed(
    row: int, robot: Robot, bank: Bank, prior: Prior, now: float, parameters: Parameters
) -> None:
    """Track a robot from where it is said to be."""
    lose(row, robot, bank, now)
    low, high = parameters.height_range or (
        parameters.height - c.UNKNOWN_HEIGHT,
        parameters.height + c.UNKNOWN_HEIGHT,
    )
    position = np.array([*prior.position, (low + high) / 2])
    variances = [prior.position_variance, prior.position_variance, ((high - low) / 2) ** 2]
    bank.start(row, position, np.diag(variances), np.full(MODES, prior.velocity_variance))
    if prior.heading_variance < UNKNOWN_HEADING_VARIANCE:
        bank.set_heading(row, prior.heading, prior.heading_variance)
    bank.reset_modes(row, robot.driven, parameters)
    robot.phase = Phase.TRACKING


def take_searches(robots: Sequence[Robot], bank: Bank, now: float, parameters: Parameters) -> None:
    """Give the filters what the searches have found: a place to track, or the next prior."""
    for row, robot in enumerate(robots):
        if not ((found := robot.found) and (place := found.placement)):
            continue
        spread = min(_spread_of(place), _filters_spread(row, robot, bank))
        headless = spread > _HEADLESS and robot.needs_heading(now)
        moved = motion_variance(robot, found.time, now) * np.eye(3)
        fresh = found.firm if found.searched_at == now else None
        if found.determined and not headless:
            # Doubled, since the filter will meet the same link biases again and count them anew.
            _track(row, robot, bank, found, 2 * place.best_covariance + moved, now, parameters)
        elif robot.phase is Phase.COASTING and not robot.driven and fresh:
            # The cover flattens the places' weights, so that a link bias cannot add up in them.
            bank.move(row, fresh.mean, fresh.cover + moved)


def _track(
    row: int,
    robot: Robot,
    bank: Bank,
    found: Found,
    covariance: Floats,
    now: float,
    parameters: Parameters,
) -> None:
    place = found.placement
    assert place
    better_heading = _spread_of(place) < min(_filters_spread(row, robot, bank), 0.9)
    if robot.phase is Phase.COASTING:
        bank.move(row, place.best, covariance)
    else:
        bank.start(row, place.best, covariance)
        bank.reset_modes(row, robot.driven, parameters)
    if better_heading:
        heading = float(place.heading), 2 * float(place.heading_variance)
        bank.set_heading(row, *heading, float(place.turn_bias))
    robot.reliance, robot.floor = found.reliance, float(largest_variance(covariance))
    robot.phase, robot.found = Phase.TRACKING, None
    robot.odometry.forget()
    for link in robot.likely(found.swapped):
        link.bar(now)
    check_mirror(row, robot, bank, place.best, covariance, now, parameters)


def _spread_of(place: Placement) -> float:
    """The variance of u that a search's heading would give the filter: 1 if it has none."""
    return 1 - math.exp(-2 * place.heading_variance)


def _filters_spread(row: int, robot: Robot, bank: Bank) -> float:
    u = bank.layout.direction
    spreads = bank.filters.covariance[row, :, u, u].trace(axis1=1, axis2=2)
    return 1.0 if robot.phase is Phase.LOST else float(bank.filters.probability[row] @ spreads)


def coast_if_too_wide(
    robots: Sequence[Robot], bank: Bank, now: float, parameters: Parameters
) -> None:
    """A range cannot be linearized over a prediction that is wide against it, or has no heading."""
    covariance, u = bank.moments.covariance, bank.layout.direction
    overall = largest_variance(covariance).tolist()
    headless = (covariance[:, u, u].trace(axis1=1, axis2=2) > _HEADLESS).tolist()
    for row, robot in enumerate(robots):
        if robot.phase is not Phase.TRACKING:
            continue
        if headless[row] and robot.needs_heading(now):
            robot.phase = Phase.COASTING
        elif overall[row] > (c.HYSTERESIS * c.LARGEST_OFFSET) ** 2:
            widest = (c.HYSTERESIS * robot.widest(now, parameters)) ** 2
            # An unlikely mode that is very wide must not stop the likely ones.
            modes = largest_variance(bank.filters.covariance[row])
            if bank.filters.probability[row] @ np.log(modes / widest) > 0:
                robot.phase = Phase.COASTING


def lose(row: int, robot: Robot, bank: Bank, now: float) -> None:
    """Give up a track, and all that was learnt along it."""
    robot.phase, robot.found, robot.doubt, robot.mirror = Phase.LOST, None, 0.0, None
    robot.discord = 0.0
    robot.forget_path(now)
    robot.odometry.forget()
    bank.renew_radios(row)
    for link in robot.links.links.values():
        link.absolve()
        link.has_fitted = False


def check_mirror(
    row: int,
    robot: Robot,
    bank: Bank,
    mean: Floats,
    covariance: Floats,
    now: float,
    parameters: Parameters,
) -> None:
    """One Gaussian cannot follow a robot off a mirror, since it may leave on either side.

    In the plane the search takes over. In space, anchors near one plane are common and leave x and
    y intact, so the filter goes on and the reported covariance covers the image.
    """
    planar = parameters.dimensions == 2
    u = bank.layout.direction
    oriented = bank.filters.covariance[row, 0, u, u].trace() < c.KNOWN_HEADING_SIGMA**2
    robot.mirror = None
    if (planar and robot.driven and oriented) or robot.measured_height(now) is not None:
        return
    used = [link.latest for link in robot.heard(now) if not (link.excluded or link.latest.is_vague)]
    mirror = mirror_of(robot, used, parameters)
    if is_on(mirror, mean, covariance):
        robot.phase = Phase.COASTING
    elif mirror and not planar:
        robot.mirror = mirror
        image = mean[:3] - 2 * mirror.height_of(mean[:3]) * mirror.normal
        low, high = parameters.height_range or (-math.inf, math.inf)
        if low < image[2] < high and not low < mean[2] < high:
            bank.start(row, image, covariance)
