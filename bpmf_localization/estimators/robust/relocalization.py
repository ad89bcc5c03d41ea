"""Puts a robot's ranges to the search: to find its place, or to check the one that it tracks."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.dead_reckoning import Waypoint
from bpmf_localization.estimators.robust.geometry import Mirror, find_mirror
from bpmf_localization.estimators.robust.links import Link, Observation
from bpmf_localization.estimators.robust.placement import (
    Placement,
    log_allowed,
    log_weights,
    summarize,
)
from bpmf_localization.estimators.robust.robot import Phase, Robot
from bpmf_localization.estimators.robust.search import OFFSET, Evidence, Expectation, misfit, search
from bpmf_localization.estimators.robust.state import Layout, Moments, largest_variance
from bpmf_localization.parameters import Parameters

_BATCH = 64  # robots searched for at once, which bounds the memory


class Found(NamedTuple):
    """What one search says of one robot."""

    placement: Placement
    # Without its vague neighbours, who would otherwise hear their own guesses back and grow sure
    # of them together. None if it has no other reference.
    firm: Placement | None
    determined: bool
    references: int
    searched_at: float
    time: float  # for which it holds


class _Problem(NamedTuple):
    firm: list[Evidence]
    vague: list[Evidence]
    with_path: bool
    time: float
    mirror: Mirror | None


def locate(
    robots: Sequence[Robot], predicted: Moments, now: float, parameters: Parameters
) -> dict[int, Found]:
    """The place of each robot, by its index. `predicted` has their filters' rows."""
    problems = [_problem(robot, now, parameters) for robot in robots]
    excess, results = c.NLOS_EXCESS * parameters.range_sigma, {}
    for with_path in (False, True):
        alike = [k for k, problem in enumerate(problems) if problem.with_path == with_path]
        for batch in _batches([k for k in alike if problems[k].firm or problems[k].vague]):
            group = [problems[k] for k in batch]
            evidence = Evidence.stacked([problem.firm or problem.vague for problem in group])
            coasting = np.array([robots[k].phase is Phase.COASTING for k in batch])
            rows = Moments(predicted.mean[batch], predicted.covariance[batch])
            expected = _expectation(
                [robots[k] for k in batch], evidence, rows, coasting, now, parameters
            )
            candidates = search(evidence, expected, excess, with_path)
            weights = log_weights(candidates, parameters)
            full = firm = summarize(candidates, weights)
            if any(further := [problem.vague if problem.firm else [] for problem in group]):
                doubt = largest_variance(candidates.covariance)[..., None] / 4
                cost = misfit(candidates.unknowns, Evidence.stacked(further), excess, doubt)
                full = summarize(candidates, weights - cost)
            for row, (k, problem) in enumerate(zip(batch, group, strict=True)):
                placement, own = (
                    Placement(*(field[row] for field in each)) for each in (full, firm)
                )
                determined = bool(problem.firm) and _is_determined(placement, problem, robots[k])
                own_if_any = own if problem.firm else None
                results[k] = Found(
                    placement, own_if_any, determined, len(problem.firm), now, problem.time
                )
    return results


