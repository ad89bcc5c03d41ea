"""The node as Nav2 meets it: its lifecycle manager's calls, its bond, and AMCL's service."""

import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from std_srvs.srv import Empty

from bpmf_localization.ros.missing_messages import offer_generated

TRANSITIONS = {
    "configure": Transition.TRANSITION_CONFIGURE,
    "activate": Transition.TRANSITION_ACTIVATE,
    "deactivate": Transition.TRANSITION_DEACTIVATE,
    "cleanup": Transition.TRANSITION_CLEANUP,
    "shutdown": Transition.TRANSITION_UNCONFIGURED_SHUTDOWN,
}


def ask(hall, transition):
    """Whether the node made it, and its state afterwards."""
    wanted = Transition(id=TRANSITIONS[transition])
    made = hall.ros.call(ChangeState, "/r1/bpmf_node/change_state", transition=wanted).success
    return made, hall.ros.call(GetState, "/r1/bpmf_node/get_state").current_state.label


def bring_up(hall):
    assert ask(hall, "configure") == (True, "inactive")
    assert ask(hall, "activate") == (True, "active")


def assert_silent(hall, steps=5):
    hall.report()  # by which time all that was sent before has arrived
    for collected in (hall.poses, hall.beliefs, hall.transforms):
        collected.clear()
    for _ in range(steps):
        hall.pass_step(hall.drive)
    status, _ = hall.report()
    assert not (hall.poses or hall.beliefs or hall.transforms)
    assert status.level == status.WARN
    return status.message


def test_a_managed_node_publishes_only_while_it_is_active(hall):
    hall.start(managed=True)
    assert "is unconfigured" in assert_silent(hall)
    assert ask(hall, "configure") == (True, "inactive")
    assert "is inactive" in assert_silent(hall)
    assert ask(hall, "activate") == (True, "active")
    hall.run(60, hall.drive)
    assert hall.report()[0].message == "Located"

    assert ask(hall, "deactivate") == (True, "inactive")
    assert_silent(hall, 20)
    assert ask(hall, "activate") == (True, "active")
    hall.run(1, hall.drive)
    assert hall.error < 0.15
    assert hall.map_to_odom().then(hall.odometry) == pytest.approx(hall.pose)

    assert ask(hall, "deactivate") == (True, "inactive")
    assert ask(hall, "cleanup") == (True, "unconfigured")
    assert ask(hall, "shutdown") == (True, "finalized")
    assert "shut down" in assert_silent(hall)


def test_a_reset_by_the_manager_forgets_the_estimate_and_the_transform(hall):
    bring_up(hall.start(managed=True))
    hall.run(60, hall.drive)
    assert ask(hall, "deactivate")[0]
    assert ask(hall, "cleanup")[0]
    assert_silent(hall)
    bring_up(hall)
    hall.run_silent(2)
    assert hall.covariance[0, 0] > 100
    assert not hall.transforms


def test_an_impossible_transition_or_a_broken_file_is_refused_and_survived(hall, capfd):
    hall.start(managed=True)
    for transition in ("deactivate", "cleanup", "activate"):
        assert ask(hall, transition) == (False, "unconfigured")
    (hall.folder / "anchors.csv").unlink()
    assert ask(hall, "configure") == (False, "unconfigured")
    assert "anchors.csv" in capfd.readouterr().err

    hall.write_anchors()
    bring_up(hall)
    hall.run(5)
    assert hall.error < 0.2


def test_the_bond_beats_while_the_node_is_active(hall):
    offer_generated("bond")
    from bond.msg import Status

    beats = hall.start(managed=True).ros.collect(Status, "/r1/bond")
    bring_up(hall)
    hall.ros.wait_for(lambda: len(beats) > 1)  # although simulated time stands still
    assert {(beat.id, beat.active) for beat in beats} == {("bpmf_node", True)}

    ask(hall, "deactivate")
    hall.ros.wait_for(lambda: not beats[-1].active)
    ask(hall, "activate")
    hall.ros.wait_for(lambda: beats[-1].active)
    assert beats[-1].instance_id != beats[0].instance_id


def test_reinitialize_global_localization_starts_the_search_anew_and_tf_goes_on(hall):
    hall.start().run(60, hall.drive)
    held, hall.anchors = hall.map_to_odom(), {}
    hall.ros.call(Empty, "/r1/reinitialize_global_localization")
    hall.run(2, hall.park)
    assert hall.covariance[0, 0] > 100
    assert hall.map_to_odom() == held
    assert "doubtful: the robot is not located" in hall.report()[0].message

    hall.write_anchors()
    hall.truth = hall.truth._replace(position=8 + 1j)
    hall.run(2, hall.park)
    assert hall.error < 0.2
