import dataclasses
import math

import pytest
from std_srvs.srv import Empty

from bpmf_localization.protocol.team import Team
from bpmf_localization.ros.conversions import seconds_of


def test_a_healthy_robot_reports_its_figures_and_drops_nothing(hall):
    def hear():
        hall.range_anchors()
        hall.send_belief("r2", 6, 6, 0.01)
        hall.send_range("r2", hall.distance_to(6, 6))

    hall.start().run(60, hear)
    status, values = hall.report()
    assert (status.level, status.message, status.hardware_id) == (status.OK, "Located", "r1")
    assert (values["anchors heard"], values["neighbours heard"]) == ("4", "1")
    assert float(values["range rate (Hz)"]) == pytest.approx(25, abs=1)
    assert 0 < float(values["position uncertainty (m)"]) < 0.3
    assert (values["suspect links"], values["steps that overran"]) == ("none", "0")
    assert not [key for key in values if key.startswith("dropped")]


def test_a_range_offset_is_shown_once_it_is_well_determined(hall):
    hall.noisy = lambda distance, noisy=hall.noisy: noisy(distance) + 0.4
    hall.start().run(1)
    assert hall.report()[1]["range offset (m)"] == "not determined"
    hall.run(150, hall.drive)
    _, values = hall.report()
    assert float(values["range offset (m)"]) == pytest.approx(0.4, abs=0.1)
    assert abs(float(values["range scale error (%)"])) < 2


MISTAKES = {
    "no ranges": (lambda hall: None, "No ranges have arrived"),
    "wrong id": (lambda hall: hall.send_range("A", 5, source="tag7"), "set the id parameter"),
    "unknown id": (lambda hall: hall.send_range("E", 5), "unknown id: 'E'"),
    "case": (lambda hall: hall.send_range("a", 5), "differs only in case"),
    "millimetres": (lambda hall: hall.send_range("A", 5000), "look like millimetres"),
    "odometry frame": (lambda hall: hall.drive(frame="odom"), "Set odom_frame"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_first_day_mistake_gets_a_sentence(hall, mistake):
    act, sentence = MISTAKES[mistake]
    hall.start().run(30, lambda: act(hall))
    status, _ = hall.report()
    assert status.level == status.WARN
    assert sentence in status.message


def test_a_healthy_report_is_never_repeated_for_a_robot_that_is_lost(hall):
    def message():
        return hall.reports and hall.reports[-1].status[0].message

    ros = hall.start(use_sim_time=False).ros
    ros.wait_for(lambda: message() == "Located", meanwhile=hall.range_anchors)
    ros.call(Empty, "/r1/reinitialize_global_localization")
    ros.wait_for(lambda: hall.covariance[0, 0] > 100)
    lost_at = ros.node.get_clock().now().nanoseconds / 1e9
    hall.reports.clear()
    ros.wait_for(lambda: len(hall.reports) > 2)
    later = [each.status[0] for each in hall.reports if seconds_of(each.header.stamp) > lost_at]
    assert {status.level for status in later} == {later[0].WARN}
    assert {value.value for s in later for value in s.values if value.key == "located"} == {"no"}


def test_a_clock_that_skips_iterations_loses_no_pose_and_counts_as_overrun(hall):
    hall.start()
    for step in range(1001, 1011):
        hall.range_anchors()
        hall.set_clock(hall.schedule.time_of(step))
    status, values = hall.report()
    assert len(hall.poses) == 9
    assert hall.error < 0.2
    assert values["steps that overran"] == "9"
    assert "Publish /clock more often" in status.message


def test_simulated_time_that_never_starts_is_reported_and_logged_once(hall, capfd):
    hall.start()
    hall.ros.wait_for(lambda: sum("/clock" in r.status[0].message for r in hall.reports) >= 4)
    assert capfd.readouterr().err.count("no time arrives on /clock") == 1


def test_a_numerical_failure_is_reported_and_never_published(hall, monkeypatch, capfd):
    def broken(team, estimates=Team.estimates):
        return dataclasses.replace(good := estimates(team), position=good.position * math.nan)

    hall.start().run(5)
    with monkeypatch.context() as patch:
        patch.setattr(Team, "estimates", broken)
        hall.step_number += 1
        hall.set_clock(hall.schedule.time_of(hall.step_number, 1))
    hall.run(5)
    assert len(hall.poses) == 10
    assert hall.error < 0.2
    assert "started afresh" in hall.report()[0].message
    assert "the estimate is not finite" in capfd.readouterr().err
