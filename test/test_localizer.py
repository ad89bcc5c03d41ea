import cmath
import math
import re
import runpy
import struct
import zlib
from pathlib import Path

import flight_world
import flights
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bpmf_localization as bpmf
from bpmf_localization.protocol import drops

ANCHORS = {"A": (0, 0, 2.1), "B": (10, 0, 2.1), "C": (10, 8, 2.1), "D": (0, 8, 2.1)}
ROOT = Path(__file__).parents[1]


def truth(time):
    """A circle at 1 m/s: the position, and the heading."""
    return 5 + 4j + cmath.rect(2.5, 0.4 * time), 0.4 * time + math.pi / 2


def drive(robot, seconds, odometry=True, after_each=lambda time: None, start=0.0):
    rng = np.random.default_rng(0)
    for tenth in range(10 * seconds + 1):
        time, (place, _) = start + tenth / 10, truth(tenth / 10)
        if odometry:
            robot.add_odometry(time, 1.0, 0.4)
        for id, anchor in ANCHORS.items():
            robot.add_range(
                time, id, math.dist((place.real, place.imag, 0.3), anchor) + rng.normal(0, 0.05)
            )
        after_each(time)
    return robot


def new(id="r1", anchors=ANCHORS, **parameters):
    return bpmf.Localizer(id, anchors, height=0.3, **parameters)


def error_of(pose):
    return complex(pose.x, pose.y) - truth(pose.time)[0]


def test_the_example_runs(capsys):
    runpy.run_path(str(ROOT / "examples" / "two_robots.py"))
    errors = re.findall(r"located True, .* ([\d.]+) m off", output := capsys.readouterr().out)
    assert len(errors) == len(output.splitlines()) == 2
    assert max(map(float, errors)) < 0.2


@pytest.mark.parametrize("time", [6.03, 14.8, 14.95, 15.0, 15.13, 15.4])
def test_a_pose_for_any_recent_time_and_a_little_ahead(time):
    pose = drive(new(), 15).pose(time)
    assert (pose.time, pose.z, pose.located, pose.warnings) == (time, 0.3, True, ())
    assert abs(error_of(pose)) < 0.06
    assert abs(math.remainder(pose.yaw - truth(time)[1], math.tau)) < 0.05


@pytest.mark.parametrize("odometry", [True, False])
def test_a_pose_long_after_the_last_input_is_not_sure(odometry):
    robot = drive(new(), 10, odometry)
    for time in (10.5, 12, 20, 1e6):
        pose = robot.pose(time)
        xy = [error_of(pose).real, error_of(pose).imag]
        assert xy @ np.linalg.solve(pose.covariance, xy) < 6
    assert not pose.located
    assert "No ranges have arrived" in robot.pose(20).warnings[0]


def test_it_gives_the_poses_of_the_offline_run_however_often_it_is_asked(room):
    recording, robot = room(robots=["r1"]), bpmf.Localizer("r1", room().anchors)
    for time, _, to, distance, *_ in zip(*vars(recording.ranges).values(), strict=True):
        robot.add_range(time, to, distance)
        robot.pose(time + 0.3)
    track = bpmf.localize(recording).tracks.of("r1")
    for time, position, covariance in list(
        zip(track.time, track.position, track.covariance, strict=True)
    )[-40:]:
        pose = robot.pose(time)
        assert (pose.x, pose.y, *pose.covariance.flat) == pytest.approx(
            (*position, *covariance.flat)
        )


def test_before_any_input_it_is_not_located_and_has_nothing_to_say():
    robot = new()
    pose = robot.pose(0)
    assert (pose.located, pose.yaw, robot.broadcast()) == (False, None, b"")
    assert pose.covariance[0, 0] > 1e4


def test_input_after_a_years_pause_locates_it_again():
    robot = drive(drive(new(), 3), 3, start=3e7)
    pose = robot.pose(3e7 + 3)
    assert abs(complex(pose.x, pose.y) - truth(3)[0]) < 0.15


def test_three_dimensions_with_files_for_anchors_and_tags(save):
    anchors = save(
        "id,x,y,z\n" + "".join(f"{id},{x},{y},{z}\n" for id, (x, y, z) in ANCHORS.items())
    )
    tags = save("id,robot,x,y\nfront,r1,0.5,0\nrear,r1,-0.5,0\n", "tags.csv")
    robot = bpmf.Localizer("r1", anchors, tags_file=tags, dimensions=3)
    for tenth in range(30):
        robot.add_height(tenth / 10, 1.0)
        for tag, y in (("front", 3.5), ("rear", 2.5)):
            for id, anchor in ANCHORS.items():
                robot.add_range(
                    tenth / 10, id, math.dist((4, y, 1), anchor) + 0.01 * (-1) ** tenth, tag=tag
                )
    pose = robot.pose(2.9)
    assert (pose.x, pose.y, pose.z, pose.yaw) == pytest.approx((4, 3, 1, math.pi / 2), abs=0.1)
    assert pose.covariance.shape == (3, 3)
    with pytest.raises(bpmf.InputError, match="tag must be one of front, rear"):
        robot.add_range(3, "A", 5)


def test_a_packet_has_the_documented_layout_and_its_age_dates_it_on_another_clock():
    sender = drive(new(), 5)
    sender.pose(5.05)
    packet = sender.broadcast()
    version, age, count, x, y, z, c_p, length, id, checksum = struct.unpack("<BfHddffH2sI", packet)
    assert count == 1
    assert (version, length, id, checksum) == (1, 2, b"r1", zlib.crc32(packet[:-4]))
    assert (age, z) == pytest.approx((0.25, 0.3))
    assert abs(complex(x, y) - truth(5.05 - age)[0]) < 0.06
    assert 0 < c_p < 0.1


