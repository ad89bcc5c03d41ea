"""Checks a robot's place against a search that knows nothing of it (solution separation)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.batches import batches, solve, vetoes
from bpmf_localization.estimators.robust.evidence import (
    motion_variance,
    problem_of,
)
from bpmf_localization.estimators.robust.links import Observation
from bpmf_localization.estimators.robust.placement import (
    log_allowed,
)
from bpmf_localization.estimators.robust.robot import Robot
from bpmf_localization.estimators.robust.search import (
    OFFSET,
    assess,
)
from bpmf_localization.estimators.robust.state import Layout, Moments, largest_variance
from bpmf_localization.parameters import Parameters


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
    for batch in batches([problem for problem in problems if problem.firm]):
        evidence, candidates = solve(batch, tracked, now, parameters)
        costs = candidates.cost - log_allowed(
            candidates.unknowns, candidates.covariance, parameters
        )
        index, best = np.array([problem.row for problem in batch]), costs.argmin(axis=1)
        by_swap = candidates.swapped[np.arange(len(batch)), best].max(axis=1) > 0.5
        vetoed = vetoes(batch, evidence, candidates, best, excess)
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
        misled = np.array(
            [
                not all(
                    link.barred_until > now for link in problem.robot.likely(problem.swapped(each))
                )
                for problem, each in zip(batch, swapped[:, 0], strict=True)
            ]
        )
        cost -= log_allowed(here, covariance[:, None], parameters)
        # With a swap, another swap's image can fit as well, and may have crossed the track unseen.
        apart = ((candidates.unknowns - here)[..., :2] ** 2).sum(axis=2)
        afar = apart > c.GATE**2 * (doubt[..., 0] + largest_variance(candidates.covariance))
        rivalled = (afar & (costs < cost + c.PLAUSIBLE**2 / 2)).any(axis=1)
        misled |= rivalled & (swapped[:, 0].max(axis=1) > 0.5)
        margin = np.where(by_swap, 0, c.RELOCALIZATION_MARGIN)  # a swap's prior is its margin
        yield from index[(cost[:, 0] > elsewhere + margin) | misled].tolist()


def _may_contradict(robot: Robot, now: float) -> Callable[[Observation], bool] | None:
    """A robot that comes from the anchors holds its own against neighbours that never agreed.

    Otherwise a team that has gone wrong would win back each member that the anchors set right.
    """
    if robot.driven and robot.reliance < 0.5 and now - robot.anchored_at < c.HISTORY_TIME / 2:
        return lambda seen: seen.is_anchor or robot.links.links[seen.key].has_fitted
    return None
