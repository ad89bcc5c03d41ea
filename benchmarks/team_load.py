"""What sharing measurements costs a node, beside three numbers: its CPU, and the bytes it sends.

python benchmarks/team_load.py [--robots 10] [--seconds 60]

Each case is a simulated swarm in real time, from a cold start, with a process for each robot.
"""

import argparse
import os
import statistics
from collections import Counter
from functools import partial

from load import cpu_seconds

from bpmf_localization.msg import GaussianBelief, Neighbours, SharedMeasurements
from bpmf_localization.protocol.shared_bytes import read_measurements
from bpmf_localization.ros import qos
from bpmf_localization.ros.runtime import ros_runtime
from bpmf_localization.ros.swarm.fleet import Fleet, spin_once
from bpmf_localization.ros.swarm.simulator_node import SimulatorNode
from bpmf_localization.ros.wire import read_belief
from bpmf_localization.simulation.settings import scenario_defaults

# In both worlds, every robot is within reach of every other.
CASES = {
    "three numbers": ("warehouse", "beliefs"),
    "measurements": ("warehouse", "measurements"),
    "measurements, no anchors": ("formation", "measurements"),
}
REACH = 100.0  # m


def measure(scenario: str, share: str, robots: int, seconds: float) -> tuple[float, float, float]:
    """The median node's share of a core, the busiest's, and a robot's message bytes a second."""
    parameters, world = scenario_defaults(scenario)
    parameters, world = parameters.updated(share=share), world.updated(robots=robots, radius=REACH)
    ids, sent = world.robot_ids, Counter[str]()

    def count_belief(data: bytes) -> None:
        sent[read_belief(data).id] += len(data)

    def count_measurements(data: bytes) -> None:
        sent[read_measurements(data).measurements.id] += len(data)

    with Fleet({id: id for id in ids}, robots, window=False, discovery_range="") as fleet:
        fleet.start(parameters)
        with ros_runtime() as runtime:
            simulator = runtime.add(SimulatorNode(parameters, world))
            listen = partial(simulator.create_subscription, qos_profile=qos.listening(), raw=True)
            listen(GaussianBelief, "/beliefs", count_belief)
            listen(SharedMeasurements, "/measurements", count_measurements)
            for id in ids:  # a node works them out only for a subscriber
                listen(Neighbours, f"/{id}/neighbours", lambda _: None)
            fleet.wait_until_ready(
                runtime,
                lambda: simulator.observer.found_all() and simulator.sensors.heard_by(robots),
            )
            sent.clear()
            before = list(map(cpu_seconds, fleet.pids))
            simulator.start(seconds)
            while not simulator.finished:
                spin_once(runtime, 0.1)
                fleet.check()
            used = [cpu_seconds(pid) - start for pid, start in zip(fleet.pids, before, strict=True)]
    size = statistics.median(sent[id] for id in ids)
    return statistics.median(used) / seconds, max(used) / seconds, size / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--robots", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=60)
    arguments = parser.parse_args()
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    os.environ.setdefault("ROS_DOMAIN_ID", "101")
    print("| share | CPU, % | over three numbers | busiest node, % | bytes a second |")
    print("| --- " * 5 + "|")
    first = None
    for name, case in CASES.items():
        usual, most, size = measure(*case, arguments.robots, arguments.seconds)
        first = first or usual
        cpu = f"{100 * usual:.1f} | {usual / first:.1f} | {100 * most:.1f}"
        print(f"| {name} | {cpu} | {size:.0f} |", flush=True)


if __name__ == "__main__":
    main()
