"""Uses the search: to find the place of a robot that is not tracking, or to check one that is."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bpmf_localization.core.beliefs import Indices
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.evidence import (
    Problem,
    expectation_of,
    motion_variance,
    problem_of,
)
from bpmf_localization.estimators.robust.geometry import is_on
from bpmf_localization.estimators.robust.links import Observation
from bpmf_localization.estimators.robust.placement import (
    Placement,
    coincide,
    log_allowed,
    log_weights,
    summarize,
)
from bpmf_localization.estimators.robust.robot import Found, Phase, Robot
from bpmf_localization.estimators.robust.search import (
    HEADING,
    OFFSET,
    Candidates,
    Evidence,
    assess,
    misfit,
    search,
)
from bpmf_localization.estimators.robust.state import Layout, Moments, largest_variance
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
    given = predicted, now, parameters

    def by_anchors(rows: list[int]) -> dict[int, _Result]:
        return _place(
            [problem_of(k, robots[k], now, parameters, trusted=_is_anchor) for k in rows], *given
        )

    # Anchors are the only absolute reference. Where they check each other they need no neighbours,
    # and no number of neighbours may outvote them.
    results = by_anchors([k for k in due if robots[k].anchors_heard(now) > 3])
    open_rows = [k for k in due if not (k in results and results[k].determined)]
    results |= _place([problem_of(k, robots[k], now, parameters) for k in open_rows], *given)
    results |= by_anchors([row for row, result in results.items() if result.vetoed])

    guessers = [k for k in due if _should_guess(robots[k], results.get(k), now)]
    guessed = {
        k: found.guess for k in guessers if (found := robots[k].found) and found.searched_at == now
    }
    guessers = [k for k in guessers if not guessed.get(k)]
    hopeful = [problem_of(k, robots[k], now, parameters, with_guesses=True) for k in guessers]
    guesses = _place(hopeful, *given)
    for problem in hopeful:
        guess = guesses.get(problem.row)
        if guess and (older := _better_guess(problem, guess.full, now, parameters)):
            guesses[problem.row] = guess._replace(full=older)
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


def contradicted(
    robots: Sequence[Robot],
    in_conflict: list[int],
    strained: list[int],
    tracked: Moments,
    now: float,
    parameters: Parameters,
) -> Iterator[int]:
    """Those of the rows whose present ranges clearly fit another place better than the tracked.

    A `strained` robot has learnt offsets that make its ranges fit, and yields only to a swap.
    """
    layout, excess = Layout(parameters.dimensions), c.NLOS_EXCESS * parameters.range_sigma
    problems = [
        problem_of(
            k, robots[k], now, parameters, with_past=False, trusted=_may_contradict(robots[k], now)
        )
        for k in in_conflict + strained
    ]
    for batch in _batches([problem for problem in problems if problem.firm]):
        evidence, candidates = _search(batch, tracked, now, parameters)
        costs = candidates.cost - log_allowed(
            candidates.unknowns, candidates.covariance, parameters
        )
        index, best = np.array([problem.row for problem in batch]), costs.argmin(axis=1)
        by_swap = candidates.swapped[np.arange(len(batch)), best].max(axis=1) > 0.5
        vetoed = _vetoes(batch, evidence, candidates, best, excess)
        elsewhere = np.where(
            vetoed | (np.isin(index, strained) & ~by_swap), np.inf, costs.min(axis=1)
        )

        mean, covariance = tracked.mean[index], tracked.covariance[index]
        here = np.zeros((len(batch), 1, candidates.unknowns.shape[2]))
        here[:, 0, layout.position] = mean[:, layout.position]
        here[:, 0, OFFSET:] = mean[:, layout.offset :] * (c.OWN_OFFSET_SIGMA, c.RANGE_SCALE_SIGMA)
        since = [motion_variance(problem.robot, problem.time, now) for problem in batch]
        doubt = (largest_variance(covariance) + since)[:, None, None]
        for k, problem in enumerate(batch):
            if (found := problem.robot.found) and (place := found.placement):
                here[k, 0, :OFFSET] = place.best
                moved = motion_variance(problem.robot, found.time, now)
                doubt[k] = largest_variance(place.best_covariance) + moved
        cost, _, swapped = assess(here, evidence, excess, doubt)
        # A track that has used swapped anchors may be an image of the true one.
        misled = [
            not all(link.barred_until > now for link in problem.robot.likely(problem.swapped(each)))
            for problem, each in zip(batch, swapped[:, 0], strict=True)
        ]
        cost -= log_allowed(here, covariance[:, None], parameters)
        yield from index[(cost[:, 0] > elsewhere + c.RELOCALIZATION_MARGIN) | misled].tolist()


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


def _may_contradict(robot: Robot, now: float) -> Callable[[Observation], bool] | None:
    """A robot that comes from the anchors holds its own against neighbours that never agreed.

    Otherwise a team that has gone wrong would win back each member that the anchors set right.
    """
    if robot.driven and robot.reliance < 0.5 and now - robot.anchored_at < c.HISTORY_TIME / 2:
        return lambda seen: seen.is_anchor or robot.links.links[seen.key].has_fitted
    return None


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
    for batch in _batches([problem for problem in problems if problem.firm or problem.vague]):
        evidence, candidates = _search(batch, predicted, now, parameters)
        weights, across = log_weights(candidates, parameters), coincide(candidates)
        candidates = _with_common_error(batch, candidates)
        full = firm = summarize(candidates, weights, across)
        if any(further := [problem.vague if problem.firm else [] for problem in batch]):
            doubt = largest_variance(candidates.covariance)[..., None] / 4
            weights -= misfit(candidates.unknowns, Evidence.stacked(further), excess, doubt)
            full = summarize(candidates, weights, across)
        swapped = (softmax(weights, axis=1)[:, None] @ candidates.swapped)[:, 0]
        vetoes = _vetoes(batch, evidence, candidates, weights.argmax(axis=1), excess)
        for k, problem in enumerate(batch):
            whole, own = full.of(k), firm.of(k) if problem.firm else None
            widest = problem.robot.widest(now, parameters)
            determined = own is not None and _is_determined(whole, problem, widest)
            reliance = 1 - sum(problem.to_anchors) / max(len(problem.firm), 1)
            results[problem.row] = _Result(
                whole,
                own,
                vetoes[k],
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


def _vetoes(
    batch: list[Problem], evidence: Evidence, candidates: Candidates, best: Indices, excess: float
) -> list[bool]:
    """Whether, among neighbours, most anchors misfit the best candidate as no obstacle can."""
    residual = candidates.residual[np.arange(len(batch)), best, None]
    margin = c.WIDE_GATE * np.sqrt(evidence.variance)
    against = ((residual < -margin) | (residual > margin + c.GATE * excess))[:, 0].tolist()
    return [
        not all(problem.to_anchors)
        and 2 * sum(compress(row, problem.to_anchors)) > sum(problem.to_anchors)
        for problem, row in zip(batch, against, strict=True)
    ]


def _search(
    batch: list[Problem], predicted: Moments, now: float, parameters: Parameters
) -> tuple[Evidence, Candidates]:
    evidence = Evidence.stacked([problem.firm or problem.vague for problem in batch])
    expected = expectation_of(batch, evidence, predicted, now, parameters)
    excess = c.NLOS_EXCESS * parameters.range_sigma
    return evidence, search(evidence, expected, excess, batch[0].with_path)


def _is_determined(placement: Placement, problem: Problem, widest: float) -> bool:
    return bool(
        placement.rivals < c.RIVAL_PROBABILITY
        and largest_variance(placement.best_covariance) < widest**2
        and not is_on(problem.mirror, placement.best, placement.best_covariance)
    )


def _batches(problems: list[Problem]) -> Iterator[list[Problem]]:
    """Problems that have the same unknowns and the same starts, and need little padding."""

    def size(problem: Problem) -> int:
        return len(problem.firm or problem.vague)

    def kind(problem: Problem) -> int:
        return 0 if problem.with_path else min(size(problem), c.PAIRED_REFERENCES)

    for _, group in groupby(sorted(problems, key=lambda p: (kind(p), size(p))), key=kind):
        alike = list(group)
        yield from (alike[start : start + c.BATCH] for start in range(0, len(alike), c.BATCH))
