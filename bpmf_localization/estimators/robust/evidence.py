"""What a robot puts to the search: its ranges, present and past, and what it expects."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.dead_reckoning import Waypoint
from bpmf_localization.estimators.robust.geometry import Mirror, find_mirror
from bpmf_localization.estimators.robust.links import Link, Observation
from bpmf_localization.estimators.robust.robot import Phase, Robot
from bpmf_localization.estimators.robust.search import Evidence, Expectation
from bpmf_localization.estimators.robust.state import Moments
from bpmf_localization.parameters import Parameters


class Problem(NamedTuple):
    row: int
    robot: Robot
    firm: list[Evidence]  # the best references first
    vague: list[Evidence]
    sources: list[Observation]  # of the firm evidence
    with_path: bool
    with_guesses: bool
    time: float  # for which the place is sought
    mirror: Mirror | None

    @property
    def to_anchors(self) -> list[bool]:
        return [seen.is_anchor for seen in self.sources]

    @property
    def second_best(self) -> float:
        """The c_p, in m², of its second surest reference. An anchor's is 0, and so is a guess's."""
        by_key = {seen.key: seen.far_variance * (not seen.is_anchor) for seen in self.sources[::-1]}
        return sorted(by_key.values())[1] if len(by_key) > 1 and not self.with_guesses else 0.0

    def swapped(self, probabilities: Floats) -> dict[int, float]:
        """The anchors that may well be swapped, by key, from a probability for each range."""
        pairs = zip(self.sources, probabilities.tolist(), strict=False)
        return {seen.key: value for seen, value in pairs if value > c.NLOS_SHARE}


def problem_of(
    row: int,
    robot: Robot,
    now: float,
    parameters: Parameters,
    *,
    with_past: bool = True,
    with_guesses: bool = False,
    trusted: Callable[[Observation], bool] | None = None,
) -> Problem:
    """The latest range of each link, and with odometry older ones, unless anchors suffice."""
    links = robot.heard(now)
    latest = [link.latest for link in links if not link.latest.is_guess]
    if with_guesses:
        guesses = (link.latest for link in links if link.latest.is_guess)
        latest += [g._replace(far_variance=g.far_variance - c.GUESS_VARIANCE) for g in guesses]
    latest = sorted(filter(trusted, latest), key=lambda seen: (seen.far_variance, seen.distance))
    firm = [seen for seen in latest if not seen.is_vague]
    anchors = [seen for seen in firm if seen.is_anchor]
    anchored = len(anchors) >= 3 and mirror_of(robot, anchors, parameters) is None
    past = _past(robot, now) if with_past and not anchored else []
    past = [(seen, then) for seen, then in past if not trusted or trusted(seen)]
    time = now if past else max((seen.time for seen in firm or latest), default=now)
    ranges = [(seen, robot.path.at(seen.time) if past else None) for seen in firm] + past

    repeats = Counter(seen.key for seen, _ in ranges)
    neighbours = len({seen.key for seen, _ in ranges if not seen.is_anchor})
    vote = min(c.NEIGHBOUR_VOTES[anchored] / max(neighbours, 1), 1.0)
    evidence = []
    for seen, then in ranges:
        weight = (1.0 if seen.is_anchor else vote) / math.sqrt(repeats[seen.key])
        one = _evidence(robot, seen, then, time, parameters)
        evidence.append(one._replace(weight=weight, swappable=anchored and seen.is_anchor))
    for k, seen in enumerate(firm):
        if _behind_obstacle(robot, robot.links.links[seen.key]):
            evidence[k] = evidence[k]._replace(nlos_share=1 - c.NLOS_SHARE)
    vague = [
        _evidence(robot, seen, None, time, parameters)._replace(blur=seen.far_variance)
        for seen in latest
        if seen.is_vague
    ]
    references = {(seen.x, seen.y): seen for seen, _ in ranges}
    mirror = mirror_of(robot, list(references.values()), parameters)
    sources = [seen for seen, _ in ranges]
    return Problem(row, robot, evidence, vague, sources, bool(past), with_guesses, time, mirror)


def expectation_of(
    problems: Sequence[Problem],
    evidence: Evidence,
    predicted: Moments,
    now: float,
    parameters: Parameters,
) -> Expectation:
    """The prediction of a coasting robot, and what is known of each robot's height."""
    axes, count = slice(parameters.dimensions), len(problems)
    mean, information = np.zeros((count, 3)), np.zeros((count, 3, 3))
    coasting = [k for k, problem in enumerate(problems) if problem.robot.phase is Phase.COASTING]
    rows = [problems[k].row for k in coasting]
    mean[coasting, axes] = predicted.mean[rows, axes]
    information[coasting, axes, axes] = np.linalg.inv(predicted.covariance[rows, axes, axes])
    # Guesses cannot calibrate a radio: with free offsets, a network of them would go slack.
    offset = np.where([p.with_guesses for p in problems], c.RADIO_OFFSET_SIGMA, c.OWN_OFFSET_SIGMA)
    if parameters.dimensions == 2:
        return Expectation(mean, information, np.zeros((count, 2)), np.full(count, 1e6), offset)

    if parameters.height_range:
        low, high = parameters.height_range
        middle, spread = np.full(count, (low + high) / 2), np.full(count, (high - low) / 2)
    else:
        middle = np.average(evidence.z, axis=2, weights=evidence.weight)[:, 0]
        spread = np.array([problem.robot.reach for problem in problems])
    for k, problem in enumerate(problems):
        if (height := problem.robot.measured_height(now)) is not None:
            middle[k], spread[k] = height, 2 * c.HEIGHT_SIGMA
    heights = middle[:, None] + spread[:, None] * [-0.5, 0.5]
    return Expectation(mean, information, heights, spread**-2, offset)