@pytest.mark.parametrize("estimator", ["robust", "bpmf"])
def test_a_robot_with_no_anchors_is_located_by_broadcasts_on_other_clocks(estimator):
    places = {"n1": (1, 1), "n2": (9, 1), "n3": (5, 7)}
    neighbours, robot = (
        {id: new(id, estimator=estimator) for id in places},
        new("r", None, estimator=estimator),
    )
    for tenth in range(50):
        for id, neighbour in neighbours.items():
            for anchor, place in ANCHORS.items():
                neighbour.add_range(
                    1e5 + tenth / 10,
                    anchor,
                    math.dist((*places[id], 0.3), place) + 0.01 * (-1) ** tenth,
                )
            robot.add_range(tenth / 10, id, math.dist(places[id], (4, 3)) + 0.01 * (-1) ** tenth)
            robot.receive(tenth / 10, neighbour.broadcast())
        robot.receive(tenth / 10, robot.broadcast())  # as a UDP broadcast comes back
    pose = robot.pose(4.9)
    assert (pose.located, pose.warnings) == (True, ())
    assert (pose.x, pose.y) == pytest.approx((4, 3), abs=0.2)


def test_bad_measurements_and_packets_are_counted_and_raise_nothing():
    packet, robot = drive(new("r2"), 1).broadcast(), drive(new(), 5)
    robot.add_range(5, "A", math.nan)
    robot.add_range(0, "A", 5.0)
    robot.add_odometry(5, math.inf, 0)
    assert robot.dropped == {
        drops.RANGE_NOT_FINITE: 1,
        drops.RANGE_LATE: 1,
        drops.ODOMETRY_INVALID: 1,
    }

    @given(st.integers(0, len(packet) - 1), st.integers(1, 255), st.binary(min_size=1, max_size=60))
    def check(at, flips, junk):
        before, flipped = robot.dropped[drops.PACKET_DAMAGED], bytearray(packet)
        flipped[at] ^= flips
        for damaged in (flipped, packet[at + 1 :] or b"\0", junk):
            robot.receive(5, damaged)
        assert robot.dropped[drops.PACKET_DAMAGED] == before + 3
        robot.receive(5, (forged := b"\1" + junk) + struct.pack("<I", zlib.crc32(forged)))

    check()
    assert abs(error_of(robot.pose(5))) < 0.1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bpmf.Localizer(["r1"], ANCHORS), "id must be an id"),
        (lambda: bpmf.Localizer("A", ANCHORS), "also an anchor's"),
        (lambda: new(anchors=[(0, 0)]), "anchors must be a dictionary"),
        (lambda: new(anchors={"A": (0,)}), "anchor 'A' must be (x, y)"),
        (lambda: new(anchors={"A": (0, math.nan)}), "anchor 'A' must be (x, y)"),
        (lambda: new(anchors={"A": ("0", "1")}), "must be a number"),
        (lambda: new(anchors="missing.csv"), "no such file"),
        (lambda: new(anchors_file="anchors.csv"), "not both"),
        (lambda: new(rangesigma=1), "did you mean 'range_sigma'"),
        (lambda: new(estimator="nbp"), "only offline"),
        (lambda: new().add_range("noon", "A", 1), "time must be a number"),
        (lambda: new().add_range(1.7e12, "A", 1), "time must be in seconds"),
        (lambda: new().add_range(0, None, 1), "to must be an id"),
        (lambda: new().add_range(0, "A", [1]), "distance must be a number"),
        (lambda: new().add_odometry(0, 1, None), "omega must be a number"),
        (lambda: new().add_height(math.nan, 1), "time must be in seconds"),
        (lambda: new().receive(0, "text"), "packet must be bytes"),
        (lambda: drive(new(), 12).pose(1), "too long ago"),
    ],
)
def test_a_wrong_argument_raises_input_error(call, words):
    with pytest.raises(bpmf.InputError, match=re.escape(words)):
        call()


def test_an_imu_and_differences_give_a_pose_with_its_speed_and_tilt():
    recording = flights.fly(16, pairs="ring")
    robot = bpmf.Localizer("drone", recording.anchors, dimensions=3)
    calls = [(row, robot.add_imu) for row in zip(*vars(recording.imu).values(), strict=True)]
    columns = [*vars(recording.differences).values()][:5]
    calls += [(row, robot.add_difference) for row in zip(*columns, strict=True)]
    for (time, _, *values), add in sorted(calls, key=lambda call: call[0][0]):
        add(time, *values)
    pose, now = robot.pose(15.99), np.array(15.99)
    assert pose.located and not pose.warnings
    assert (pose.x, pose.y, pose.z) == pytest.approx(flight_world.position(now), abs=0.25)
    assert pose.velocity == pytest.approx(flight_world.velocity(now), abs=0.2)
    yaw, *tilt = flight_world.angles(now)
    assert (pose.pitch, pose.roll) == pytest.approx(tilt, abs=0.04)
    assert math.remainder(pose.yaw - yaw, math.tau) == pytest.approx(0, abs=0.1)
    with pytest.raises(bpmf.InputError, match="bpmf cannot use differences"):
        bpmf.Localizer("drone", recording.anchors, estimator="bpmf").add_difference(
            0, "a0", "a1", 1
        )
