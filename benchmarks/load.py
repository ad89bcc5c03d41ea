"""What one bpmf_node costs: CPU and bytes against the swarm's size, and memory over a long run.

    python benchmarks/load.py cpu      # needs root and iproute2, for two network namespaces
    python benchmarks/load.py memory

The robot drives in a circle among four anchors and ten neighbours, and ranges each once a step.
"""

import argparse
import cmath
import math
import os
import random
import sys
import tempfile
import time
from pathlib import Path

import network_lab
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.context import Context
from rclpy.node import Node
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock

from bpmf_localization.msg import GaussianBelief, RangeMeasurement
from bpmf_localization.parameters import Parameters
from bpmf_localization.ros import qos
from bpmf_localization.ros.conversions import seconds_of, stamp_from_nanoseconds
from bpmf_localization.ros.node.localizer_node import LocalizerNode
from bpmf_localization.ros.parameters import as_overrides
from bpmf_localization.ros.runtime import Runtime, ros_runtime
from bpmf_localization.ros.swarm.fleet import command_for, end_processes, start_process
from bpmf_localization.ros.ticker import Schedule
from bpmf_localization.ros.transforms import quaternion_from_yaw

SCHEDULE = Schedule(Parameters().rate, Parameters().iterations)
ANCHORS = {f"a{k}": cmath.rect(15, k * math.tau / 4) for k in range(4)}
NEIGHBOURS = {f"r{k + 1}": cmath.rect(9, k * math.tau / 10) for k in range(10)}
RADIUS, TURN_RATE, ODOMETRY_RATE = 5.0, 0.1, 20

# Robots in all, and whether their ranges share /ranges or each robot has a topic of its own.
SWARMS = [(11, False), (11, True), (41, False), (41, True), (100, False), (400, False)]


class Surroundings:
    """Publishes all that the robot r0 hears. `radios` are the nodes that send its neighbours'."""

    def __init__(self, node: Node, radios: list[Node]) -> None:
        self.error = math.inf  # of the latest pose
        self.poses = 0
        self.ranges = node.create_publisher(RangeMeasurement, "/ranges", qos.publishing())
        self.beliefs = [
            radio.create_publisher(GaussianBelief, "/beliefs", qos.publishing()) for radio in radios
        ]
        self._odometry = node.create_publisher(Odometry, "/r0/odom", qos.publishing())
        self._noise = random.Random(0)
        # Reused, since making a message takes longer than sending it.
        self._range, self._belief = RangeMeasurement(from_id="r0"), belief("", 0.0, 0.0)
        node.create_subscription(PoseWithCovarianceStamped, "/r0/pose", self._score, qos.lossless())

    def send_ranges(self, now: float) -> None:
        for id, place in (ANCHORS | NEIGHBOURS).items():
            self.send_range(id, abs(place - position_at(now)) + self._noise.gauss(0, 0.1))

    def send_range(self, to_id: str, distance: float) -> None:
        self._range.to_id, self._range.range = to_id, distance
        self.ranges.publish(self._range)

    def send_beliefs(self) -> None:
        for k, (id, place) in enumerate(NEIGHBOURS.items()):
            x, y = (self._noise.gauss(axis, 0.05) for axis in (place.real, place.imag))
            self._belief.id, self._belief.x, self._belief.y = id, x, y
            self.beliefs[k % len(self.beliefs)].publish(self._belief)

    def send_odometry(self, now: float) -> None:
        message, position = Odometry(), position_at(now)
        pose, twist = message.pose.pose, message.twist.twist
        pose.position.x, pose.position.y = position.real, position.imag
        pose.orientation = quaternion_from_yaw(TURN_RATE * now + math.pi / 2)
        twist.linear.x, twist.angular.z = RADIUS * TURN_RATE, TURN_RATE
        self._odometry.publish(message)

    def _score(self, message: PoseWithCovarianceStamped) -> None:
        position, truth = message.pose.pose.position, position_at(seconds_of(message.header.stamp))
        self.error = abs(complex(position.x, position.y) - truth)
        self.poses += 1


def position_at(now: float) -> complex:
    return cmath.rect(RADIUS, TURN_RATE * now)


def belief(id: str, x: float, y: float) -> GaussianBelief:
    message = GaussianBelief(id=id, x=x, y=y, c_p=0.01)
    message.header.frame_id = "map"
    return message


def cpu_seconds(pid: int) -> float:
    """Of all the threads of a process."""
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def resident_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def play(runtime: Runtime, world: Surroundings, swarm: tuple[int, bool], seconds: float) -> None:
    """Send in real time, spreading the traffic of the rest of the swarm evenly."""
    robots, shared_ranges = swarm
    far = [serialize_message(belief(f"r{k}", 99.0, 99.0)) for k in range(11, robots)]
    foreign = serialize_message(RangeMeasurement(from_id="r11", to_id="r12", range=5.0))
    links = len(ANCHORS | NEIGHBOURS) * (robots - 1) * shared_ranges
    streams = [  # how often a second, and what
        (SCHEDULE.rate, lambda _: world.send_ranges(time.time())),
        (SCHEDULE.rate * SCHEDULE.iterations, lambda _: world.send_beliefs()),
        (ODOMETRY_RATE, lambda _: world.send_odometry(time.time())),
        (SCHEDULE.rate * links, lambda _: world.ranges.publish(foreign)),
        (
            SCHEDULE.rate * SCHEDULE.iterations * len(far),
            lambda k: world.beliefs[0].publish(far[k % len(far)]),
        ),
    ]
    start, sent = time.monotonic(), [0] * len(streams)
    while (elapsed := time.monotonic() - start) < seconds:
        for index, (rate, send) in enumerate(streams):
            for k in range(sent[index], due := math.ceil(elapsed * rate)):
                send(k)
            sent[index] = due
        runtime.spin_once(0.002)
        if runtime.interrupted:
            raise KeyboardInterrupt


