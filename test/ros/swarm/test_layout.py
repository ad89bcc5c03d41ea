import pytest

from bpmf_localization.ros.swarm.environment import swarm_environment
from bpmf_localization.ros.swarm.layout import spread

RANGE, PROFILES = "ROS_AUTOMATIC_DISCOVERY_RANGE", "FASTRTPS_DEFAULT_PROFILES_FILE"


def test_robots_are_shared_out_and_one_that_is_alone_is_a_plain_node():
    assert spread(["r1", "r2", "r3"], 2) == [
        ("bpmf_group", ["r1", "r3"]),
        ("bpmf_node", ["--ros-args", "-r", "__ns:=/r2"]),
    ]


def test_there_are_never_more_processes_than_robots():
    assert len(spread(["r1", "r2"], 50)) == 2


def test_dds_stays_on_this_machine_by_every_route():
    variables = swarm_environment({"ROS_STATIC_PEERS": "rover", "ROS_DISTRO": "humble"}, 1)
    assert (variables[RANGE], variables["ROS_STATIC_PEERS"]) == ("LOCALHOST", "")
    assert variables["ROS_LOCALHOST_ONLY"] == "1"


@pytest.mark.parametrize("chosen", [{RANGE: "SUBNET"}, {RANGE: "LOCALHOST", PROFILES: "mine.xml"}])
def test_the_users_own_discovery_settings_are_left_alone(chosen):
    assert not swarm_environment(chosen, 41).keys() & {RANGE, PROFILES}


def test_many_processes_get_the_profile_that_finds_them_all():
    with open(swarm_environment({}, 41)[PROFILES]) as profile:
        assert "maxInitialPeersRange" in profile.read()
    assert PROFILES not in swarm_environment({}, 5)
