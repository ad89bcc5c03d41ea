"""Integrity monitoring: the review, once a second, of each tracking robot's sources and place."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.bank import Bank
from bpmf_localization.estimators.robust.calibration import (
    adapt_priors,
    age_constants,
    hold_unit_direction,
    marginals,
)
from bpmf_localization.estimators.robust.cross_check import contradicted
from bpmf_localization.estimators.robust.links import Link
from bpmf_localization.estimators.robust.phases import check_mirror, lose
from bpmf_localization.estimators.robust.robot import Phase, Robot
from bpmf_localization.estimators.robust.state import largest_variance
from bpmf_localization.parameters import Parameters


def review(robots: Sequence[Robot], bank: Bank, now: float, parameters: Parameters) -> None:
    """Change the robots and their filters in place."""
    moments = bank.moments
    anchored = [robot.anchors_heard(now) >= 3 for robot in robots]
    observable = np.zeros(bank.priors.shape, bool)
    observable[anchored] = True
    # Without odometry for a ruler, a free scale would soak up any fault, such as a wrong height.
    observable[:, bank.layout.scale] &= np.array([robot.driven for robot in robots], bool)
    adapt_priors(bank.filters, bank.priors, observable)
    speed = np.linalg.norm(moments.mean[:, bank.layout.velocity], axis=1)
    travel = speed * c.REVIEW_PERIOD / [robot.reach or math.inf for robot in robots]
    age_constants(bank.filters, bank.priors, travel / c.CALIBRATION_TRAVEL)
    hold_unit_direction(bank.filters, bank.layout)
    errors, variances = marginals(bank.filters)
    in_conflict, strained = [], []
    for row, robot in enumerate(robots):
        robot.links.forget(
            lambda link: not link.latest.is_anchor and link.heard_at < now - 2 * c.RECENT
        )
        robot.doubt = robot.discord = 0.0
        if robot.phase is not Phase.TRACKING:
            if robot.is_determined:  # by a prediction or by older ranges, which may both be wrong
                in_conflict.append(row)
            continue
        mean, covariance = moments.mean[row], moments.covariance[row]
        links = [link for link in robot.heard(now) if not link.latest.is_vague]
        anchors = [link for link in links if link.latest.is_anchor]
        robot.adrift = len(anchors) < min(2, len(links))
        _check_odometry(row, robot, bank, mean, covariance, now)
        _check_offsets(row, robot, bank, anchors, errors[row], variances[row], now)
        _keep_common_error(row, robot, bank, links, mean, covariance)
        check_mirror(row, robot, bank, mean, covariance, now, parameters)
        if _is_in_conflict(links, mean, parameters):
            in_conflict.append(row)
        elif _may_be_swapped(anchors):
            strained.append(row)

    for row in list(contradicted(robots, in_conflict, strained, moments, now, parameters)):
        lose(row, robots[row], bank, now)
    for row in in_conflict:
        if robots[row].phase is Phase.TRACKING:
            _side_with_anchors(row, robots[row], bank, now, parameters)
    bank.replace(bank.filters)


def _keep_common_error(
    row: int, robot: Robot, bank: Bank, links: list[Link], mean: Floats, covariance: Floats
) -> None:
    """Neighbours cannot make a robot surer than they are, since their errors may all be one.

    The filter takes them for independent, so a team would otherwise talk itself into confidence.
    """
    used = [link for link in links if link.far_sigma and not link.excluded]
    variance = float(largest_variance(covariance))
    if not used:
        robot.floor = min(robot.floor, variance)
        return
    theirs = len(used) / sum(1 / link.latest.far_variance for link in used)
    robot.floor = min(robot.floor, theirs - robot.fresh_variance)
    robot.floor = max(robot.floor, 0.0)
    if robot.floor > variance:
        sights = mean[:2] - [(link.latest.x, link.latest.y) for link in used]
        sights /= np.linalg.norm(sights, axis=1, keepdims=True) + 1e-12
        shifts = -sights / [[link.far_sigma] for link in used]
        bank.blur_together(row, robot.floor - variance, [link.state for link in used], shifts)


def _check_odometry(
    row: int, robot: Robot, bank: Bank, mean: Floats, covariance: Floats, now: float
) -> None:
    if not (robot.driven or robot.odometry.fault):
        return
    direction = bank.layout.direction
    wheels, doubt = (
        math.hypot(*mean[direction]),
        math.sqrt(covariance[direction, direction].trace()),
    )
    if abs(wheels - 1) > c.WIDE_GATE * c.CHECK_TOLERANCE + c.PLAUSIBLE * doubt:
        robot.odometry_doubted_at = now
    doubted = now - robot.odometry_doubted_at < c.CHECK_SAMPLES * c.REVIEW_PERIOD
    variance = (covariance[0, 0] + covariance[1, 1]) / 2
    robot.odometry.review(complex(mean[0], mean[1]), variance, doubted)
    lately = now - robot.odometry_doubted_at < c.REVIEW_PERIOD
    robot.odometry_doubts = robot.odometry_doubts + 1 if lately else 0
    # Sound odometry that the filter keeps doing without is applied with a wrong heading.
    if robot.driven and (robot.odometry.fault or robot.odometry_doubts == c.CHECK_SAMPLES // 3):
        bank.forget_heading(row)


def _check_offsets(
    row: int,
    robot: Robot,
    bank: Bank,
    anchors: list[Link],
    errors: Floats,
    variances: Floats,
    now: float,
) -> None:
    """Draw the line between an anchor's offset, which is learnt, and its fault."""
    outvoted = 3 * sum(link.excluded for link in anchors) < len(anchors)
    confirmed = sum(link.misfit < c.READMITTED_BELOW for link in anchors) >= 3
    for link in anchors:
        if link.barred_until > now:
            continue
        if link.excluded:
            steady = link.is_steady(robot.noise.white.value)
            if confirmed and link.bias < -c.LARGEST_OFFSET:  # no obstacle shortens a range
                link.bar(now)
            elif outvoted and steady and abs(link.bias) < c.LARGEST_OFFSET:
                bank.renew_offset(row, link.state, max((link.bias / c.RADIO_OFFSET_SIGMA) ** 2, 1))
                link.absolve()
        elif bank.priors[row, link.state] > 1:
            least = abs(errors[link.state]) - c.PLAUSIBLE * math.sqrt(variances[link.state])
            if least * c.RADIO_OFFSET_SIGMA > c.LARGEST_OFFSET:
                bank.renew_offset(row, link.state)
                link.misfit, link.excluded = 1.0, True