def contradicted(
    robots: Sequence[Robot], tracked: Moments, now: float, parameters: Parameters
) -> Iterator[int]:
    """The indices of the robots whose present ranges clearly fit another place better."""
    layout, excess = Layout(parameters.dimensions), c.NLOS_EXCESS * parameters.range_sigma
    problems = [_problem(robot, now, parameters, may_use_path=False) for robot in robots]
    for batch in _batches([k for k, problem in enumerate(problems) if problem.firm]):
        evidence = Evidence.stacked([problems[k].firm for k in batch])
        rows = Moments(tracked.mean[batch], tracked.covariance[batch])
        no_prior = np.zeros(len(batch), bool)
        expected = _expectation(
            [robots[k] for k in batch], evidence, rows, no_prior, now, parameters
        )
        candidates = search(evidence, expected, excess, with_path=False)

        here = np.zeros((len(batch), 1, candidates.unknowns.shape[2]))
        here[:, 0, layout.position] = rows.mean[:, layout.position]
        here[:, 0, OFFSET:] = rows.mean[:, layout.offset :] * (
            c.OWN_OFFSET_SIGMA,
            c.RANGE_SCALE_SIGMA,
        )
        since = np.array([motion_variance(robots[k], problems[k].time, now) for k in batch])
        doubt = (largest_variance(rows.covariance) + since)[:, None, None]
        cost_here = misfit(here, evidence, excess, doubt)
        cost_here -= log_allowed(
            candidates._replace(unknowns=here, covariance=rows.covariance[:, None], cost=cost_here),
            parameters,
        )
        elsewhere = (candidates.cost - log_allowed(candidates, parameters)).min(axis=1)
        yield from np.array(batch)[cost_here[:, 0] > elsewhere + c.RELOCALIZATION_MARGIN].tolist()


def motion_variance(robot: Robot, since: float, now: float) -> float:
    """By how much x and y may each have changed since a time, in m²."""
    if robot.driven and now - since < c.RECENT + 1:
        return (robot.path.now.travel - robot.path.at(since).travel) ** 2 / 2
    return (c.MODE_SPEEDS[1] * max(now - robot.lag - since, 0.0)) ** 2 / 2


def mirror_of(robot: Robot, links: Sequence[Link], parameters: Parameters) -> Mirror | None:
    """The line or plane, if any, about which these links' ranges are symmetric."""
    seen = [link.latest for link in links]
    places = np.array([(each.x, each.y, each.z) for each in seen]).reshape(-1, 3)
    sigmas = np.sqrt([_lasting_variance(robot, each, parameters) for each in seen])
    return find_mirror(places[:, : parameters.dimensions], sigmas)


def is_on(mirror: Mirror | None, position: Floats, covariance: Floats) -> bool:
    """Whether a place in the plane may lie on either side of a mirror."""
    if mirror is None or len(mirror.normal) > 2:
        return False
    variance = mirror.normal @ covariance[:2, :2] @ mirror.normal
    return bool(mirror.height_of(position[:2]) ** 2 < c.PRIOR_CONFLICT**2 * variance)


def _is_determined(placement: Placement, problem: _Problem, robot: Robot) -> bool:
    widest = max(c.DETERMINED_BELOW * robot.reach, c.LARGEST_OFFSET)
    return bool(
        placement.rivals < c.RIVAL_PROBABILITY
        and largest_variance(placement.best_covariance) < widest**2
        and not is_on(problem.mirror, placement.best, placement.best_covariance)
    )


def _problem(
    robot: Robot, now: float, parameters: Parameters, may_use_path: bool = True
) -> _Problem:
    links = sorted(
        robot.heard(now), key=lambda link: (link.latest.far_variance, link.latest.distance)
    )
    firm = [link for link in links if not link.latest.is_vague]
    anchors = [link for link in firm if link.latest.is_anchor]
    anchored = len(anchors) >= 3 and mirror_of(robot, anchors, parameters) is None
    present = robot.path.now
    past = [
        (seen, then)
        for kept in robot.history
        for seen, then in kept
        if may_use_path
        and not anchored
        and now - then.time < c.HISTORY_TIME
        and present.travel - then.travel > c.HISTORY_SPACING / 2
    ]
    time = now if past else max((link.latest.time for link in firm or links), default=now)
    ranges = [(link.latest, robot.path.at(link.latest.time) if past else None) for link in firm]
    ranges += past[::-1]

    repeats = Counter(seen.key for seen, _ in ranges)
    neighbours = len({seen.key for seen, _ in ranges if not seen.is_anchor})
    vote = min(c.NEIGHBOUR_VOTES[anchored] / max(neighbours, 1), 1.0)
    evidence = [
        _evidence(
            robot,
            seen,
            then,
            time,
            parameters,
            (1.0 if seen.is_anchor else vote) / math.sqrt(repeats[seen.key]),
        )
        for seen, then in ranges
    ]
    for k, link in enumerate(firm):
        if link.was_long and not link.is_steady(link.latest.variance * robot.noise.value):
            evidence[k] = evidence[k]._replace(nlos_share=1 - c.NLOS_SHARE)
    vague = [
        _evidence(robot, link.latest, None, time, parameters, 1.0)._replace(
            blur=link.latest.far_variance
        )
        for link in links
        if link.latest.is_vague
    ]
    return _Problem(
        evidence, vague, bool(past), time, None if past else mirror_of(robot, firm, parameters)
    )


