"""The speed targets, each a ratio within one run, or against real time.

    python benchmarks/speed.py [solver] [swarms] [study] [revision] [team] [dimensions] [options]

The first three time the paper's method, and the others the robust estimator. The exit status is 1
if a target is missed.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one core means one, so before NumPy is imported

import argparse
import dataclasses
import resource
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from accuracy_cases import DATA
from speed_figure import Figure, in_fresh_process, timed
from speed_revision import RELEASED, revision
from speed_solver import solver

from bpmf_localization.errors import InputError
from bpmf_localization.offline.run import localize
from bpmf_localization.parameters import PAPER, Parameters
from bpmf_localization.recordings.recording import Heights
from bpmf_localization.simulation.settings import WorldSettings, scenario_defaults
from bpmf_localization.simulation.world import simulate, simulate_scenario
from bpmf_localization.study import settings
from bpmf_localization.study.runner import run_study

SWARM_STEPS = 10
WAREHOUSE_STEPS = 60  # its robots must drive a while to be located
FLIGHT = 40.0  # s


def run_swarm(parameters: Parameters, world: WorldSettings, steps: int) -> tuple[float, ...]:
    """Seconds to simulate, seconds to localize, and this process's peak memory in GB."""
    recording, simulating = timed(simulate, parameters, world, (steps - 1) / parameters.rate)
    _, localizing = timed(localize, recording, parameters)
    return simulating, localizing, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def swarms() -> Iterator[Figure]:
    runs = [
        in_fresh_process(run_swarm, PAPER, WorldSettings(robots=robots), SWARM_STEPS)
        for robots in (1000, 10_000) * 3  # in turn, so that both sizes meet the same load
    ]
    small, large = np.median(np.reshape(runs, (-1, 2, 3)), axis=0)
    speed = SWARM_STEPS / PAPER.rate / small[1]
    note = f"{small[1]:.2f} s for {SWARM_STEPS} steps from a cold start, median of 3"
    yield Figure("1,000 robots against real time", speed, "×", at_least=1, note=note)
    yield Figure("10,000 robots against 1,000", large[1] / small[1], "×", at_most=12)
    growth = large[:2].sum() / small[:2].sum()
    note = f"which takes {small[0]:.2f} s and {large[0]:.2f} s"
    yield Figure("  with the simulator", growth, "×", at_most=12, note=note)
    yield Figure("  peak memory", large[2], "GB", at_most=2)


def team(robots: int) -> Iterator[Figure]:
    """A large team of robust robots at 1 Hz, from a cold start."""
    for scenario, steps in (("paper", SWARM_STEPS), ("warehouse", WAREHOUSE_STEPS)):
        parameters, world = scenario_defaults(scenario)
        parameters = parameters.updated(estimator="robust", rate=1)
        world = world.updated(robots=robots)
        _, seconds, memory = in_fresh_process(run_swarm, parameters, world, steps)
        name = f"{robots:,} robots, {scenario}, against real time"
        note = f"{seconds:.1f} s for {steps} steps from a cold start, t* = {parameters.iterations}"
        yield Figure(name, steps / seconds, "×", at_least=1, note=note)
        yield Figure("  peak memory", 1000 * memory, "MB", at_most=500)


def time_flight(dimensions: int) -> float:
    """Seconds to localize the drones. In the plane, they are told their heights."""
    recording = simulate_scenario("drones", FLIGHT)
    if dimensions == 2:
        truth = recording.truth
        recording = dataclasses.replace(recording, heights=Heights(truth.time, truth.id, truth.z))
    return timed(localize, recording, Parameters(dimensions=dimensions))[1]


def dimensions(repeats: int) -> Iterator[Figure]:
    runs = [in_fresh_process(time_flight, each) for each in (2, 3) * repeats]
    planar, spatial = np.median(np.reshape(runs, (-1, 2)), axis=0)
    note = f"{spatial:.2f} s against {planar:.2f} s for {FLIGHT:g} s of the drones"
    yield Figure("a step in 3-D against a planar one", spatial / planar, "×", at_most=2, note=note)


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
    add = parser.add_argument
    add("parts", nargs="*", help="solver, swarms, study, revision, team, dimensions (default: all)")
    add("--whole-study", action="store_true", help="time all 30 trials")
    add("--revision", default=RELEASED, help="to compare with (default: the released one)")
    add("--data", type=Path, default=DATA, metavar="DIR", help="folder of the real recordings")
    add("--recordings", nargs="+", default=["labyrinth", "mrclam6"], help="to time revisions on")
    add("--robots", type=int, default=1000, help="of the team (default 1000)")
    add("--repeats", type=int, default=3, help="for revision and dimensions (default 3)")
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    folders = [arguments.data / name for name in arguments.recordings]
    parts = {
        "solver": solver(),
        "swarms": swarms(),
        "study": study(arguments.whole_study),
        "revision": revision(arguments.revision, folders, arguments.repeats),
        "team": team(arguments.robots),
        "dimensions": dimensions(arguments.repeats),
    }
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    all_met = True
    try:
        for name in arguments.parts or parts:
            for figure in parts[name]:
                print(figure, flush=True)
                all_met &= figure.met
    except InputError as error:
        parser.error(str(error))
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
