"""Robots that share their measurements, each by itself, over a network that is far from perfect."""

from dataclasses import replace

import numpy as np
import pytest
from teams import Network, assert_honest, spoilt, world

import bpmf_localization as bpmf
from bpmf_localization.evaluation.relative import in_first_pose
from bpmf_localization.evaluation.scoring import compare, score

pytestmark = pytest.mark.long


def formation(seconds=50):
    return world(seconds=seconds, robots=4)


def in_frame(network, since, ids=None):
    """The score of the poses that there are, in the frame of r1's first pose."""
    errors = compare(in_first_pose(network.recording, "r1"), network.tracks())
    rows = (
        (errors.time >= since) & np.isfinite(errors.error) & np.isin(errors.id, ids or network.ids)
    )
    return replace(errors, warmed_up=rows).score()


def disagreement(network):
    """In m: how far from where each robot last saw another, that one says it is."""
    poses = {id: pose for _, id, pose in network.poses if id in network.robots}
    assert all(pose.located for pose in poses.values())
    return max(
        abs(complex(a.x, a.y) + np.exp(1j * a.yaw) * complex(seen.x, seen.y) - complex(b.x, b.y))
        for id, a in poses.items()
        for other, seen in network.robots[id].neighbours().items()
        for b in [poses[other]] * seen.located
    )


@pytest.mark.parametrize(("loss", "jitter", "factor"), [(0.2, 0.1, 1.5), (0.5, 0.6, 3.0)])
def test_lost_late_and_reordered_messages_cost_little(loss, jitter, factor):
    offline = bpmf.evaluate(formation(), bpmf.localize(formation(), reference="r1").relative)
    network = Network(formation(), loss, jitter, reference="r1")
    assert network.score().median < factor * offline.median
    assert_honest(network.score(since=0))
    assert_honest(in_frame(network, since=0))
    assert disagreement(network) < factor / 1.5


def test_the_frame_survives_its_reference_and_serves_a_robot_that_comes_later():
    on = {"r1": (0, 25), "r4": (30, np.inf)}
    network = Network(
        formation(60),
        is_on=lambda id, time: id not in on or on[id][0] <= time < on[id][1],
        reference="r1",
    )
    assert set(network.robots["r4"].neighbours()) == {"r2", "r3"}
    assert disagreement(network) < 1
    late = in_frame(network, since=50)
    assert late.median < 2 and late.radius95 < 10
    assert_honest(late)


def test_a_reference_that_restarts_takes_the_teams_frame_back():
    network = Network(
        formation(60), is_on=lambda id, time: id != "r1" or not 25 < time < 27, reference="r1"
    )
    assert disagreement(network) < 1
    assert in_frame(network, since=50, ids=["r1"]).median < 2
    assert_honest(in_frame(network, since=0))
    assert_honest(network.score(since=0))


@pytest.mark.parametrize("apart", [10, 35])
def test_a_team_that_splits_and_meets_again_is_one_again(apart):
    def reaches(sender, receiver, time):
        return (sender < "r3") == (receiver < "r3") or not 20 < time < 20 + apart

    network = Network(formation(40 + apart), reaches=reaches, reference="r1")
    meanwhile = [other for time, id, other, _ in network.views if id == "r1" and 25 < time < 30]
    assert set(meanwhile) == {"r2"}
    assert network.score(since=35 + apart).median < 0.3
    assert disagreement(network) < 1
    assert_honest(network.score(since=0))
    assert_honest(in_frame(network, since=0))


def test_robots_that_send_three_numbers_share_the_swarm_and_gain_or_lose_nothing():
    recording = world("warehouse", seconds=35, robots=4)
    plain = Network(recording, share="beliefs").tracks()
    mixed = Network(
        recording,
        settings=lambda id: {"share": "beliefs"} if id == "r4" else {},
        share="measurements",
    )
    assert mixed.tracks().of("r4").position == pytest.approx(plain.of("r4").position, abs=1e-6)
    assert score(recording, mixed.tracks()).median < score(recording, plain).median
    assert_honest(score(recording, mixed.tracks()))


def test_a_teammates_faulty_odometry_is_named_by_the_others():
    odometry = formation().odometry
    omega = np.where(odometry.id == "r3", -odometry.omega, odometry.omega)
    network = Network(spoilt(formation(), "odometry", omega=omega), reference="r1")
    assert any("odometry that 'r3' shares does not fit" in text for text in network.warnings("r1"))
    assert any("The odometry of 'r3' does not fit" in text for text in network.warnings("r3"))
    assert_honest(network.score(since=0))


def test_a_robot_says_that_its_reference_is_not_heard_and_still_sees_its_team():
    network = Network(formation(30), reference="nobody")
    assert any("'nobody', is not heard" in text for text in network.warnings("r2"))
    assert not network.tracks().determined.any()
    assert all(pose.located for pose in network.robots["r2"].neighbours().values())


def test_a_robot_with_another_reference_is_left_out_and_told_so():
    other = {"r4": {"reference": "r4"}}
    network = Network(formation(15), settings=lambda id: other.get(id, {}), reference="r1")
    assert set(network.robots["r1"].neighbours()) == {"r2", "r3"}
    assert any("another reference" in text for text in network.warnings("r4"))
