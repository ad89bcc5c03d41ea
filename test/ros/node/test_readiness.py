"""A robot that waits for its first transform is told why none comes."""

import pytest
from std_msgs.msg import Bool
from std_srvs.srv import Empty

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.ros import qos
from bpmf_localization.ros.node.readiness import TAG_SPACING


def test_a_standing_robot_is_told_to_drive_and_is_ready_after_one_metre(hall):
    hall.start().run(20, hall.park)
    status, _ = hall.report()
    assert status.level == status.WARN
    assert "drive about 1 m straight" in status.message
    assert [message.data for message in hall.readiness] == [False]

    hall.run(10, lambda: hall.drive(turn_rate=0.0))
    hall.wait_until_ready_is(True)
    assert hall.transforms
    assert hall.report()[0].message == "Located"
    late_subscriber = hall.ros.collect(Bool, "/r1/ready", qos.latched())
    assert hall.ros.wait_for(lambda: late_subscriber)[0].data


def test_a_robot_without_odometry_is_ready_while_it_is_located(hall, estimator):
    hall.start(estimator=estimator).run(5)
    hall.wait_until_ready_is(True)
    hall.ros.call(Empty, "/r1/reinitialize_global_localization")
    hall.run_silent(1)
    hall.wait_until_ready_is(False)


def test_a_robot_is_not_ready_while_its_transform_is_doubtful(hall):
    hall.start().run(30, hall.drive)
    hall.wait_until_ready_is(True)
    hall.run(15)
    hall.wait_until_ready_is(False)


def test_an_estimator_that_gives_no_heading_says_that_no_transform_will_come(hall):
    hall.start(estimator="bpmf").run(30, hall.drive)
    assert "bpmf gives no heading" in hall.report()[0].message
    assert not any(message.data for message in hall.readiness)


@pytest.mark.parametrize("spacing", [0.3, TAG_SPACING])
def test_two_tags_that_are_too_near_are_told_how_far_apart_they_must_be(hall, save, spacing):
    tags = {"front": spacing / 2, "rear": -spacing / 2}
    rows = "".join(f"{id},r1,{x},0\n" for id, x in tags.items())

    def stand():
        hall.send_odometry(hall.schedule.time_of(hall.step_number + 1) / 1e9, 0.0, 0.0)
        for id, forward in tags.items():
            place = hall.truth.then(PlanarPose(forward, 0)).position
            for anchor, (x, y, _) in hall.anchors.items():
                hall.send_range(anchor, hall.noisy(abs(place - complex(x, y))), source=id)

    hall.start(tags_file=str(save("id,robot,x,y\n" + rows))).run(25, stand)
    status, values = hall.report()
    if spacing < TAG_SPACING:
        assert "The tags are 0.30 m apart" in status.message
        assert f"at least {TAG_SPACING} m apart" in status.message
    assert values["ready"] == ("no" if spacing < TAG_SPACING else "yes")
