"""Bad measurements and awkward geometry, through a running node."""

import math

import numpy as np
import pytest
from std_msgs.msg import Float64

from bpmf_localization.protocol import drops


def test_absurd_ranges_and_ranges_of_zero_are_dropped_and_counted(hall, estimator):
    hall.start(estimator=estimator).run(10)
    before = hall.pose.position
    absurd = [-4500, 167_000, math.nan, math.inf, 0]
    hall.run(2, lambda: [hall.send_range("A", distance) for distance in absurd])
    assert hall.pose.position == pytest.approx(before, abs=0.02)
    _, values = hall.report()
    reasons = drops.RANGE_NEGATIVE, drops.RANGE_TOO_LONG, drops.RANGE_NOT_FINITE, drops.RANGE_ZERO
    assert [values[f"dropped: {reason}"] for reason in reasons] == ["2", "2", "4", "2"]


def test_a_slightly_negative_range_is_a_very_short_one(hall, estimator):
    hall.start(estimator=estimator).run(10, lambda: hall.send_range("C", -0.05))
    assert abs(hall.pose.position - (10 + 8j)) < 0.5


def test_spikes_and_runs_of_long_ranges(hall):
    def blocked():
        for id, place in hall.anchors.items():
            spike = 30 * (id == "A" and hall.step_number % 7 == 0)
            hall.send_range(id, hall.distance_to(*place) + 3 * (id == "B") + spike)

    hall.start().run(20)
    for _ in range(30):
        hall.run(1, blocked)
        assert hall.error < 0.4


def test_no_ranges_for_a_minute(hall, estimator):
    hall.start(estimator=estimator).run(10)
    located = np.trace(hall.covariance)
    hall.run_silent(300)
    assert len(hall.poses) == 310
    assert np.trace(hall.covariance) > 10 * located
    status, _ = hall.report()
    assert status.level == status.WARN
    assert "No ranges have arrived for 60 s" in status.message
    hall.run(10)
    assert hall.error < 0.2
    assert hall.report()[0].level == status.OK


def test_a_robot_that_is_carried_elsewhere_is_found_again(hall):
    hall.start().run(30)
    hall.truth = hall.truth._replace(position=9 + 1j)
    hall.run(20)
    assert hall.error < 0.3


def test_anchors_on_a_line(hall):
    hall.start({"A": (0, 0, 0), "B": (5, 0, 0), "C": (10, 0, 0)}).run(20)
    for image in (3 + 4j, 3 - 4j):
        miss = np.array([(image - hall.pose.position).real, (image - hall.pose.position).imag])
        assert miss @ np.linalg.solve(hall.covariance, miss) < 5.99
    assert "lie on a line" in hall.report()[0].message


def test_utm_coordinates(hall, estimator):
    east, north = 500_000, 5_400_000
    hall.truth = hall.truth._replace(position=complex(east + 3, north + 4))
    anchors = {f"{x}{y}": (east + x, north + y, 0) for x in (0, 10) for y in (0, 8)}
    hall.start(anchors, estimator=estimator).run(15)
    assert hall.error < 0.1


def test_anchors_on_the_ceiling_and_a_height_that_changes(hall, estimator):
    hall.truth = hall.truth._replace(position=0j)
    hall.start({f"{x}{y}": (x, y, 6) for x in (0, 5) for y in (0, 4)}, estimator=estimator).run(20)
    assert hall.error < 0.25
    heights = hall.ros.publisher(Float64, "/r1/height")
    hall.ros.wait_for_subscribers(heights)
    hall.height = 3.0
    heights.publish(Float64(data=hall.height))
    hall.run(10)
    heights.publish(Float64(data=math.nan))
    hall.run(10)
    assert hall.error < 0.25
    assert hall.beliefs[-1].z == 3.0


def test_an_anchor_that_was_moved_is_named(hall):
    corners = {f"{x}{y}": (x, y, 0) for x in (0, 10) for y in (0, 8)}
    hall.start({**corners, "moved": (5, 0, 0), "north": (5, 8, 0)})
    hall.anchors["moved"] = (7, -2, 0)
    hall.run(40)
    status, values = hall.report()
    assert hall.error < 0.3
    assert values["suspect links"].startswith("moved (+")
    assert "'moved'" in status.message
