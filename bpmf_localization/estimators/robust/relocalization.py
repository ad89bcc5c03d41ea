"""Finds the place of each robot that is not tracking, as far as the ranges determine it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.batches import batches, solve, vetoes
from bpmf_localization.estimators.robust.evidence import (
    Problem,
    motion_variance,
    problem_of,
)
from bpmf_localization.estimators.robust.geometry import is_on
from bpmf_localization.estimators.robust.links import Observation
from bpmf_localization.estimators.robust.placement import (
    Placement,
    coincide,
    log_weights,
    summarize,
)
from bpmf_localization.estimators.robust.robot import Found, Phase, Robot
from bpmf_localization.estimators.robust.search import (
    HEADING,
    OFFSET,
    Candidates,
    Evidence,
    misfit,
)
from bpmf_localization.estimators.robust.state import Moments, largest_variance
from bpmf_localization.parameters import Parameters


class _Result(NamedTuple):
    full: Placement
    firm: Placement | None  # without the vague neighbours, if there is any other reference
    vetoed: bool  # whether neighbours have chosen a place that most anchors are against
    determined: bool
    reliance: float
    swapped: dict[int, float]
    time: float


def locate(
    robots: Sequence[Robot], rows: list[int], predicted: Moments, now: float, parameters: Parameters
) -> None:
    """Renew `found` for those of the robots in `rows` that need a search."""
    due = [row for row in rows if _is_due(robots[row], now, parameters)]
    if not due:
        return
    results = _place_firmly(robots, due, predicted, now, parameters)
    guessers = [k for k in due if _should_guess(robots[k], results.get(k), now)]
    guessed = {  # once a step is enough
        k: found.guess for k in guessers if (found := robots[k].found) and found.searched_at == now
    }
    guessers = [k for k in guessers if not guessed.get(k)]
    guesses = _guess(robots, guessers, predicted, now, parameters)
    for row in due:
        robot, result, guess = robots[row], results.get(row), guesses.get(row)
        if answer := result or guess:
            robot.found = Found(
                placement=result.full if result else None,
                firm=result.firm if result else None,
                guess=guess.full if guess else guessed.get(row),
                determined=bool(result and result.determined),
                reliance=answer.reliance,
                swapped=answer.swapped,
                references=[link.latest for link in robot.heard(now)],
                since=robot.found.since if robot.found else now,
                searched_at=now,
                time=answer.time,
            )


def _is_due(robot: Robot, now: float, parameters: Parameters) -> bool:
    """Once a review period, and sooner for a further reference or once it has left a known place.

    In the step of a search, it is due again whenever a reference has moved.
    """
    if robot.phase is Phase.TRACKING or (found := robot.found) is None:
        return robot.phase is not Phase.TRACKING
    if now - found.searched_at >= c.REVIEW_PERIOD - 0.5 / parameters.rate:
        return True
    if found.determined and found.placement and found.searched_at < now:
        moved = motion_variance(robot, found.time, now)
        return bool(moved > largest_variance(found.placement.best_covariance) / 2)
    heard = [link.latest for link in robot.heard(now)]
    if found.searched_at < now:
        return _count_firm(heard) > _count_firm(found.references)
    before = {seen.key: seen for seen in found.references}
    return any(_is_news(before.get(seen.key), seen) for seen in heard)


def _count_firm(observations: list[Observation]) -> int:
    return sum([not seen.is_vague for seen in observations])


def _is_news(before: Observation | None, after: Observation) -> bool:
    """Whether a far end has moved by half its sigma, or that has changed by as much."""
    if before is None or before.time != after.time:
        return True
    sigma = math.sqrt(after.far_variance)
    change = after.x - before.x, after.y - before.y, sigma - math.sqrt(before.far_variance)
    return math.hypot(*change) > sigma / 2 and not after.is_guess


def _place_firmly(
    robots: Sequence[Robot], rows: list[int], predicted: Moments, now: float, parameters: Parameters
) -> dict[int, _Result]:
    """Anchors are the only absolute reference.

    Where they check each other they need no neighbours, and no neighbours may outvote them.
    """

    def place(rows: list[int], trusted: Callable[[Observation], bool] | None) -> dict[int, _Result]:
        problems = [problem_of(k, robots[k], now, parameters, trusted=trusted) for k in rows]
        return _place(problems, predicted, now, parameters)

    results = place([k for k in rows if robots[k].anchors_heard(now) > 3], _is_anchor)
    results |= place([k for k in rows if not (k in results and results[k].determined)], None)
    return results | place([k for k, result in results.items() if result.vetoed], _is_anchor)


def _is_anchor(seen: Observation) -> bool:
    return seen.is_anchor


def _should_guess(robot: Robot, result: _Result | None, now: float) -> bool:
    """A robot with odometry does better to drive on: its path will determine its place."""
    if robot.driven or (result and result.determined):
        return False
    if robot.phase is Phase.COASTING and result and result.firm:
        return False
    waited = robot.found is not None and now - robot.found.since > 2 * c.REVIEW_PERIOD - 1e-3
    return waited or not (result and result.firm)


def _guess(
    robots: Sequence[Robot], rows: list[int], predicted: Moments, now: float, parameters: Parameters
) -> dict[int, _Result]:
    problems = [problem_of(k, robots[k], now, parameters, with_guesses=True) for k in rows]
    guesses = _place(problems, predicted, now, parameters)
    for problem in problems:
        guess = guesses.get(problem.row)
        if guess and (older := _better_guess(problem, guess.full, now, parameters)):
            guesses[problem.row] = guess._replace(full=older)
    return guesses


def _better_guess(
    problem: Problem, new: Placement, now: float, parameters: Parameters
) -> Placement | None:
    """The robot's last guess, if it fits as well and the new one is wide or has too few links."""
    old = problem.robot.found.guess if problem.robot.found else None
    enough = len(problem.robot.links.heard_since(now - c.REVIEW_PERIOD + 1e-3)) > 3
    if not old or (
        enough and 2 * largest_variance(old.covariance) > largest_variance(new.covariance)
    ):
        return None
    places = np.zeros((1, 2, HEADING))
    places[0, :, :OFFSET] = old.best, new.best
    evidence = Evidence.stacked([problem.firm + problem.vague])
    excess = c.NLOS_EXCESS * parameters.range_sigma
    before, after = misfit(places, evidence, excess, largest_variance(old.covariance))[0]
    return old if before < after + c.PLAUSIBLE**2 / 2 else None