def measure_cpu(anchors_file: Path, estimator: str, seconds: float) -> None:
    if reason := network_lab.why_unavailable():
        sys.exit(f"cannot measure: {reason}")
    network = network_lab.Network(seed=0)
    host = network.add_host()
    # Over UDP, as between robots. The namespaces lead nowhere else.
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET", FASTDDS_BUILTIN_TRANSPORTS="UDPv4")
    command = [*command_for("bpmf_node"), "--ros-args", "-r", "__ns:=/r0", "--log-level", "error"]
    command += ["-p", f"anchors_file:={anchors_file}", "-p", f"estimator:={estimator}"]

    with ros_runtime() as runtime:
        node = runtime.add(Node("surroundings"))
        contexts = [Context() for _ in NEIGHBOURS]  # a DDS participant each, for r0 to send to
        for context in contexts:
            context.init([], initialize_logging=False)
        radios = [
            Node(id, context=context) for id, context in zip(NEIGHBOURS, contexts, strict=True)
        ]
        for radio in radios:
            radio.create_subscription(GaussianBelief, "/beliefs", print, qos.listening(1))
        world, reports = Surroundings(node, radios), []
        node.create_subscription(DiagnosticArray, "/diagnostics", reports.append, qos.lossless())

        process = network.on(host, lambda: start_process(command))
        try:
            for _ in range(60):
                if world.error > 0.5 or world.poses < 10 * SCHEDULE.rate:
                    play(runtime, world, SWARMS[0], 1.0)
            print("| robots | ranges | CPU, % | kB/s in | kB/s out | MB | neighbours | error, m |")
            print("| --- " * 8 + "|")
            for swarm in SWARMS:
                before = cpu_seconds(process.pid), network.bytes_sent[1], network.bytes_sent[host]
                play(runtime, world, swarm, seconds)
                after = cpu_seconds(process.pid), network.bytes_sent[1], network.bytes_sent[host]
                cpu, received, sent = (
                    (b - a) / seconds for a, b in zip(before, after, strict=True)
                )
                figures = {value.key: value.value for value in reports[-1].status[0].values}
                print(
                    f"| {swarm[0]} | {'shared' if swarm[1] else 'own topic'} | {100 * cpu:.1f} "
                    f"| {received / 1e3:.0f} | {sent / 1e3:.0f} "
                    f"| {resident_megabytes(process.pid):.0f} "
                    f"| {figures['neighbours heard']} | {world.error:.2f} |"
                )
            print(f"Steps that overran: {figures['steps that overran']}")
        finally:
            end_processes([process])
            for radio, context in zip(radios, contexts, strict=True):
                radio.destroy_node()
                context.shutdown()


def measure_memory(anchors_file: Path, estimator: str, steps: int) -> None:
    """On simulated time. Each step also brings an id never seen before, and a NaN."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    os.environ.setdefault("ROS_DOMAIN_ID", "101")
    values = as_overrides(anchors_file=str(anchors_file), estimator=estimator, use_sim_time=True)
    with ros_runtime(["--ros-args", "--log-level", "error"]) as runtime:
        robot = runtime.add(LocalizerNode(namespace="r0", parameter_overrides=values))
        node = runtime.add(Node("surroundings"))
        world, clock = Surroundings(node, [node]), node.create_publisher(Clock, "/clock", 1)
        runtime.spin(until=clock.get_subscription_count)
        print("| step | resident MB | poses | error, m |\n| --- | --- | --- | --- |")
        for step in range(1, steps + 1):
            world.send_beliefs()
            world.send_ranges(step / SCHEDULE.rate)
            world.send_odometry(step / SCHEDULE.rate)
            world.beliefs[0].publish(belief(f"passer-by {step}", 0.0, 0.0))
            world.send_range(f"passer-by {step}", RADIUS)
            world.send_range("a0", math.nan)
            for iteration in range(SCHEDULE.iterations):
                now = SCHEDULE.time_of(step, iteration)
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
    parser.add_argument("what", choices=["cpu", "memory"])
    parser.add_argument("--estimator", default=Parameters().estimator)
    parser.add_argument("--seconds", type=float, default=15, help="for each row of cpu")
    parser.add_argument("--steps", type=int, default=100_000, help="of memory")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        anchors_file = Path(folder) / "anchors.csv"
        rows = [f"{id},{place.real:.3f},{place.imag:.3f}\n" for id, place in ANCHORS.items()]
        anchors_file.write_text("id,x,y\n" + "".join(rows))
        if arguments.what == "cpu":
            measure_cpu(anchors_file, arguments.estimator, arguments.seconds)
        else:
            measure_memory(anchors_file, arguments.estimator, arguments.steps)


if __name__ == "__main__":
    main()
