"""What an IMU and a fast pose cost a node, beside a default node in the same run.

python benchmarks/flight_load.py

Both fly the same drone on ten rounds of ranges a second, in real time. One also gets a 200 Hz IMU
and has `output_rate: 50`, with a listener on both of its fast topics.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import flight_world
import numpy as np
from accuracy_tables import print_header, print_row
from geometry_msgs.msg import PoseWithCovarianceStamped
from load import cpu_seconds
from load_world import Stream, play
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Imu

from bpmf_localization.msg import RangeMeasurement
from bpmf_localization.ros import qos
from bpmf_localization.ros.conversions import write_stamp
from bpmf_localization.ros.runtime import ros_runtime
from bpmf_localization.ros.swarm.fleet import end_processes, start_process

IMU_RATE, RANGE_RATE, OUTPUT_RATE = 200, 10, 50
WARM_UP = 15.0  # s
_NODE = "import sys; from bpmf_localization.cli.main import main; sys.exit(main())"
_FLAGS = {"default": [], "flying": ["--dimensions", "3", "--output-rate", str(OUTPUT_RATE)]}


class Drone:
    """The sensors of the node in `namespace`. It keeps the errors of the poses on `topic`."""

    def __init__(self, node: Node, namespace: str, topic: str, seconds: float) -> None:
        self.arrivals: list[float] = []
        self.errors: list[float] = []  # from where it is as each arrives
        self._start, self._rng = time.time(), np.random.default_rng(0)
        self._readings = flight_world.read_imu(np.arange(0, seconds, 1 / IMU_RATE), self._rng)
        self._ranges = node.create_publisher(
            RangeMeasurement, f"/{namespace}/ranges", qos.publishing()
        )
        self._imu = node.create_publisher(Imu, f"/{namespace}/imu", qos.publishing(100))
        self._range, self._sample, self._sent = RangeMeasurement(from_id=namespace), Imu(), 0
        node.create_subscription(
            PoseWithCovarianceStamped, f"/{namespace}/{topic}", self._note, 100
        )

    def send_ranges(self, _: int) -> None:
        distances = flight_world.read_ranges(np.array(time.time() - self._start), self._rng)
        for self._range.to_id, self._range.range in zip(
            flight_world.ANCHORS, distances, strict=True
        ):
            self._ranges.publish(self._range)

    def send_imu(self, _: int) -> None:
        force, rate = self._sample.linear_acceleration, self._sample.angular_velocity
        while self._sent <= (time.time() - self._start) * IMU_RATE:
            force.x, force.y, force.z, rate.x, rate.y, rate.z = self._readings[self._sent].tolist()
            write_stamp(self._sample.header, round((self._start + self._sent / IMU_RATE) * 1e9))
            self._imu.publish(self._sample)
            self._sent += 1

    def _note(self, message: PoseWithCovarianceStamped) -> None:
        now, place = time.time(), message.pose.pose.position
        x, y, _ = flight_world.position(np.array(now - self._start))
        self.arrivals.append(now)
        self.errors.append(float(np.hypot(place.x - x, place.y - y)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=30)
    seconds = parser.parse_args().seconds
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    os.environ.setdefault("ROS_DOMAIN_ID", "101")
    with tempfile.TemporaryDirectory() as folder, ros_runtime() as runtime, ExitStack() as cleanup:
        anchors = Path(folder) / "anchors.csv"
        rows = (f"{id},{x},{y},{z}\n" for id, (x, y, z) in flight_world.ANCHORS.items())
        anchors.write_text("id,x,y,z\n" + "".join(rows))
        node, processes = runtime.add(Node("drones")), {}
        for name, flags in _FLAGS.items():
            remapped = (f"-r /{topic}:={topic}" for topic in ("ranges", "beliefs"))
            ros = f"--ros-args --log-level error -r __ns:=/{name} {' '.join(remapped)}".split()
            flags = [*flags, "--anchors-file", str(anchors), "--height", "1.5", *ros]
            processes[name] = start_process([sys.executable, "-c", _NODE, "node", *flags])
            cleanup.callback(end_processes, [processes[name]])
        total = WARM_UP + seconds + 10
        drones = Drone(node, "default", "pose", total), Drone(node, "flying", "pose_now", total)
        node.create_subscription(Odometry, "/flying/odometry/global", lambda _: None, 100, raw=True)
        streams: list[Stream] = [(RANGE_RATE, drone.send_ranges) for drone in drones]
        streams.append((IMU_RATE, drones[1].send_imu))

        play(runtime, streams, WARM_UP)
        before, began = [cpu_seconds(each.pid) for each in processes.values()], time.time()
        play(runtime, streams, seconds)
        used = [
            cpu_seconds(each.pid) - b for each, b in zip(processes.values(), before, strict=True)
        ]
        ended = time.time()

    print_header(["node", "CPU, %", "poses a second", "longest pause, s", "error on arrival, m"])
    for name, cpu, drone in zip(_FLAGS, used, drones, strict=True):
        timed = np.array(drone.arrivals) > began
        pause = np.diff([began, *np.array(drone.arrivals)[timed], ended]).max()
        error = np.median(np.array(drone.errors)[timed])
        rate = timed.sum() / seconds
        load = 100 * cpu / seconds
        print_row([name, f"{load:.1f}", f"{rate:.1f}", f"{pause:.3f}", f"{error:.2f}"])
    print(f"The flying node takes {used[1] / used[0]:.1f} times the default one's CPU.")


if __name__ == "__main__":
    main()
