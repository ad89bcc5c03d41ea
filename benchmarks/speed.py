"""The speed targets: the solver against the paper's recipe, large swarms, and the whole study.

    python benchmarks/speed.py [solver] [swarms] [study] [--whole-study]

The exit status is 1 if a target is missed.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one core means one, so before NumPy is imported

import argparse
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple, TypeVar
from unittest import mock

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.core.motion import States
from bpmf_localization.estimators.paper.bpmf import BpmfEstimator
from bpmf_localization.estimators.paper.objective import Problems, evaluate
from bpmf_localization.offline.run import localize
from bpmf_localization.parameters import PAPER, Parameters
from bpmf_localization.simulation.settings import WorldSettings
from bpmf_localization.simulation.world import simulate
from bpmf_localization.study import settings
from bpmf_localization.study.run import run_trials
from bpmf_localization.study.runner import run_study
from bpmf_localization.study.trial import Trial, draw_trial

T = TypeVar("T")

SAMPLE = 100  # updates given to the recipe, for each comparison
SAME_MINIMUM = 1e-4  # of F
SWARM_STEPS = 10


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    at_least: float = 0.0
    at_most: float = np.inf
    note: str = ""

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        target = f"≥ {self.at_least:g}" if self.at_least else f"≤ {self.at_most:g}"
        verdict = "met" if self.met else "MISSED"
        value = f"{self.value:>7.{1 if self.value < 100 else 0}f} {self.unit:<4}"
        return f"{self.name:<48}{value}{target:<8}{verdict:<8}{self.note}".rstrip()


class Update(NamedTuple):
    """What a solver is given."""

    problems: Problems
    predictions: States
    previous: States
    starts: Floats

    def of(self, row: int) -> "Update":
        rows = np.array([row])
        return Update(*(part.of(rows) for part in self[:3]), self.starts[rows])


def timed(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """The result, and the processor time that it took."""
    start = time.process_time()
    return function(*arguments), time.process_time() - start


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


def run_swarm(robots: int) -> tuple[float, float, float]:
    """Seconds to simulate, seconds to localize, and this process's peak memory in GB."""
    world = WorldSettings(robots=robots)
    recording, simulating = timed(simulate, PAPER, world, (SWARM_STEPS - 1) / PAPER.rate)
    _, localizing = timed(localize, recording, PAPER)
    return simulating, localizing, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def swarms() -> Iterator[Figure]:
    runs = []
    for robots in (1000, 10_000) * 3:  # in turn, so that both sizes meet the same load
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
            runs.append(fresh_process.submit(run_swarm, robots).result())
    small, large = np.median(np.reshape(runs, (-1, 2, 3)), axis=0)
    speed = SWARM_STEPS / PAPER.rate / small[1]
    note = f"{small[1]:.2f} s for {SWARM_STEPS} steps from a cold start, median of 3"
    yield Figure("1,000 robots against real time", speed, "×", at_least=1, note=note)
    yield Figure("10,000 robots against 1,000", large[1] / small[1], "×", at_most=12)
    growth = large[:2].sum() / small[:2].sum()
    note = f"which takes {small[0]:.2f} s and {large[0]:.2f} s"
    yield Figure("  with the simulator", growth, "×", at_most=12, note=note)
    yield Figure("  peak memory", large[2], "GB", at_most=2)


def study(whole: bool) -> Iterator[Figure]:
    def minutes(estimators: list[str], sample: int) -> float:
        scenario = settings.Scenario() if whole else settings.Scenario(trials=sample)
        methods = [
            settings.Method(estimator, model, iterations)
            for estimator in estimators
            for model in settings.MOTION_MODELS
            for iterations in settings.ITERATIONS
        ]
        start = time.monotonic()
        run_study(scenario, PAPER, methods, workers=2, progress=True)
        return (time.monotonic() - start) / 60 * settings.Scenario().trials / scenario.trials

    quick = minutes([name for name in settings.ESTIMATORS if name != "nbp"] + [settings.BOUND], 10)
    note = "" if whole else "scaled up from 10 trials"
    yield Figure("the study without NBP, on two cores", quick, "min", at_most=3, note=note)
    note = "" if whole else "NBP scaled up from 2 trials"
    yield Figure("the full study", quick + minutes(["nbp"], 2), "min", at_most=30, note=note)


def main() -> int:
    parser = argparse.ArgumentParser(description="Measure the speed targets.")
    parser.add_argument("parts", nargs="*", help="any of solver, swarms, study (default: all)")
    parser.add_argument("--whole-study", action="store_true", help="time all 30 trials")
    arguments = parser.parse_args()
    parts = {"solver": solver(), "swarms": swarms(), "study": study(arguments.whole_study)}
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    all_met = True
    for name in arguments.parts or parts:
        for figure in parts[name]:
            print(figure, flush=True)
            all_met &= figure.met
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
