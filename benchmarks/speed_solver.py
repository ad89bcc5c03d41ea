"""The fast solver of the paper's method against the paper's recipe."""

from collections.abc import Iterator
from typing import NamedTuple
from unittest import mock

import numpy as np
from speed_figure import Figure, timed

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.paper.bpmf import BpmfEstimator
from bpmf_localization.estimators.paper.objective import Problems, evaluate
from bpmf_localization.models.paper_motion import States
from bpmf_localization.parameters import PAPER, Parameters
from bpmf_localization.study import settings
from bpmf_localization.study.run import run_trials
from bpmf_localization.study.trial import Trial, draw_trial

SAMPLE = 100  # updates given to the recipe, for each comparison
SAME_MINIMUM = 1e-4  # of F


class Update(NamedTuple):
    """What a solver is given."""

    problems: Problems
    predictions: States
    previous: States
    starts: Floats

    def of(self, row: int) -> "Update":
        rows = np.array([row])
        return Update(*(part.of(rows) for part in self[:3]), self.starts[rows])


def updates_of(parameters: Parameters, trials: list[Trial]) -> list[Update]:
    """Every update that one robot solves in these trials."""
    solve = BpmfEstimator.solve
    with mock.patch.object(BpmfEstimator, "solve", autospec=True, side_effect=solve) as spy:
        run_trials(parameters, trials)
    batches = [Update(*call.args[1:]) for call in spy.call_args_list]
    return [batch.of(row) for batch in batches for row in range(len(batch.starts))]


def race(parameters: Parameters, updates: list[Update]) -> tuple[float, float, float]:
    """On a random sample, one update at a time: both solvers' mean times, and the percentage of
    updates in which the fast one gets as low as the recipe."""
    solvers = [BpmfEstimator(parameters.updated(solver=name)) for name in ("fast", "reference")]
    sample = np.random.default_rng(0).choice(len(updates), SAMPLE, replace=False)
    seconds, minima = np.empty((2, 2, SAMPLE))
    for column, index in enumerate(sample):
        update = updates[index]
        for row, solver in enumerate(solvers):
            (means, covariances), seconds[row, column] = timed(solver.solve, *update)
            minima[row, column] = evaluate(update.problems, means[:, 0], covariances[:, 0, 0])[0]
    fast, recipe = seconds.mean(axis=1)
    return fast, recipe, 100 * float(np.mean(minima[0] <= minima[1] + SAME_MINIMUM))


def solver() -> Iterator[Figure]:
    for model in settings.MOTION_MODELS:
        parameters = PAPER.updated(motion_model=model)
        first_steps = [draw_trial(settings.Scenario(steps=1), parameters, n) for n in range(3)]
        cold = updates_of(parameters.updated(iterations=1), first_steps)
        fast, recipe, as_low = race(parameters, cold)
        note = f"{1e3 * fast:.2f} ms against {1e3 * recipe:.0f} ms, one robot at a time"
        yield Figure(f"one cold update, {model}", recipe / fast, "×", at_least=100, note=note)
        yield Figure("  the same minimum of F or a lower one", as_low, "%", at_least=99)

        trials = [draw_trial(settings.Scenario(), parameters, 0)]
        updates = updates_of(parameters, trials)
        _, whole = timed(run_trials, parameters, trials)
        _, recipe, as_low = race(parameters, updates)
        recipe *= len(updates)
        note = f"{whole:.2f} s against {recipe:.0f} s, timed on {SAMPLE} of {len(updates)} updates"
        yield Figure(f"a whole trial, {model}", recipe / whole, "×", at_least=500, note=note)
        yield Figure("  the same minimum of F or a lower one", as_low, "%", at_least=99)
