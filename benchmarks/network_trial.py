"""One run of the network benchmark: a simulator, and robots on hosts of their own."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from network_lab import Link, Network

from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.plain import write_recording
from bpmf_localization.ros.heard_pose import HeardPose
from bpmf_localization.ros.runtime import ros_runtime
from bpmf_localization.ros.swarm.fleet import command_for, end_processes, spin_once, start_process
from bpmf_localization.ros.swarm.layout import node_parameters
from bpmf_localization.ros.swarm.simulator_node import SimulatorNode
from bpmf_localization.simulation.settings import WorldSettings
from bpmf_localization.simulation.world import Tick, simulate

SIMULATOR_HOST = 1
VICTIM = "r1"  # the robot that is killed


@dataclass(frozen=True)
class Setup:
    """The world and the timetable, in steps. Every scenario has the same tracks and ranges."""

    parameters: Parameters
    world: WorldSettings
    warm_up: int
    outage_start: int
    outage_end: int
    steps: int
    blind: tuple[str, ...] = ()  # robots that know no anchor; if any, only they are scored

    @property
    def scored(self) -> list[str]:
        return list(self.blind) or self.world.robot_ids

    def steps_in(self, seconds: float) -> int:
        return round(seconds * self.parameters.rate)


@dataclass(frozen=True)
class Scenario:
    name: str
    link: Link = field(default_factory=Link)  # between robots, from before they discover each other
    sensors_too: bool = False  # ranges and poses cross that link as well
    partition: bool = False  # during the outage, no robot hears another
    restart: bool = False  # the victim is killed at the outage's start, and started at its end
    slow_subscriber: bool = False  # which also freezes for the outage
    reliability: str = "best_effort"  # of the subscriptions to /beliefs and /ranges


@dataclass(frozen=True)
class Outcome:
    errors: np.ndarray  # (steps, scored robots), infinite where no pose came
    longest_silence: float  # s between two poses of a robot that was running
    deaths: int
    belief_age: float  # s, 99th percentile of a bystander's newest belief from each robot
    bytes_a_second: float  # sent by each robot


class Trial:
    """Needs a process of its own, which it moves into a network namespace."""

    def __init__(self, setup: Setup, scenario: Scenario) -> None:
        self._setup, self._scenario = setup, scenario
        # UDP only, because these hosts share their memory and real ones do not.
        os.environ.update(
            ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET",
            FASTDDS_BUILTIN_TRANSPORTS="UDPv4",
            OPENBLAS_NUM_THREADS="1",
        )
        self._network = Network(setup.parameters.seed)
        self._network.link = self._link
        self._hosts = {id: self._network.add_host() for id in setup.world.robot_ids}
        self._robots: dict[str, subprocess.Popen] = {}
        self._scratch = tempfile.TemporaryDirectory()
        write_recording(simulate(setup.parameters, setup.world, 0), self._scratch.name)
        self._partitioned = False
        self._ticks: list[Tick] = []
        self._poses: list[HeardPose] = []
        self._arrivals: dict[str, list[float]] = defaultdict(list)

    def run(self) -> Outcome:
        setup, ids = self._setup, self._setup.world.robot_ids
        # The anchors are on file, as on real robots, so the simulator's beliefs go nowhere.
        remap = ["--ros-args", "-r", "/beliefs:=/unheard"]
        with self._scratch, tempfile.TemporaryFile() as log, ros_runtime(remap) as runtime:
            self._listener = self._start_listener(stdout=log)
            try:
                for id in ids:
                    self._start_robot(id)
                simulator = runtime.add(SimulatorNode(setup.parameters, setup.world))
                deadline = time.monotonic() + 180
                while not (
                    simulator.observer.all_reached(0) and simulator.sensors.heard_by(len(ids))
                ):
                    spin_once(runtime, 0.1)
                    if time.monotonic() > deadline:
                        raise TimeoutError("the robots were not all discovered")

                simulator.on_tick, simulator.observer.on_pose = self._on_tick, self._on_pose
                start, sent_before = time.time(), self._bytes_sent()
                self._arrivals.update({id: [start] for id in ids})
                simulator.start((setup.steps + 1) / setup.parameters.rate)
                while not simulator.finished:
                    spin_once(runtime, 0.1)
                end, sent = time.time(), self._bytes_sent() - sent_before
                deaths = sum(robot.poll() is not None for robot in self._robots.values())
            finally:
                self._listener.send_signal(signal.SIGCONT)
                end_processes([self._listener, *self._robots.values()])
            log.seek(0)
            heard = json.loads(log.read() or "[]")
            scored_from = simulator.clock_at(self._ticks[setup.warm_up]) / 1e9
            return Outcome(
                self._errors(simulator),
                max(np.diff([*times, end]).max(initial=0) for times in self._arrivals.values()),
                deaths,
                _belief_age(heard, ids, np.arange(scored_from, end, 0.01)),
                sent / len(ids) / (end - start),
            )

    def _link(self, source: int, target: int) -> Link:
        if SIMULATOR_HOST in (source, target):
            return self._scenario.link if self._scenario.sensors_too else Link()
        return Link(loss=1.0) if self._partitioned else self._scenario.link

    def _start_robot(self, id: str) -> None:
        values = node_parameters(self._setup.parameters)
        if id not in self._setup.blind:
            values["anchors_file"] = Path(self._scratch.name, "anchors.csv")
        for topic in ("/beliefs", "/ranges"):
            values[f"qos_overrides.{topic}.subscription.reliability"] = self._scenario.reliability
        command = [*command_for("bpmf_node"), "--ros-args", "-r", f"__ns:=/{id}"]
        command += [word for item in values.items() for word in ("-p", "{}:={}".format(*item))]
        command += ["--log-level", "error"]
        self._robots[id] = self._network.on(self._hosts[id], lambda: start_process(command))

    def _start_listener(self, **options: Any) -> subprocess.Popen:
        words = [self._scenario.reliability]
        if self._scenario.slow_subscriber:
            words = ["reliable", *(f"/{id}/pose" for id in self._hosts)]
        command = [sys.executable, str(Path(__file__).with_name("network_listener.py")), *words]
        return self._network.on(self._network.add_host(), lambda: start_process(command, **options))

    def _on_tick(self, tick: Tick) -> None:
        if not tick.measurements:
            return
        step, setup, scenario = len(self._ticks), self._setup, self._scenario
        self._ticks.append(tick)
        self._partitioned = scenario.partition and setup.outage_start <= step < setup.outage_end
        if step == setup.outage_start and scenario.restart:
            self._robots[VICTIM].kill()
            self._robots[VICTIM].wait()
        if step == setup.outage_end and scenario.restart:
            del self._arrivals[VICTIM]
            self._start_robot(VICTIM)
        if scenario.slow_subscriber and step in (setup.outage_start, setup.outage_end):
            frozen = step == setup.outage_start
            self._listener.send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)

    def _on_pose(self, pose: HeardPose) -> None:
        self._poses.append(pose)
        self._arrivals[pose.id].append(time.time())

    def _bytes_sent(self) -> int:
        return sum(self._network.bytes_sent[host] for host in self._hosts.values())

    def _errors(self, simulator: SimulatorNode) -> np.ndarray:
        setup, ids = self._setup, self._setup.world.robot_ids
        errors = np.full((setup.steps, len(ids)), np.inf)
        for pose in self._poses:
            step = int((pose.stamp_ns - simulator.origin_ns) / 1e9 * setup.parameters.rate // 1)
            if 0 <= step < setup.steps:
                robot = ids.index(pose.id)
                truth = self._ticks[step].truth_after(simulator.lead).position[robot]
                errors[step, robot] = np.linalg.norm(truth - (pose.x, pose.y))
        return errors[:, [ids.index(id) for id in setup.scored]]


def run_trial(setup: Setup, scenario: Scenario) -> Outcome:
    return Trial(setup, scenario).run()


def _belief_age(heard: list[list], ids: list[str], moments: np.ndarray) -> float:
    ages = []
    for id in ids:
        rows = [(-np.inf, -np.inf)] + [
            (stamp, came) for sender, stamp, came in heard if sender == id
        ]
        stamps, arrivals = np.transpose(rows)
        newest = np.maximum.accumulate(stamps)[np.searchsorted(arrivals, moments) - 1]
        ages.append(moments - newest)
    return float(np.quantile(ages, 0.99, method="higher"))