def motion_variance(robot: Robot, since: float, now: float) -> float:
    """By how much x and y may each have changed since a time, in m²."""
    if robot.driven and now - since <= robot.path.MEMORY:
        return (robot.path.now.travel - robot.path.at(since).travel) ** 2 / 2
    return (c.MODE_SPEEDS[1] * max(now - robot.lag - since, 0.0)) ** 2 / 2


def mirror_of(robot: Robot, ranges: Sequence[Observation], parameters: Parameters) -> Mirror | None:
    """The line or plane, if any, about which these ranges are symmetric."""
    places = np.array([(seen.x, seen.y, seen.z) for seen in ranges]).reshape(-1, 3)
    sigmas = np.sqrt([_bias_variance(robot, seen, parameters) for seen in ranges])
    return find_mirror(places[:, : parameters.dimensions], sigmas)


def _past(robot: Robot, now: float) -> list[tuple[Observation, Waypoint | None]]:
    """The kept ranges that no present one repeats and no neighbour has taken back, newest first."""
    here = robot.path.now.travel - robot.spacing / 2

    def counts(seen: Observation, then: Waypoint) -> bool:
        link = robot.links.links.get(seen.key)
        repeated = link and link.heard_at >= now - c.RECENT and then.travel >= here
        taken_back = link and seen.time < link.jumped_at
        return now - then.time < c.HISTORY_TIME and not (repeated or taken_back)

    return [each for kept in reversed(robot.history) for each in reversed(kept) if counts(*each)]


def _behind_obstacle(robot: Robot, link: Link) -> bool:
    return link.was_long and not link.is_steady(robot.noise.white.value)


def _evidence(
    robot: Robot, seen: Observation, then: Waypoint | None, time: float, parameters: Parameters
) -> Evidence:
    """A range for a search of the place at `time`. `then` is where on the path it was measured."""
    antenna, present = robot.antennas[seen.antenna], robot.path.now
    variance = seen.variance * robot.noise.white.value + _bias_variance(robot, seen, parameters)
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
        drift = c.DRIFT_PER_METRE * (present.travel - then.travel) + turning / 2
        variance += math.sqrt(c.COARSE) * drift  # between fine and coarse odometry
    return Evidence(
        x=seen.x,
        y=seen.y,
        z=seen.z - rise * (parameters.dimensions == 3),
        distance=seen.distance,
        variance=variance,
        weight=1.0,
        nlos_share=c.NLOS_SHARE,
        wild_density=c.WILD_DENSITY if seen.is_anchor else c.NEIGHBOUR_WILD_DENSITY,
        forward=arm.real,
        left=arm.imag,
        moment_forward=moment.real,
        moment_left=moment.imag,
    )


def _bias_variance(robot: Robot, seen: Observation, parameters: Parameters) -> float:
    multipath = robot.noise.multipath_variance(seen.distance, parameters)
    return c.RADIO_OFFSET_SIGMA**2 + multipath + seen.far_variance
