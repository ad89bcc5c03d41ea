import math
from collections import Counter

import pytest

from bpmf_localization.ros.conversions import PlanarPose
from bpmf_localization.ros.node.odometry import INTERRUPTED, JUMPED, STILL, OdometryTracker
from bpmf_localization.ros.wire import HeardOdometry

SPEED, TURN_RATE = 1.0, 0.5


def on_circle(time):
    radius, yaw = SPEED / TURN_RATE, TURN_RATE * time
    return PlanarPose(complex(radius * math.sin(yaw), radius * (1 - math.cos(yaw))), yaw)


def message(stamp, pose, twist=(SPEED, TURN_RATE)):
    orientation = 0.0, 0.0, math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
    return HeardOdometry(stamp, "odom", pose.position, orientation, complex(twist[0]), twist[1])


DRIVERS = {  # from the true time to (time of receipt, message), and how many jumps that makes
    "good": (lambda t: (t, message(t, on_circle(t))), 0),
    "no stamps": (lambda t: (t, message(0, on_circle(t))), 0),
    "stamps in another unit": (lambda t: (t, message(1000 * t, on_circle(t))), 0),
    "no twist": (lambda t: (t, message(t, on_circle(t), (0.0, 0.0))), 0),
    "NaN for a twist": (lambda t: (t, message(t, on_circle(t), (math.nan, math.nan))), 0),
    "no pose": (lambda t: (t, message(t, STILL)), 0),
    "in bursts": (lambda t: (math.ceil(t), message(t, on_circle(t))), 0),
    "in bursts with no stamps": (lambda t: (math.ceil(t), message(0, on_circle(t))), 0),
    "restarts": (lambda t: (t, message(t % 4, on_circle(t % 4))), 2),
    "one wild pose": (lambda t: (t, message(t, PlanarPose(9j, 0) if t == 5 else on_circle(t))), 2),
}


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_moves_add_up_to_the_true_path(driver):
    read, jumps = DRIVERS[driver]
    dropped = Counter()
    tracker, pose = OdometryTracker(1.5, dropped), STILL
    for tenth in range(101):
        pose = pose.then(tracker.move(*read(tenth / 10)) or STILL)
    assert pose.position == pytest.approx(on_circle(10).position, abs=0.01)
    assert math.remainder(pose.yaw - on_circle(10).yaw, math.tau) == pytest.approx(0, abs=0.01)
    assert dropped == Counter({JUMPED: jumps})


def test_a_pause_is_not_made_up_for_later():
    dropped = Counter()
    tracker = OdometryTracker(1.5, dropped)
    tracker.move(0, message(0, on_circle(0)))
    assert tracker.pose(1) == STILL
    assert tracker.pose(2) is None
    assert tracker.move(5, message(5, on_circle(5))) is None
    assert dropped == {INTERRUPTED: 1}
