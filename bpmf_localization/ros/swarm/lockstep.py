"""Simulated time that waits for the slowest node, so that a busy machine loses no data."""

import time
from collections.abc import Callable

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from bpmf_localization.msg import GaussianBelief, SharedMeasurements
from bpmf_localization.ros import qos
from bpmf_localization.ros.conversions import seconds_of, stamp_from_nanoseconds
from bpmf_localization.ros.node.shared_topics import BELIEFS_TOPIC, MEASUREMENTS_TOPIC
from bpmf_localization.ros.runtime import Runtime
from bpmf_localization.ros.swarm.fleet import Fleet, spin_once
from bpmf_localization.ros.swarm.observer import Observer
from bpmf_localization.ros.ticker import Schedule

_REPEAT_AFTER = 0.25  # s; nodes take /clock best-effort
_WAIT_FOR_BELIEF = 3.0  # s; a robot that has lost its position sends none
_WAIT_FOR_POSE = 120.0  # s


class Lockstep:
    """Publishes /clock once a slot. Broadcasts, and at last poses, show that it was used."""

    def __init__(
        self, runtime: Runtime, node: Node, fleet: Fleet, observer: Observer, schedule: Schedule
    ) -> None:
        self._runtime, self._fleet = runtime, fleet
        self._observer, self._schedule = observer, schedule
        self._now_ns = 0
        self._spoke_at: dict[str, float] = {}
        node.create_subscription(GaussianBelief, BELIEFS_TOPIC, self._hear, qos.listening())
        self._shared_at: dict[str, float] = {}
        node.create_subscription(
            SharedMeasurements, MEASUREMENTS_TOPIC, self._hear_shared, qos.listening()
        )
        self._clock = node.create_publisher(Clock, "/clock", qos.publishing(1))

    def greet(self, ready: Callable[[], bool]) -> int:
        """Run empty steps until `ready()` and every robot has answered. Returns the next step."""
        step = 1  # ROS takes time 0 for no time at all

        def answered() -> bool:
            nonlocal step
            if ready():
                self._set_clock(self._schedule.time_of(step, self._schedule.slots - 1))
                step += 1
            return self._observer.all_reached(0)

        self._fleet.wait_until_ready(self._runtime, answered)
        self.run_step(step)  # or a greeting still on its way would take the first input
        return step + 1

    def run_step(self, step: int) -> None:
        *earlier, last = range(self._schedule.slots)
        for iteration in earlier:
            self._set_clock(self._schedule.time_of(step, iteration))
            if iteration == 0:
                self._wait(lambda: not self._silent(self._shared_at), _WAIT_FOR_BELIEF)
            if not self._wait(lambda: not self._silent(self._spoke_at), _WAIT_FOR_BELIEF):
                for id in self._silent(self._spoke_at):
                    del self._spoke_at[id]
        self._set_clock(self._schedule.time_of(step, last))
        step_ns = self._schedule.time_of(step)
        if not self._wait(lambda: self._observer.all_reached(step_ns), _WAIT_FOR_POSE):
            raise TimeoutError(f"a robot has published no pose for {_WAIT_FOR_POSE:.0f} s")

    def _hear(self, belief: GaussianBelief) -> None:
        if belief.c_p > 0:
            self._spoke_at[belief.id] = seconds_of(belief.header.stamp)

    def _hear_shared(self, message: SharedMeasurements) -> None:
        self._shared_at[message.id] = seconds_of(message.header.stamp)

    def _silent(self, heard_at: dict[str, float]) -> list[str]:
        now = seconds_of(stamp_from_nanoseconds(self._now_ns))
        return [id for id, stamp in heard_at.items() if stamp < now]

    def _set_clock(self, nanoseconds: int) -> None:
        self._now_ns = nanoseconds
        self._clock.publish(Clock(clock=stamp_from_nanoseconds(nanoseconds)))

    def _wait(self, done: Callable[[], bool], patience: float) -> bool:
        start = sent = time.monotonic()
        while not done():
            spin_once(self._runtime, 0.05)
            if (now := time.monotonic()) > sent + _REPEAT_AFTER:
                if now > start + patience:
                    return False
                self._fleet.check()
                self._set_clock(self._now_ns)
                sent = now
        return True
