"""What the robot of the load benchmark hears.

It drives in a circle among four anchors and ten neighbours, and ranges each once a step.
"""

import cmath
import math
import random
import time
from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.serialization import serialize_message

from bpmf_localization.msg import GaussianBelief, RangeMeasurement
from bpmf_localization.parameters import Parameters
from bpmf_localization.ros import qos
from bpmf_localization.ros.conversions import seconds_of
from bpmf_localization.ros.runtime import Runtime
from bpmf_localization.ros.ticker import Schedule
from bpmf_localization.ros.transforms import quaternion_from_yaw

SCHEDULE = Schedule(Parameters().rate, Parameters().iterations, hearing=True)
ANCHORS = {f"a{k}": cmath.rect(15, k * math.tau / 4) for k in range(4)}
NEIGHBOURS = {f"r{k + 1}": cmath.rect(9, k * math.tau / 10) for k in range(10)}
RADIUS, TURN_RATE, ODOMETRY_RATE = 5.0, 0.1, 20

Stream = tuple[float, Callable[[int], None]]  # how often a second, and what sends the k-th


class Surroundings:
    """The topics of the robot r0 in `namespace`. `radios` are the nodes of its neighbours."""

    def __init__(self, node: Node, radios: list[Node], namespace: str) -> None:
        shared = ("beliefs", "ranges", "tf", "diagnostics")
        self.ros_arguments = ["--ros-args", "--log-level", "error", "-r", f"__ns:=/{namespace}"]
        self.ros_arguments += [word for name in shared for word in ("-r", f"/{name}:={name}")]
        self.ros_arguments += ["-p", "id:=r0"]
        self.figures: dict[str, str] = {}  # of the latest diagnostics
        self.error = math.inf  # of the latest pose
        self.poses = 0
        self.ranges = node.create_publisher(
            RangeMeasurement, f"/{namespace}/ranges", qos.publishing()
        )
        self.beliefs = [
            radio.create_publisher(GaussianBelief, f"/{namespace}/beliefs", qos.publishing())
            for radio in radios
        ]
        self._odometry = node.create_publisher(Odometry, f"/{namespace}/odom", qos.publishing())
        self._noise = random.Random(0)
        # Reused, since making a message takes longer than sending it.
        self._range, self._belief = RangeMeasurement(from_id="r0"), belief("", 0.0, 0.0)
        node.create_subscription(PoseWithCovarianceStamped, f"/{namespace}/pose", self._score, 10)
        node.create_subscription(DiagnosticArray, f"/{namespace}/diagnostics", self._note, 10)

    def streams(self, robots: int = 11, shared_ranges: bool = False) -> list[Stream]:
        """All its input in a swarm of that size, whose ranges may share the robot's topic."""
        far = [serialize_message(belief(f"r{k}", 99.0, 99.0)) for k in range(11, robots)]
        foreign = serialize_message(RangeMeasurement(from_id="r11", to_id="r12", range=5.0))
        links = len(ANCHORS | NEIGHBOURS) * (robots - 1) * shared_ranges
        broadcasts = SCHEDULE.rate * SCHEDULE.iterations
        return [
            (SCHEDULE.rate, lambda _: self.send_ranges(time.time())),
            (broadcasts, lambda _: self.send_beliefs()),
            (ODOMETRY_RATE, lambda _: self.send_odometry(time.time())),
            (SCHEDULE.rate * links, lambda _: self.ranges.publish(foreign)),
            (broadcasts * len(far), lambda k: self.beliefs[0].publish(far[k % len(far)])),
        ]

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

    def _note(self, report: DiagnosticArray) -> None:
        self.figures = {value.key: value.value for value in report.status[0].values}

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


def play(runtime: Runtime, streams: list[Stream], seconds: float) -> None:
    """Send in real time, spreading each stream evenly."""
    start, sent = time.monotonic(), [0] * len(streams)
    while (elapsed := time.monotonic() - start) < seconds:
        for index, (rate, send) in enumerate(streams):
            for k in range(sent[index], due := math.ceil(elapsed * rate)):
                send(k)
            sent[index] = due
        runtime.spin_once(0.002)
        if runtime.interrupted:
            raise KeyboardInterrupt
