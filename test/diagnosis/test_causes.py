"""Causes that their symptoms would hide, in a report and in a running robot alike."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from bpmf_localization import Localizer, localize
from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.diagnosis.anchor_units import check_degrees
from bpmf_localization.protocol import drops
from bpmf_localization.report.review import review


def offline(recording):
    return review(recording, localize(recording)).warnings


def live(recording):
    robot, ranges, odometry = (
        Localizer("r", recording.anchors),
        recording.ranges,
        recording.odometry,
    )
    for time, v, omega in zip(odometry.time, odometry.v, odometry.omega, strict=True):
        robot.add_odometry(time, v, omega)
        for row in np.flatnonzero(ranges.time == time):
            robot.add_range(time, ranges.to_id[row], ranges.distance[row])
    return robot.pose(time).warnings


def with_anchors(recording, change):
    anchors = {id: Anchor(*change(x, y), z) for id, (x, y, z) in recording.anchors.items()}
    return replace(recording, anchors=anchors)


def restarted(recording):
    ranges = recording.ranges
    to_id = np.where((ranges.to_id == "b") & (ranges.time > 20), "5D22", ranges.to_id)
    return replace(recording, ranges=replace(ranges, to_id=to_id))


@pytest.mark.parametrize("judge", [offline, live])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (
            lambda r: with_anchors(r, lambda x, y: (11 + x / 76e3, 47 + y / 111e3)),
            "latitude and longitude",
        ),
        (lambda r: with_anchors(r, lambda x, y: (x / 0.3048, y / 0.3048)), "positions are in feet"),
        (
            lambda r: replace(r, ranges=replace(r.ranges, distance=r.ranges.distance / 0.3048)),
            "they are in feet",
        ),
        (restarted, "'b' fell silent as the unknown id '5D22' began"),
    ],
)
def test_anchors(drive, judge, spoil, cause):
    assert cause in " ".join(judge(spoil(drive())))


@pytest.mark.parametrize("judge", [offline, live])
def test_a_speed_with_no_sign(drive, judge):
    """From 25 s on, the robot drives back along its track."""
    recording = drive()
    ranges, odometry, steps = recording.ranges, recording.odometry, np.arange(225)
    back = np.minimum(steps, 250 - steps)
    distance = ranges.distance.reshape(225, -1)[back].ravel() + np.random.default_rng(0).normal(
        0, 0.02, 900
    )
    sign = np.where(steps < 125, 1, -1)

    def with_speed(v):
        turned = replace(odometry, v=v, omega=sign * odometry.omega[back])
        return replace(recording, ranges=replace(ranges, distance=distance), odometry=turned)

    assert not judge(with_speed(sign * odometry.v[back]))
    (warning,) = judge(with_speed(odometry.v[back]))
    assert "while the robot reverses" in warning


def test_a_speed_that_leaps_as_an_encoder_wraps_moves_nothing(drive):
    sound, wrapped = drive(), drive(wheels=lambda t, v, omega: (v - 60 * (t == 20), omega))
    assert localize(wrapped).tracks.position == pytest.approx(
        localize(sound).tracks.position, abs=0.02
    )
    (warning,) = offline(wrapped)
    assert "The odometry of 'r' jumps, as when an encoder" in warning


def test_in_a_team_each_fault_of_odometry_that_jumps_names_its_robots(room):
    counts = {
        ("r1", drops.ODOMETRY_JUMPED): 1,  # a restart
        ("r2", drops.ODOMETRY_JUMPED): 2,
        ("r3", drops.ODOMETRY_JUMPED): 6,
        ("r3", drops.ODOMETRY_SECOND_SOURCE): 40,
    }
    recording = replace(room(robots=("r1", "r2", "r3")), odometry_drops=Counter(counts))
    two_sources, jumps = offline(recording)
    assert "of 'r3' keeps jumping between two tracks, so two sources" in two_sources
    assert "of 'r2' jumps" in jumps


def test_anchors_round_the_origin_are_not_in_degrees():
    corners = (3.01, 2), (-3, 2.02), (-2.99, -2), (3, -1.98)
    assert not list(check_degrees({str(place): Anchor(*place) for place in corners}))