def _evidence(
    robot: Robot,
    seen: Observation,
    then: Waypoint | None,
    time: float,
    parameters: Parameters,
    weight: float,
) -> Evidence:
    """A range for a search of the place at `time`. `then` is where on the path it was measured."""
    antenna, present = robot.antennas[seen.antenna], robot.path.now
    variance = seen.variance * robot.noise.value + _lasting_variance(robot, seen, parameters)
    arm = moment = 0j
    rise = antenna.up
    if then is None:
        variance += motion_variance(robot, seen.time, time) + abs(antenna.lever) ** 2 / 2
    else:
        back, step = cmath.rect(1, -present.heading), then.position - present.position
        arm = back * (step + antenna.lever * cmath.rect(1, then.heading))
        moment = back * (-step * time - (present.moment - then.moment))
        rise += then.height - present.height
        turning = c.TURN_DRIFT_PER_SECOND * (time - then.time) * abs(step) ** 2 / 3
        variance += math.sqrt(c.COARSE) * (
            c.DRIFT_PER_METRE * (present.travel - then.travel) + turning / 2
        )
    wild = c.WILD_DENSITY if seen.is_anchor else c.NEIGHBOUR_WILD_DENSITY
    z = seen.z - rise * (parameters.dimensions == 3)
    return Evidence(
        *(seen.x, seen.y, z, seen.distance, variance, 0.0, weight, c.NLOS_SHARE, wild),
        *(arm.real, arm.imag, moment.real, moment.imag),
    )


def _lasting_variance(robot: Robot, seen: Observation, parameters: Parameters) -> float:
    return c.RADIO_OFFSET_SIGMA**2 + robot.multipath_variance(parameters) + seen.far_variance


def _expectation(
    robots: list[Robot],
    evidence: Evidence,
    rows: Moments,
    coasting: np.ndarray,
    now: float,
    parameters: Parameters,
) -> Expectation:
    axes, count = slice(parameters.dimensions), len(robots)
    mean, information = np.zeros((count, 3)), np.zeros((count, 3, 3))
    mean[:, axes] = rows.mean[:, axes]
    information[coasting, axes, axes] = np.linalg.inv(rows.covariance[coasting, axes, axes])
    if parameters.dimensions == 2:
        return Expectation(mean, information, np.zeros((count, 2)), np.full(count, 1e6))

    if parameters.height_range:
        low, high = parameters.height_range
        middle, spread = np.full(count, (low + high) / 2), np.full(count, (high - low) / 2)
    else:
        middle = np.average(evidence.z, axis=2, weights=evidence.weight)[:, 0]
        spread = np.array([robot.reach for robot in robots])
    for k, robot in enumerate(robots):
        if robot.height and now - robot.height[0] < c.RECENT:
            middle[k], spread[k] = robot.height[1], 2 * c.HEIGHT_SIGMA
    return Expectation(
        mean, information, middle[:, None] + spread[:, None] * [-0.5, 0.5], spread**-2
    )


def _batches(indices: list[int]) -> Iterator[list[int]]:
    return (indices[start : start + _BATCH] for start in range(0, len(indices), _BATCH))
