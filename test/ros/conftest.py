"""Real rclpy over real DDS, on this machine only, with a ROS domain for each test."""

import ctypes
import hashlib
import os
import signal
import socket
import subprocess
import sys
import time
from functools import cached_property
from pathlib import Path

import pytest
from ament_build import PYTHON_DIR, build_messages

PATIENCE = 60.0  # s; a wait ends as soon as its condition holds


class Process:
    """A program that a test started, with all that it has printed."""

    def __init__(self, command, log):
        self._log = log
        with log.open("w") as stream:
            self.popen = subprocess.Popen(
                command, stdout=stream, stderr=stream, stdin=subprocess.DEVNULL, cwd=log.parent
            )

    @property
    def output(self):
        return self._log.read_text()

    @property
    def running(self):
        return self.popen.poll() is None

    def wait(self):
        return self.popen.wait(PATIENCE)

    def interrupt(self):
        """Press Ctrl-C, and return the exit status."""
        self.popen.send_signal(signal.SIGINT)
        return self.wait()


class Bench:
    """A probe node, the nodes under test in this process, and other processes."""

    def __init__(self, runtime, folder):
        from rclpy.node import Node

        self.runtime = runtime
        self.node = runtime.add(Node("probe"))
        self.processes = []
        self._folder = folder
        self._clients = {}

    def add(self, node):
        """Spin a node in this process."""
        return self.runtime.add(node)

    def run(self, *command):
        log = self._folder / f"process_{len(self.processes)}.log"
        self.processes.append(Process([str(word) for word in command], log))
        return self.processes[-1]

    def start(self, module, *ros_arguments, namespace=None, **parameters):
        """Run the `main` of a module of bpmf_localization.ros in a process of its own."""
        code = f"from bpmf_localization.ros.{module} import main; raise SystemExit(main())"
        words = [*ros_arguments, *(["-r", f"__ns:=/{namespace}"] if namespace else [])]
        for name, value in parameters.items():
            words += ["-p", f"{name}:={value}"]
        return self.run(sys.executable, "-c", code, "--ros-args", *words)

    def publisher(self, message_type, topic, profile=1000):
        return self.node.create_publisher(message_type, topic, profile)

    def collect(self, message_type, topic, profile=1000):
        """A list that fills with a topic's messages while the test waits. Reliable by default."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, profile)
        return messages

    def wait_for(self, condition, *, meanwhile=None, timeout=PATIENCE):
        """Spin until `condition()` holds, and return it. `meanwhile` runs 20 times a second."""
        deadline, due = time.monotonic() + timeout, 0.0
        while not (result := condition()):
            now = time.monotonic()
            if self.runtime.interrupted:
                raise KeyboardInterrupt
            if now > deadline:
                outputs = "".join(f"\n{process.output}" for process in self.processes)
                pytest.fail(f"the condition did not hold within {timeout:g} s{outputs}")
            if meanwhile and now >= due:
                meanwhile()
                due = now + 0.05
            self.runtime.spin_once(0.02)
        return result

    def call(self, service_type, name, **fields):
        """The response of a service."""
        if name not in self._clients:
            self._clients[name] = self.node.create_client(service_type, name)
        client = self._clients[name]
        self.wait_for(client.service_is_ready)
        future = client.call_async(service_type.Request(**fields))
        self.wait_for(future.done)
        return future.result()

    def wait_for_subscribers(self, publisher, count=1):
        self.wait_for(lambda: publisher.get_subscription_count() >= count)

    @cached_property
    def clock(self):
        """The publisher of simulated time."""
        from rosgraph_msgs.msg import Clock

        return self.publisher(Clock, "/clock")

    def set_clock(self, nanoseconds, nodes):
        """Move simulated time, and wait until those nodes have followed it."""
        message = self.clock.msg_type()
        message.clock.sec, message.clock.nanosec = divmod(nanoseconds, 10**9)
        self.clock.publish(message)
        self.wait_for(lambda: all(n.get_clock().now().nanoseconds == nanoseconds for n in nodes))

    def close(self):
        # Killing first would leave Fast DDS's shared memory behind.
        for process in self.processes:
            process.popen.send_signal(signal.SIGINT)
        for process in self.processes:
            try:
                process.popen.wait(10)
            except subprocess.TimeoutExpired:
                process.popen.kill()
                process.popen.wait()


@pytest.fixture
def ros_domain(monkeypatch, tmp_path):
    """A domain id that no other test on this machine holds, set in the environment."""
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    with socket.socket(socket.AF_UNIX) as claim:
        for domain in range(30, 100):
            try:
                claim.bind(f"\0bpmf_localization_test_domain_{domain}")
                break
            except OSError:
                continue
        else:
            pytest.fail("every ROS domain is taken by other tests")
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_log"))
        for variable in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
            monkeypatch.delenv(variable, raising=False)
        yield domain


@pytest.fixture
def ros(ros_domain, tmp_path):
    from bpmf_localization.ros.runtime import ros_runtime

    with ros_runtime() as runtime:
        bench = Bench(runtime, tmp_path)
        yield bench
        bench.close()


@pytest.fixture
def message_package(monkeypatch):
    """Generates a package from {message: text of its .msg}, for this process and its children.

    A package takes a quarter of a minute to build, and is then kept under build/.
    """

    def generate(name, definitions, dependencies=("std_msgs",)):
        recipe = repr((name, definitions, dependencies, sys.prefix, sys.version)).encode()
        builds = Path(__file__).resolve().parents[2] / "build" / "test_messages"
        prefix = builds / hashlib.sha256(recipe).hexdigest()[:12]
        if not (prefix / "complete").exists():
            build_messages(name, definitions, dependencies, prefix)
            (prefix / "complete").touch()
        monkeypatch.syspath_prepend(prefix / PYTHON_DIR)
        monkeypatch.setenv("PYTHONPATH", str(prefix / PYTHON_DIR), prepend=os.pathsep)
        monkeypatch.setenv("LD_LIBRARY_PATH", str(prefix / "lib"), prepend=os.pathsep)
        for library in prefix.glob("lib/*typesupport*.so"):  # too late for LD_LIBRARY_PATH here
            ctypes.CDLL(str(library))

    return generate
