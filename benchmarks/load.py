"""What one bpmf_node costs: CPU and bytes against the swarm's size, and memory over a long run.

python benchmarks/load.py cpu        # needs root and iproute2, for network namespaces
python benchmarks/load.py against    # likewise: side by side with a git revision's node
python benchmarks/load.py memory
"""

import argparse
import math
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import network_lab
from load_world import ANCHORS, NEIGHBOURS, RADIUS, SCHEDULE, Surroundings, belief, play
from rclpy.context import Context
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from speed_revision import CHECKOUT, RELEASED, check_out

import bpmf_localization
from bpmf_localization.msg import GaussianBelief
from bpmf_localization.parameters import Parameters
from bpmf_localization.ros import qos
from bpmf_localization.ros.conversions import stamp_from_nanoseconds
from bpmf_localization.ros.node.localizer_node import LocalizerNode
from bpmf_localization.ros.parameters import as_overrides
from bpmf_localization.ros.runtime import Runtime, ros_runtime
from bpmf_localization.ros.swarm.fleet import end_processes, start_process

# Robots in all, and whether their ranges share /ranges or each robot has a topic of its own.
SWARMS = [(11, False), (11, True), (41, False), (41, True), (100, False), (400, False)]

_BPMF_NODE = """
import sys
sys.path.insert(0, sys.argv[1])
from bpmf_localization.cli import main
assert main.__file__.startswith(sys.argv[1]), f"{main.__file__} hides the package to be measured"
sys.exit(main.main(["node", *sys.argv[2:]]))
"""


class Subject(NamedTuple):
    """A bpmf_node process, on a host of its own."""

    pid: int
    host: int
    world: Surroundings


def cpu_seconds(pid: int) -> float:
    """Of all the threads of a process."""
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def resident_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


@contextmanager
def running(
    roots: list[Path], flags: list[str]
) -> Iterator[tuple[Runtime, network_lab.Network, list[Subject]]]:
    """A node from the package in each of `roots`, each located and with topics of its own."""
    if reason := network_lab.why_unavailable():
        sys.exit(f"cannot measure: {reason}")
    network = network_lab.Network(seed=0)
    # Over UDP, as between robots. The namespaces lead nowhere else.
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET", FASTDDS_BUILTIN_TRANSPORTS="UDPv4")
    with ros_runtime() as runtime, ExitStack() as cleanup:
        node, radios, subjects = runtime.add(Node("surroundings")), [], []
        for id in NEIGHBOURS:  # a DDS participant each, for the robot to send to
            (context := Context()).init([], initialize_logging=False)
            cleanup.callback(context.shutdown)
            radios.append(Node(id, context=context))
            cleanup.callback(radios[-1].destroy_node)
        for root in roots:
            host = network.add_host()
            for radio in radios:
                radio.create_subscription(
                    GaussianBelief, f"/host{host}/beliefs", print, qos.listening(1)
                )
            world = Surroundings(node, radios, f"host{host}")
            command = [sys.executable, "-c", _BPMF_NODE, str(root), *flags, *world.ros_arguments]
            process = network.on(host, lambda command=command: start_process(command))
            cleanup.callback(end_processes, [process])
            subjects.append(Subject(process.pid, host, world))

        worlds = [subject.world for subject in subjects]
        for _ in range(90):
            if all(world.error < 0.5 and world.poses > 20 * SCHEDULE.rate for world in worlds):
                break
            play(runtime, [stream for world in worlds for stream in world.streams()], 1.0)
        else:
            sys.exit("cannot measure: a node has not located its robot")
        yield runtime, network, subjects


def measure_cpu(flags: list[str], seconds: float) -> None:
    with running([CHECKOUT], flags) as (runtime, network, [(pid, host, world)]):
        print("| robots | ranges | CPU, % | kB/s in | kB/s out | MB | neighbours | error, m |")
        print("| --- " * 8 + "|")
        for robots, shared in SWARMS:
            before = cpu_seconds(pid), network.bytes_sent[1], network.bytes_sent[host]
            play(runtime, world.streams(robots, shared), seconds)
            after = cpu_seconds(pid), network.bytes_sent[1], network.bytes_sent[host]
            cpu, received, sent = ((b - a) / seconds for a, b in zip(before, after, strict=True))
            print(
                f"| {robots} | {'shared' if shared else 'own topic'} | {100 * cpu:.1f} "
                f"| {received / 1e3:.0f} | {sent / 1e3:.0f} | {resident_megabytes(pid):.0f} "
                f"| {world.figures['neighbours heard']} | {world.error:.2f} |"
            )
        print(f"Steps that overran: {world.figures['steps that overran']}")


