from bpmf_localization.ros.swarm.layout import spread


def test_robots_are_shared_out_and_one_that_is_alone_is_a_plain_node():
    assert spread(["r1", "r2", "r3"], 2) == [
        ("bpmf_group", ["r1", "r3"]),
        ("bpmf_node", ["--ros-args", "-r", "__ns:=/r2"]),
    ]


def test_there_are_never_more_processes_than_robots():
    assert len(spread(["r1", "r2"], 50)) == 2
