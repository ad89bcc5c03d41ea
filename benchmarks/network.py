"""Robots on hosts of their own, over real DDS, on a bad network. Prints a table.

It needs Linux, iproute2, and the right to make network namespaces: root, or `unshare -r`.
The exit status is 1 if a target is missed, and 77 where it cannot run.
"""

import argparse
import dataclasses
import multiprocessing
import sys

import numpy as np
from network_lab import Link, why_unavailable
from network_trial import VICTIM, Outcome, Scenario, Setup, run_trial

from bpmf_localization.parameters import PAPER
from bpmf_localization.simulation.settings import WorldSettings, scenario_defaults

MAX_ERROR_RATIO = 1.5
MAX_RECOVERY = 10.0  # s
MAX_SILENCE = 3.0  # s
RECOVERY_WINDOW = 5.0  # s over which the error must be back
CANNOT_RUN = 77

LOSS, DELAY = Link(loss=0.3), Link(delay=0.2, jitter=0.1)
CLEAN = Scenario("clean")
FAULTS = [
    Scenario("30 % loss", LOSS),
    Scenario("200 ± 100 ms delay", DELAY),
    Scenario("partition", partition=True),
    Scenario("kill and restart", restart=True),
    Scenario("slow subscriber", slow_subscriber=True),
]
# For comparison, and held to no target.
ALTERNATIVES = [
    *(
        dataclasses.replace(scenario, name=f"{scenario.name}, reliable", reliability="reliable")
        for scenario in (CLEAN, *FAULTS[:3])
    ),
    Scenario("30 % loss, ranges too", LOSS, sensors_too=True),
    Scenario("200 ± 100 ms delay, ranges too", DELAY, sensors_too=True),
    Scenario("200 ± 100 ms delay, ranges too, reliable", DELAY, True, reliability="reliable"),
]
SHORT_FAULTS = [
    Scenario("loss, delay and a slow subscriber", Link(0.3, 0.2, 0.1), slow_subscriber=True),
    Scenario("partition and restart", partition=True, restart=True),
]

ROBOTS = PAPER.updated(estimator="robust", seed=1)
TIMETABLE = {"warm_up": 20, "outage_start": 30, "outage_end": 50, "steps": 75}
# The scored robots know no anchor, so all that they learn has crossed the network.
FULL = Setup(ROBOTS, WorldSettings(robots=8, radius=50), **TIMETABLE, blind=(VICTIM, "r2", "r3"))
# The paper's density, where timing decides which robots settle on a mirror image.
SPARSE = Setup(ROBOTS, WorldSettings(robots=12), **TIMETABLE)
# The defaults for real robots, at 5 steps a second. Most robots hear no anchor.
WAREHOUSE = Setup(
    scenario_defaults("warehouse").parameters.updated(seed=1),
    scenario_defaults("warehouse").world.updated(anchor_layout="one_corner"),
    warm_up=250,
    outage_start=300,
    outage_end=400,
    steps=600,
)
SHORT = Setup(
    ROBOTS.updated(iterations=3, seed=38),  # the other three stand round the blind robot
    WorldSettings(robots=4, radius=60),
    warm_up=4,
    outage_start=4,
    outage_end=7,
    steps=22,
    blind=(VICTIM,),
)


def recovery_time(setup: Setup, errors: np.ndarray, clean: np.ndarray) -> float:
    """Seconds from the outage's end until the median error is back within its limit."""
    length = setup.steps_in(RECOVERY_WINDOW)
    for step in range(setup.outage_end, setup.steps - length + 1):
        window = slice(step, step + length)
        limit = MAX_ERROR_RATIO * np.median(clean[window])
        if np.isfinite(errors[window]).all() and np.median(errors[window]) <= limit:
            return (step - setup.outage_end) / setup.parameters.rate
    return np.inf


def judge(setup: Setup, scenario: Scenario, outcome: Outcome, clean: Outcome) -> tuple[list, bool]:
    """A row of the table, and whether it meets the targets."""
    outage = scenario.partition or scenario.restart
    scored = slice(
        setup.outage_end + setup.steps_in(MAX_RECOVERY) if outage else setup.warm_up, None
    )
    median = np.median(outcome.errors[scored])
    ratio = median / np.median(clean.errors[scored])
    recovery = recovery_time(setup, outcome.errors, clean.errors) if outage else 0
    if scenario.restart:  # the swarm's median would hardly notice one lost robot
        robot = setup.scored.index(VICTIM)
        own = recovery_time(setup, outcome.errors[:, robot], clean.errors[:, robot])
        recovery = max(recovery, own)
    stalled = outcome.longest_silence > MAX_SILENCE
    met = ratio <= MAX_ERROR_RATIO and recovery <= MAX_RECOVERY
    row = [
        scenario.name,
        f"{median:.2f}",
        f"{ratio:.2f}",
        f"{recovery:.0f}" if outage else "",
        f"{outcome.longest_silence:.1f}",
        outcome.deaths,
        f"{outcome.belief_age:.2f}" if np.isfinite(outcome.belief_age) and not outage else "",
        f"{outcome.bytes_a_second / 1000:.1f}",
    ]
    return row, met and not stalled and not outcome.deaths


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="four robots, faults combined")
    parser.add_argument("--sparse", action="store_true", help="12 robots at the paper's density")
    parser.add_argument("--warehouse", action="store_true", help="12 robots, anchors in one corner")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these scenarios, and clean")
    parser.add_argument("--estimator", choices=("robust", "bpmf"), default=ROBOTS.estimator)
    parser.add_argument("--jobs", type=int, help="scenarios at once (default 1; all if --short)")
    arguments = parser.parse_args()
    if reason := why_unavailable():
        print(reason)
        return CANNOT_RUN

    setup, others = (SHORT, SHORT_FAULTS) if arguments.short else (FULL, FAULTS + ALTERNATIVES)
    if arguments.sparse:
        setup = SPARSE
    if arguments.warehouse:
        setup, others = WAREHOUSE, FAULTS
    parameters = setup.parameters.updated(estimator=arguments.estimator)
    setup = dataclasses.replace(setup, parameters=parameters)
    if unknown := set(arguments.only or ()) - {scenario.name for scenario in others}:
        parser.error(f"no scenario is called {unknown.pop()!r}")
    scenarios = [CLEAN, *(s for s in others if not arguments.only or s.name in arguments.only)]
    jobs = arguments.jobs or (len(scenarios) if arguments.short else 1)

    print(
        "| network | median error, m | × clean | time to recover, s | longest gap between poses, s "
        "| nodes that died | age of a belief, s | sent by a robot, kB/s | targets |\n"
        + "| --- " * 9
        + "|"
    )
    missed = False
    with multiprocessing.get_context("fork").Pool(jobs, maxtasksperchild=1) as pool:
        trials = [pool.apply_async(run_trial, (setup, scenario)) for scenario in scenarios]
        for scenario, trial in zip(scenarios, trials, strict=True):
            row, met = judge(setup, scenario, trial.get(), clean=trials[0].get())
            verdict = "" if scenario in ALTERNATIVES else "met" if met else "MISSED"
            missed |= verdict == "MISSED"
            print("| " + " | ".join(map(str, [*row, verdict])) + " |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