def _place(
    problems: list[Problem], predicted: Moments, now: float, parameters: Parameters
) -> dict[int, _Result]:
    """By row. Vague neighbours only weigh the places that the firm references leave."""
    excess, results = c.NLOS_EXCESS * parameters.range_sigma, {}
    for batch in batches([problem for problem in problems if problem.firm or problem.vague]):
        evidence, candidates = solve(batch, predicted, now, parameters)
        weights, across = log_weights(candidates, parameters), coincide(candidates)
        candidates = _with_common_error(batch, candidates)
        full = firm = summarize(candidates, weights, across)
        if any(further := [problem.vague if problem.firm else [] for problem in batch]):
            doubt = largest_variance(candidates.covariance)[..., None] / 4
            weights -= misfit(candidates.unknowns, Evidence.stacked(further), excess, doubt)
            full = summarize(candidates, weights, across)
        swapped = (softmax(weights, axis=1)[:, None] @ candidates.swapped)[:, 0]
        vetoed = vetoes(batch, evidence, candidates, weights.argmax(axis=1), excess)
        for k, problem in enumerate(batch):
            whole, own = full.of(k), firm.of(k) if problem.firm else None
            widest = problem.robot.widest(now, parameters)
            determined = own is not None and _is_determined(whole, problem, widest)
            reliance = 1 - sum(problem.to_anchors) / max(len(problem.firm), 1)
            results[problem.row] = _Result(
                whole,
                own,
                vetoed[k],
                determined,
                reliance,
                problem.swapped(swapped[k]),
                problem.time,
            )
    return results


def _with_common_error(batch: list[Problem], candidates: Candidates) -> Candidates:
    """No place is surer than its second best reference, since their errors may all be one.

    The factor is bounded by what averaging over the neighbours can have gained.
    """
    floor = np.array([[problem.second_best] for problem in batch])
    factor = np.clip(floor / largest_variance(candidates.covariance), 1, c.NEIGHBOUR_VOTES[0])
    return candidates._replace(covariance=candidates.covariance * factor[..., None, None])


def _is_determined(placement: Placement, problem: Problem, widest: float) -> bool:
    return bool(
        placement.rivals < c.RIVAL_PROBABILITY
        and largest_variance(placement.best_covariance) < widest**2
        and not is_on(problem.mirror, placement.best, placement.best_covariance)
    )