def _side_with_anchors(
    row: int, robot: Robot, bank: Bank, now: float, parameters: Parameters
) -> None:
    """Anchors are the only absolute reference: if most of them disagree, the robot is in doubt.

    Unless obstacles could explain it, they then win against its odometry and its neighbours.
    """
    links = robot.heard(now)
    anchors = [link for link in links if link.latest.is_anchor]
    nlos_limit = c.GATE * c.NLOS_EXCESS * parameters.range_sigma
    against = [
        link
        for link in anchors
        if link.excluded
        and (not 0 < link.bias < nlos_limit or link.is_steady(robot.noise.white.value))
    ]
    if 2 * len(against) <= len(anchors):
        firm = [link for link in links if not link.latest.is_vague]
        opposed = [
            link.bias**2 for link in firm if link.excluded and not 0 < link.bias < nlos_limit
        ]
        if len(anchors) < 3 and 2 * len(opposed) > len(firm):
            robot.discord = statistics.fmean(opposed)
        return
    robot.doubt = statistics.fmean(link.bias**2 for link in against)
    if len(against) > 1 or not 0 < against[0].bias < nlos_limit:
        if robot.doubt > (c.HYSTERESIS * robot.widest(now, parameters)) ** 2:
            lose(row, robot, bank, now)
            return
        bank.blur(row, robot.doubt)
        for link in links:
            link.absolve()
            if not link.latest.is_anchor:
                link.misfit, link.excluded = 1.0, True


def _is_in_conflict(links: list[Link], mean: Floats, parameters: Parameters) -> bool:
    """Whether an anchor, a third of the links or the area speaks against the tracked place."""
    misfits = [link for link in links if link.misfit > c.READMITTED_BELOW]
    area = parameters.area
    return (
        any(link.latest.is_anchor for link in misfits)
        or 3 * len(misfits) >= len(links) > 0
        or bool(area and np.any((mean[:2] < area[:2]) | (mean[:2] > area[2:])))
    )


def _may_be_swapped(anchors: list[Link]) -> bool:
    """A swap that shows gradually passes for two large offsets."""
    biased = sum(abs(link.bias) > c.LARGEST_OFFSET / 2 for link in anchors)
    return len(anchors) > 3 and biased >= 2
