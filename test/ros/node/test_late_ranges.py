"""Ranges that arrive long after they were measured."""

import cmath
import math
import time
from collections import deque

import numpy as np

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.protocol import drops
from bpmf_localization.ros.conversions import seconds_of


def drive_with_late_ranges(hall, steps):
    """At 1 m/s, with each anchor's ranges 0.4 to 1 s late. Returns the errors."""
    track, errors = deque(maxlen=6), []

    def send_old_ranges():
        track.append((hall.schedule.time_of(hall.step_number + 1), hall.truth.position))
        for (id, (x, y, _)), (stamp, then) in zip(hall.anchors.items(), track, strict=False):
            hall.send_range(id, hall.noisy(abs(then - complex(x, y))), stamp)

    hall.range_anchors = send_old_ranges
    for _ in range(steps):
        hall.run(1, lambda: hall.drive(speed=1.0, turn_rate=0.4))
        errors.append(hall.error)
    return errors


def test_late_ranges_count_at_their_stamps_once_that_is_asked_for(hall):
    assert np.median(drive_with_late_ranges(hall.start(), 50)[-20:]) > 0.4
    assert hall.set(use_range_stamps=True) is None
    assert max(drive_with_late_ranges(hall, 100)[-20:]) < 0.15


def test_stamps_on_another_clock_are_passed_over_and_counted(hall):
    hall.start(use_range_stamps=True).run(10, lambda: hall.range_anchors(stamp=12_345))
    assert hall.error < 0.15
    assert hall.report()[1][f"dropped: {drops.STAMP_IMPLAUSIBLE}"] == "40"


def test_late_ranges_count_at_their_stamps_on_the_wall_clock(hall):
    def place_at(seconds):  # at 1 m/s
        return 5 + 4j + cmath.rect(2.5, 0.4 * seconds)

    def drive():
        now, late = time.time(), 0.8
        hall.odometry = PlanarPose(place_at(now), (0.4 * now + math.pi / 2) % math.tau)
        hall.send_odometry(now, speed=1.0, turn_rate=0.4)
        for id, (x, y, _) in hall.anchors.items():
            distance = hall.noisy(abs(place_at(now - late) - complex(x, y)))
            hall.send_range(id, distance, round((now - late) * 1e9))

    def has_kept_up_for_a_second():
        truths = [place_at(seconds_of(pose.header.stamp)) for pose in hall.poses[-5:]]
        places = [PlanarPose.of(pose.pose.pose).position for pose in hall.poses[-5:]]
        return len(places) == 5 and np.abs(np.subtract(places, truths)).max() < 0.2

    hall.start(use_sim_time=False, use_range_stamps=True)
    hall.ros.wait_for(has_kept_up_for_a_second, meanwhile=drive)
