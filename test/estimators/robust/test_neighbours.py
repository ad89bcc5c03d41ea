"""What neighbours can do to a robot, and what a team must not talk itself into."""

import math

import numpy as np
import pytest

from bpmf_localization.core.beliefs import Prior
from bpmf_localization.core.measurements import Range
from bpmf_localization.protocol.belief_table import Heard
from bpmf_localization.protocol.status import faults_of

GROUP = {"r": (3, 5), "s": (6, 3), "t": (1, 2), "u": (7, 7)}


def test_a_group_that_never_had_an_anchor_stays_unlocated(room):
    scene = room(GROUP)
    scene.distort = lambda _, other, d: d if other in GROUP else None
    scene.run(30)
    assert not list(scene.team.broadcasts())
    assert scene.sigma() > 50


@pytest.mark.parametrize("model", ["random_walk", "constant_velocity"])
def test_a_group_that_loses_its_anchors_does_not_talk_itself_into_confidence(room, model):
    scene = room(GROUP, motion_model=model)
    scene.run(20)
    scene.distort = lambda _, other, d: d if other in GROUP else None
    sigmas = [scene.run(50, 0.04).size and scene.sigma() for _ in range(4)]
    assert sigmas == sorted(sigmas)
    assert all(scene.covers(row=row) for row in range(4))


def hear(scene, id, true_place, told_place, c_p):
    scene.team.hear_belief(id, Heard(*told_place, 0.0, c_p, scene.now))
    distance = math.dist(scene.poses["r"][:2], true_place) + 0.05 * scene.random.normal()
    scene.team.hear_range(Range(scene.now, "r", id, distance))


@pytest.mark.parametrize("miss", [1.5, 5.0, 30.0])
def test_one_neighbour_that_is_sure_of_a_wrong_place_is_left_out(room, miss):
    scene = room()
    for _ in range(60):
        hear(scene, "liar", (8, 5), (8 + miss, 5), 1e-4)
        scene.run(1)
    assert scene.error() < 0.15
    assert list(faults_of(scene.team, "r").faulty) == ["liar"]


def test_neighbours_whose_beliefs_jitter_do_not_pull_a_standing_robot_away(room):
    scene = room()
    scene.distort = lambda *_: None
    for _ in range(1000):
        for k, place in enumerate([(0, 0), (9, 1), (8, 4)]):
            hear(scene, f"n{k}", place, place + 0.3 * scene.random.normal(size=2), 0.09)
        scene.run(1)
    assert scene.error() < 0.5 and scene.covers()


@pytest.mark.parametrize("odometry", [False, True])
def test_a_team_that_is_sure_of_a_mirrored_frame_finds_its_way_back(room, odometry):
    scene = room(GROUP)
    scene.odometry = odometry
    scene.distort = lambda robot, other, d: d if other in GROUP or robot in "rst" else None
    for id, (x, y) in GROUP.items():
        scene.team.seed(id, Prior((x, 8 - y), 0.01))
    scene.run(75, 0.3, 0.3)
    assert max(scene.error(row) for row in range(4)) < 0.4


def test_a_standing_robot_near_its_anchors_does_not_drift_into_an_offset(room):
    scene = room({"r": (4.5, 0.3)}, {"A": (0, 0), "B": (0.5, 3), "C": (6, 1), "D": (5, 2)})
    assert scene.run(1500).max() < 0.3
    assert abs(scene.team.estimates().range_offset[0]) < 0.1


def test_a_standing_team_stays_put(room):
    scene = room({"r": (3, 5), "s": (6, 3), "t": (1, 2)}, rate=0.2)
    assert np.percentile(scene.run(720), 95) < 0.15  # an hour
    assert np.abs(scene.team.estimates().range_scale).max() < 0.02
