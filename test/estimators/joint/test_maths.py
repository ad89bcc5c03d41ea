import numpy as np
import pytest

from bpmf_localization.estimators.joint.gauge import (
    cluster_turns,
    keep_gauge_hidden,
    turn_along_arcs,
)
from bpmf_localization.estimators.joint.inputs import TeamRanges
from bpmf_localization.estimators.joint.ranging import NO_STATE, Ends, PairModel
from bpmf_localization.estimators.joint.state import BODIES, TeamState
from bpmf_localization.estimators.joint.views import views
from bpmf_localization.models.plane import as_places, as_points
from bpmf_localization.models.relative_pose import seen_from
from bpmf_localization.models.state import DIRECTION, POSITION, VELOCITY
from bpmf_localization.parameters import Parameters
from bpmf_localization.solvers import kalman


@pytest.fixture
def team(random):
    """Three oriented robots in one cluster, which know where they are to a centimetre."""
    team = TeamState(Parameters(reference="a", dimensions=3))
    team.body_slots.assign(["a", "b", "c"])
    team.make_room()
    team.now, team.joined_at[1:4, 1:4], team.bodies.frame[1:] = 0.0, 0.0, 1
    team.regroup()
    team.poses[1:] = random.normal(0, 3, team.poses[1:].shape)
    team.poses[1:, team.body[DIRECTION]] = as_places(np.exp(1j * random.uniform(0, 6, 3)))
    team.P = 1e-4 * np.eye(team.layout.size)
    team.turns = cluster_turns(team)
    return team


def turning(team):
    """How the state changes as the whole team turns."""
    change = np.zeros(team.poses.shape)
    for block in (POSITION, DIRECTION, VELOCITY):
        change[:, team.body[block]] = as_places(1j * as_points(team.poses[:, team.body[block]]))
    return np.pad(change.ravel(), (0, team.layout.size - change.size))


def test_the_jacobians_of_a_relative_pose(random, differences):
    observer, other = random.normal(0, 3, (2, 5, 4))
    by_observer, by_other = seen_from(observer, other)[1]
    assert by_observer == pytest.approx(
        differences(lambda x: seen_from(x, other)[0], observer), abs=1e-6
    )
    assert by_other == pytest.approx(
        differences(lambda x: seen_from(observer, x)[0], other), abs=1e-6
    )


def test_the_jacobian_of_ranges_between_bodies(team, random, differences):
    body = np.array([[1, 2], [3, 1], [2, 0]])
    ranges = TeamRanges(
        body, body, random.normal(size=(3, 2, 3)), -random.random(3), *np.ones((4, 3))
    )
    ends = np.where(body[..., None] == 0, NO_STATE, team.columns(body))
    offsets = np.full((3, 1), team.layout[BODIES].stop)
    model = PairModel(team.body, ends, offsets, Ends.of(team, ranges, body < 0))
    expected = -differences(lambda x: model.linearize(x, ranges).residual, team.x)
    assert model.linearize(team.x, ranges).jacobian == pytest.approx(expected, abs=1e-6)


def test_a_turn_of_the_whole_team_is_in_no_relative_covariance(team):
    pair = np.array([1, 2]), np.array([2, 3])
    before = views(team, *pair).covariance
    team.P += np.outer(turning(team), turning(team))
    assert views(team, *pair).covariance == pytest.approx(before, abs=1e-9)


def test_the_unseen_turn_follows_a_correction(team, random):
    team.P = np.outer(turning(team), turning(team))
    change = random.normal(0, 0.3, team.poses.shape) * team.tracked[:, None]
    team.poses[:] += change
    keep_gauge_hidden(team, change)
    assert np.allclose(team.P, np.outer(turning(team), turning(team)))


def test_a_correction_that_turns_the_team_does_not_stretch_it(team):
    before, lengths = team.poses.copy(), np.abs(np.diff(team.position[1:]))
    team.x += 0.4 * turning(team)
    turn_along_arcs(team, before)
    assert np.abs(np.diff(team.position[1:])) == pytest.approx(lengths)
    assert np.abs(team.direction[1:]) == pytest.approx(1)


def test_propagating_by_blocks_is_the_full_product(random):
    root, F, noise = random.normal(size=(8, 8)), *random.normal(size=(2, 2, 3, 3))
    P, Q = root @ root.T, noise @ noise.swapaxes(1, 2)
    whole_F, whole_Q = np.eye(8), np.zeros((8, 8))
    for k, block in enumerate([slice(0, 3), slice(3, 6)]):
        whole_F[block, block], whole_Q[block, block] = F[k], Q[k]
    expected = whole_F @ P @ whole_F.T + whole_Q
    kalman.propagate_blocks(P, F, Q)
    assert np.allclose(P, expected)
