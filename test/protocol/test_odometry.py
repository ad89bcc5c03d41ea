import math

import pytest

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.models.moves import Speeds
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.inputs import Inputs
from bpmf_localization.protocol.odometer import Odometer
from bpmf_localization.protocol.odometry_tracker import OdometryReading

STILL = PlanarPose(0j, 0.0)
SPEED, TURN_RATE = 1.0, 0.5


def on_circle(time):
    radius, yaw = SPEED / TURN_RATE, TURN_RATE * time
    return PlanarPose(complex(radius * math.sin(yaw), radius * (1 - math.cos(yaw))), yaw)


def in_odom_frame(time):
    return SPEED * math.cos(TURN_RATE * time), TURN_RATE, SPEED * math.sin(TURN_RATE * time)


def message(stamp, pose, twist=(SPEED, TURN_RATE), z=0.0):
    return stamp, pose, z, Speeds(*twist)


def moves(read, times, steps):
    """What each step takes from a driver that publishes at `times`, and what was dropped."""
    inputs, taken = Inputs(Parameters(), {}), []
    inputs.join("r")
    waiting = [OdometryReading(received, *rest) for received, rest in map(read, times)]
    for now in steps:
        while waiting and waiting[0].received <= now:
            inputs.hear_odometry("r", waiting.pop(0))
        taken.append(inputs.members["r"].odometer.take(now))
    return taken, inputs.dropped


def tenths(last, every=1):
    return [tenth / 10 for tenth in range(0, 10 * last + 1, every)]


DRIVERS = {  # from the true time to (time of receipt, message), and how many jumps that makes
    "good": (lambda t: (t, message(t, on_circle(t))), 0),
    "no stamps": (lambda t: (t, message(0, on_circle(t))), 0),
    "stamps in another unit": (lambda t: (t, message(1000 * t, on_circle(t))), 0),
    "no twist": (lambda t: (t, message(t, on_circle(t), (0.0, 0.0))), 0),
    "NaN for a twist": (lambda t: (t, message(t, on_circle(t), (math.nan, math.nan))), 0),
    "twist in the odom frame": (lambda t: (t, message(t, on_circle(t), in_odom_frame(t))), 0),
    "no pose": (lambda t: (t, message(t, STILL)), 0),
    "in bursts": (lambda t: (math.ceil(t), message(t, on_circle(t))), 0),
    "in bursts with no stamps": (lambda t: (math.ceil(t), message(0, on_circle(t))), 0),
    "restarts": (lambda t: (t, message(t % 4, on_circle(t % 4))), 2),
    "one wild pose": (lambda t: (t, message(t, PlanarPose(9j, 0) if t == 5 else on_circle(t))), 2),
}


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_moves_add_up_to_the_true_path(driver):
    read, jumps = DRIVERS[driver]
    taken, dropped = moves(read, tenths(10), tenths(10, every=2))
    pose = STILL
    for move in taken:
        pose = pose.then(PlanarPose(*move[:2]))
    assert pose.position == pytest.approx(on_circle(10).position, abs=0.01)
    assert math.remainder(pose.yaw - on_circle(10).yaw, math.tau) == pytest.approx(0, abs=0.01)
    assert dropped[drops.ODOMETRY_JUMPED] == dropped.total() == jumps


def test_odometry_slower_than_the_steps_moves_the_robot_in_each():
    taken, _ = moves(DRIVERS["good"][0], range(11), tenths(10, every=2))
    assert [abs(move.displacement) for move in taken[1:]] == pytest.approx([0.2] * 50, abs=0.001)


def test_a_pause_is_neither_standing_still_nor_made_up_for_later():
    times = [time for time in tenths(30) if not 20 < time < 25]
    taken, dropped = moves(DRIVERS["good"][0], times, tenths(30, every=2))
    assert all(move is None for move in taken[103:126])
    lengths = [abs(move.displacement) for move in taken[1:103] + taken[126:]]
    assert lengths == pytest.approx([0.2] * len(lengths), abs=0.001)
    assert dropped == {drops.ODOMETRY_INTERRUPTED: 1}


@pytest.mark.parametrize(("climb_rate", "climb"), [(0.0, math.nan), (0.5, 0.1)])
def test_only_odometry_that_has_left_the_plane_speaks_of_the_height(climb_rate, climb):
    def read(time):
        return time, message(time, on_circle(time), z=climb_rate * time)

    taken, _ = moves(read, tenths(2), tenths(2, every=2))
    assert taken[-1].climb == pytest.approx(climb, nan_ok=True)


def test_held_speeds_add_up_to_the_exact_arc_also_sideways():
    odometer = Odometer()
    for time in (0.0, 0.3, 1.0):
        odometer.hear(time, Speeds(0.0, 1.0, left=2.0))
    assert odometer.take(math.pi / 2)[:2] == pytest.approx((-2 + 2j, math.pi / 2))


def test_sparse_rows_are_held_once_their_pace_is_known():
    odometer, measured = Odometer(), []
    for now in range(40):
        if now % 5 == 0:
            odometer.hear(now, Speeds(1.0))
        measured.append(odometer.take(now) is not None)
    assert all(measured[11:])


def test_a_wrapped_encoder_is_a_jump_though_the_twist_leaps_with_it():
    def read(t):
        place, yaw = on_circle(t)
        twist = (-120.0 if t == 2 else SPEED), TURN_RATE
        return t, message(t, PlanarPose(place - 12 * (t >= 2), yaw), twist)

    taken, dropped = moves(read, tenths(4), tenths(4, every=2))
    assert max(abs(move.displacement) for move in taken) < 0.21
    assert dropped == {drops.ODOMETRY_SPIKE: 1, drops.ODOMETRY_JUMPED: 1}


@pytest.mark.parametrize("every", [1, 5])
def test_of_two_sources_one_is_followed_until_it_ends(every):
    def read(t):
        place, yaw = on_circle(t)
        return t, message(t, PlanarPose(place + 3j * (t in second), yaw))

    second = [t + 0.01 for t in tenths(20, every)]
    taken, dropped = moves(read, sorted(tenths(10) + second), tenths(20, every=5))
    assert dropped[drops.ODOMETRY_SECOND_SOURCE] > 10 > dropped[drops.ODOMETRY_JUMPED]
    for move in taken[5:20] + taken[-8:]:
        assert abs(move.displacement) == pytest.approx(0.5, abs=0.01)