def compare_cpu(flags: list[str], seconds: float, revision: str, scratch: Path) -> None:
    """Both at once, so that they meet the same load."""
    other, installed = check_out(revision, scratch), Path(bpmf_localization.__file__).parent
    shutil.copytree(installed / "msg", other / "bpmf_localization/msg")  # generated, like the rest
    for generated in (*installed.glob("*.so"), *installed.glob("ros/_fallback")):
        (other / generated.relative_to(installed.parent)).symlink_to(generated)

    with running([CHECKOUT, other], flags) as (runtime, _, subjects):
        before = [cpu_seconds(subject.pid) for subject in subjects]
        for order in (subjects, subjects[::-1]):  # whoever is sent to first pays a little more
            streams = [stream for each in order for stream in each.world.streams()]
            play(runtime, streams, seconds / 2)
        used = [cpu_seconds(each.pid) - start for each, start in zip(subjects, before, strict=True)]
        print("| node | CPU, % | neighbours | heading | error, m |\n" + "| --- " * 5 + "|")
        for name, cpu, (_, _, world) in zip(("this", revision), used, subjects, strict=True):
            print(
                f"| {name} | {100 * cpu / seconds:.2f} | {world.figures['neighbours heard']} "
                f"| {world.figures['heading']} | {world.error:.2f} |"
            )
        print(f"This checkout takes {used[0] / used[1]:.2f} of {revision}'s CPU.")


def measure_memory(anchors_file: Path, estimator: str, steps: int) -> None:
    """On simulated time. Each step also brings an id never seen before, and a NaN."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    os.environ.setdefault("ROS_DOMAIN_ID", "101")
    values = as_overrides(anchors_file=str(anchors_file), estimator=estimator, use_sim_time=True)
    with ros_runtime(["--ros-args", "--log-level", "error"]) as runtime:
        node = runtime.add(Node("surroundings"))
        world, clock = Surroundings(node, [node], "r0"), node.create_publisher(Clock, "/clock", 1)
        robot = runtime.add(LocalizerNode(parameter_overrides=values, cli_args=world.ros_arguments))
        runtime.spin(until=clock.get_subscription_count)
        print("| step | resident MB | poses | error, m |\n| --- | --- | --- | --- |")
        for step in range(1, steps + 1):
            world.send_beliefs()
            world.send_ranges(step / SCHEDULE.rate)
            world.send_odometry(step / SCHEDULE.rate)
            world.beliefs[0].publish(belief(f"passer-by {step}", 0.0, 0.0))
            world.send_range(f"passer-by {step}", RADIUS)
            world.send_range("a0", math.nan)
            for slot in range(SCHEDULE.slots):
                now = SCHEDULE.time_of(step, slot)
                clock.publish(Clock(clock=stamp_from_nanoseconds(now)))
                runtime.spin(until=lambda now=now: robot.get_clock().now().nanoseconds == now)
            runtime.spin(until=lambda step=step: world.poses == step)
            if runtime.interrupted:
                raise KeyboardInterrupt
            if step % max(steps // 5, 1) == 0 or step == steps // 20:
                memory = resident_megabytes(os.getpid())
                print(
                    f"| {step:,} | {memory:.1f} | {world.poses:,} | {world.error:.2f} |", flush=True
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["cpu", "against", "memory"])
    parser.add_argument("--revision", default=RELEASED, help="for against")
    parser.add_argument("--estimator", default=Parameters().estimator)
    parser.add_argument("--seconds", type=float, default=15, help="of against, and a row of cpu")
    parser.add_argument("--steps", type=int, default=100_000, help="of memory")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        anchors_file = Path(folder) / "anchors.csv"
        rows = [f"{id},{place.real:.3f},{place.imag:.3f}\n" for id, place in ANCHORS.items()]
        anchors_file.write_text("id,x,y\n" + "".join(rows))
        flags = ["--anchors-file", str(anchors_file), "--estimator", arguments.estimator]
        if arguments.what == "cpu":
            measure_cpu(flags, arguments.seconds)
        elif arguments.what == "against":
            compare_cpu(flags, arguments.seconds, arguments.revision, Path(folder))
        else:
            measure_memory(anchors_file, arguments.estimator, arguments.steps)


if __name__ == "__main__":
    main()
