import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bpmf_localization.errors import InputError
from bpmf_localization.ros.swarm.environment import confinement_notice, swarm_environment

RANGE, PROFILES = "ROS_AUTOMATIC_DISCOVERY_RANGE", "FASTRTPS_DEFAULT_PROFILES_FILE"
SOURCED = {"ROS_DISTRO": "jazzy", RANGE: "SUBNET"}


@pytest.mark.parametrize(
    ("environment", "argument", "reach", "is_announced"),
    [
        ({}, "", "LOCALHOST", False),
        (SOURCED, "", "LOCALHOST", True),
        (SOURCED, "subnet", "SUBNET", False),
        (SOURCED | {RANGE: "SYSTEM_DEFAULT"}, "", "SYSTEM_DEFAULT", False),
        (SOURCED | {RANGE: "LOCALHOST"}, "", "LOCALHOST", False),
        ({RANGE: "SUBNET"}, "", "SUBNET", False),
        ({RANGE: "SUBNET"}, "LOCALHOST", "LOCALHOST", False),
        ({RANGE: "LOCALHOST", "ROS_STATIC_PEERS": "rover"}, "", "LOCALHOST", True),
    ],
)
def test_only_what_the_user_chose_lets_dds_out(environment, argument, reach, is_announced):
    assert (environment | swarm_environment(environment, 1, argument))[RANGE] == reach
    assert ("--out" in confinement_notice(environment, argument, "--out")) == is_announced


def test_dds_stays_on_this_machine_by_every_route():
    routes = {"ROS_STATIC_PEERS": "rover", PROFILES: "lab.xml", "CYCLONEDDS_URI": "lab.xml"}
    assert swarm_environment(SOURCED | routes, 1).items() >= dict.fromkeys(routes, "").items()
    assert not swarm_environment(SOURCED | routes, 1, "SUBNET").keys() & routes
    assert swarm_environment({"ROS_DISTRO": "humble"}, 1)["ROS_LOCALHOST_ONLY"] == "1"


def test_a_misspelt_range_is_refused():
    with pytest.raises(InputError, match="discovery_range must be one of"):
        swarm_environment({}, 1, "SUBNTE")


def test_many_processes_get_the_profile_that_finds_them_all_unless_the_user_has_one():
    assert "maxInitialPeersRange" in Path(swarm_environment({}, 41)[PROFILES]).read_text()
    assert PROFILES not in swarm_environment({}, 5)
    assert PROFILES not in swarm_environment({RANGE: "LOCALHOST", PROFILES: "mine.xml"}, 41)


ROBOT = """
import sys
from rclpy.node import Node
from bpmf_localization.msg import GaussianBelief
from bpmf_localization.ros.runtime import ros_runtime

with ros_runtime() as runtime:
    node, heard = runtime.add(Node("real_robot")), set()
    node.create_subscription(GaussianBelief, "/beliefs", lambda belief: heard.add(belief.id), 100)
    print("listening", flush=True)
    runtime.spin(until=lambda: "r2" in heard)
    print(*heard)
"""


@pytest.fixture
def on_two_hosts(ros_domain, monkeypatch, tmp_path):
    """start(host, *words) runs Python with ROS sourced on host 0 or 1 of a network of their own."""
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    from network_lab import Network, why_unavailable

    if reason := why_unavailable():
        pytest.skip(reason)
    with ThreadPoolExecutor(1) as thread:  # which moves into that network for good
        network = thread.submit(Network, seed=0).result()
    hosts, processes = [network.add_host(), network.add_host()], []
    options = {"env": os.environ | SOURCED, "cwd": tmp_path, "text": True}
    options |= {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}

    def start(host, *words):
        command = [sys.executable, *words]
        processes.append(network.on(hosts[host], lambda: subprocess.Popen(command, **options)))
        return processes[-1]

    yield start
    for process in processes:
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)


@pytest.mark.long
def test_a_robot_on_another_host_hears_a_swarm_only_when_that_is_let_out(on_two_hosts):
    robot = on_two_hosts(1, "-c", ROBOT)
    assert robot.stdout.readline() == "listening\n"
    swarm = "-m", "bpmf_localization.cli.main", "swarm", "--headless", "--robots", "2"

    kept = on_two_hosts(0, *swarm, "--duration", "4")
    output, _ = kept.communicate(timeout=120)
    assert kept.returncode == 0, output
    assert output.count("--discovery-range SUBNET lets it out") == 1
    assert robot.poll() is None

    on_two_hosts(0, *swarm, "--duration", "120", "--discovery-range", "SUBNET")
    assert "r2" in robot.communicate(timeout=120)[0].split()
