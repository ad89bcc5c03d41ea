"""Every method on every trial, spread over the processor's cores."""

from __future__ import annotations

import multiprocessing
import os
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from multiprocessing.pool import Pool
from typing import NamedTuple

from tqdm import tqdm

from bpmf_localization.parameters import Parameters
from bpmf_localization.study.bound import run_bound
from bpmf_localization.study.results import Result
from bpmf_localization.study.run import run_trials
from bpmf_localization.study.settings import BOUND, Method, Scenario
from bpmf_localization.study.trial import draw_trial

ROBOTS_PER_JOB = 410  # trials are stacked up to this, which spreads NumPy's overhead
UNSTACKED = (BOUND, "nbp")  # these gain nothing by it
THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


class _Job(NamedTuple):
    scenario: Scenario
    parameters: Parameters
    method: Method
    trials: range


def run_study(
    scenario: Scenario,
    parameters: Parameters,
    methods: Sequence[Method],
    *,
    workers: int | None = None,
    progress: bool = False,
) -> dict[Method, Result]:
    """Each method's result. Only the times in it depend on the number of `workers`."""
    # The bound does not iterate, so one run of it serves every number of iterations.
    runs = {m: m._replace(iterations=1) if m.estimator == BOUND else m for m in methods}
    parts: dict[Method, dict[int, Result]] = {run: {} for run in runs.values()}
    jobs = [job for run in parts for job in _jobs(scenario, parameters, run)]
    # Trial by trial, so that the bar moves evenly through cheap and costly methods.
    jobs.sort(key=lambda job: job.trials.start)

    with (
        _pool(min(workers or _cores(), len(jobs))) as pool,
        tqdm(
            total=len(parts) * scenario.trials,
            desc="study",
            unit=" trials",
            smoothing=0,
            leave=False,
            disable=None if progress else True,  # None: only on a terminal
        ) as bar,
    ):
        for job, result in pool.imap_unordered(_run, jobs):
            parts[job.method][job.trials.start] = result
            bar.update(len(job.trials))
    return {
        method: Result.joined([part for _, part in sorted(parts[run].items())])
        for method, run in runs.items()
    }


def _jobs(scenario: Scenario, parameters: Parameters, method: Method) -> Iterator[_Job]:
    size = 1 if method.estimator in UNSTACKED else max(ROBOTS_PER_JOB // scenario.robots, 1)
    for first in range(0, scenario.trials, size):
        yield _Job(scenario, parameters, method, range(scenario.trials)[first : first + size])


def _run(job: _Job) -> tuple[_Job, Result]:
    parameters = job.parameters.updated(motion_model=job.method.motion_model)
    trials = [draw_trial(job.scenario, parameters, number) for number in job.trials]
    start = time.process_time()
    if job.method.estimator == BOUND:
        outcome = run_bound(job.scenario, parameters, *trials)
    else:
        outcome = run_trials(parameters.updated(**job.method._asdict()), trials)
    return job, Result.of(outcome, time.process_time() - start)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _pool(workers: int) -> Iterator[Pool]:
    """Fresh processes with one thread each. They leave Ctrl-C to this one, which ends them."""
    saved = {name: os.environ[name] for name in THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    try:
        context = multiprocessing.get_context("spawn")
        with context.Pool(workers, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
            yield pool
    finally:
        for name in THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(saved)
