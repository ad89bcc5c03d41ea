import math

import numpy as np
import pytest

from bpmf_localization.core.beliefs import Anchor, Prior
from bpmf_localization.core.measurements import Range
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import belief_table, drops
from bpmf_localization.protocol.belief_table import Heard
from bpmf_localization.protocol.status import status_of
from bpmf_localization.protocol.team import Team

ANCHORS = {"A": Anchor(0, 0), "B": Anchor(12, 0), "C": Anchor(5, 10)}
PLACES = {"p": (3, 3), "q": (8, 4), "r": (6, 7), "far": (14, 9)}
BOTH = pytest.mark.parametrize("estimator", ["bpmf", "robust"])


def team_of(*ids, **values):
    team = Team(Parameters(**values), ANCHORS)
    for id in ids:
        team.join(id)
    return team


def range_to_anchors(team, now, id):
    for name, anchor in ANCHORS.items():
        team.hear_range(Range(now, id, name, math.dist(PLACES[id], anchor[:2])))


def ranges_of_a_step(random):
    """`far` has no anchor in reach."""
    for id, place in PLACES.items():
        others = PLACES if id == "far" else PLACES | {n: a[:2] for n, a in ANCHORS.items()}
        for other, there in others.items():
            if other != id and random.random() < 0.8:
                yield id, other, math.dist(place, there) + 0.1 * random.normal()


def exchange(teams):
    for sender in teams.values():
        for id, belief in sender.broadcasts():
            for receiver in teams.values():
                if receiver is not sender:
                    receiver.hear_belief(id, belief)


def used_ranges(team):
    """Of the latest step, by the far id."""
    step = team.past[-1].step
    rows = zip(step.far_ids, step.links.distance, step.neighbours().known, strict=True)
    return {id: distance for id, distance, known in rows if known}


def broadcast_variance(team):
    return next(team.broadcasts())[1].variance


@BOTH
@pytest.mark.parametrize("model", ["random_walk", "constant_velocity"])
@pytest.mark.parametrize("iterations", [1, 3])
def test_robots_computed_together_get_what_they_get_apart(estimator, model, iterations):
    values = {"estimator": estimator, "motion_model": model, "iterations": iterations}
    together = team_of(*PLACES, **values)
    apart = {id: team_of(id, **values) for id in PLACES}
    random = np.random.default_rng(3)
    for now in np.arange(8) / 5:
        for measured in ranges_of_a_step(random):
            for team in (together, *apart.values()):
                team.hear_range(Range(now, *measured))
        together.step(now)
        for team in apart.values():
            team.begin_step(now)
        for turn in [Team.next_round] * (iterations - 1) + [Team.end_step]:
            exchange(apart)
            for team in apart.values():
                turn(team)
        for name in ("position", "covariance"):
            each = np.concatenate([getattr(team.estimates(), name) for team in apart.values()])
            assert each == pytest.approx(getattr(together.estimates(), name), abs=1e-6)
    assert math.dist(together.estimates().position[3], PLACES["far"]) < 1


@BOTH
def test_no_range_counts_twice(estimator):
    once, often = (team_of("p", estimator=estimator, iterations=n) for n in (1, 20))
    for team in (once, often):
        team.seed("p", Prior((3, 3), 0.1))
        range_to_anchors(team, 0.0, "p")
        team.step(0.0)
    variance = broadcast_variance(once)
    assert broadcast_variance(often) == pytest.approx(variance, rel=0.01)
    often.step(0.2)
    assert broadcast_variance(often) == pytest.approx(variance + 0.2 * 0.4**2, rel=0.3)
    assert not used_ranges(often)


def test_a_range_measured_to_a_robot_serves_only_where_it_has_none_of_its_own():
    team = team_of("p")
    team.hear_range(Range(0, "A", "p", 4.0))
    team.hear_range(Range(0, "p", "A", 4.2))
    team.hear_range(Range(0, "B", "p", 9.5))
    team.step(0)
    assert used_ranges(team) == {"A": 4.2, "B": 9.5}


@BOTH
def test_a_stale_belief_is_forgotten(estimator):
    team = team_of("p", estimator=estimator)
    team.hear_belief("q", Heard(8, 4, 0.0, 0.1, 0))
    for now, used in ((1.0, ["q"]), (5.0, [])):
        team.hear_range(Range(now, "p", "q", 5.0))
        team.step(now)
        assert list(used_ranges(team)) == used
    assert status_of(team, "p").unknown_ids == ["q"]


@BOTH
def test_robots_join_and_leave(estimator):
    team = team_of("p", "q", estimator=estimator)
    for step in range(12):
        if step == 4:
            team.leave("p")
            team.join("r")
        for id in ("p", "q") if step < 4 else ("q", "r"):
            range_to_anchors(team, step / 5, id)
        team.step(step / 5)
    assert team.ids == ["q", "r"]
    assert team.estimates().position == pytest.approx(np.array([(8, 4), (6, 7)]), abs=0.2)


@BOTH
def test_a_robot_that_knows_nothing_is_silent_and_reports_a_wide_pose(estimator):
    team = team_of("p", estimator=estimator)
    team.step(0)
    assert not list(team.broadcasts())
    assert team.estimates().position[0] == pytest.approx((6, 5))
    assert 1e4 < team.estimates().covariance[0, 0, 0] < 1e8


@pytest.mark.parametrize(
    ("belief", "reason"),
    [
        (("q", math.nan, 0, 1), drops.BELIEF_INVALID),
        (("q", 0, 0, -1), drops.BELIEF_INVALID),
        (("q", 0, 0, 1e308), drops.BELIEF_INVALID),
        (("", 0, 0, 1), drops.BELIEF_INVALID),
        (("p", 0, 0, 1), drops.BELIEF_OWN_ID),
    ],
)
def test_a_bad_belief_is_counted_and_not_kept(belief, reason):
    team = team_of("p")
    team.hear_belief(belief[0], Heard(*belief[1:3], 0.0, belief[3], 0.0))
    team.step(0)
    assert team.dropped == {reason: 1}
    assert status_of(team, "p").known_ids == list(ANCHORS)


def test_a_flood_of_ids_does_not_crowd_out_a_real_neighbour():
    team = team_of("p")
    for k in range(belief_table.MAX_SENDERS + 10):
        team.hear_belief(f"ghost{k}", Heard(0, 0, 0.0, 1, 0))
    for now in (0.0, 0.2):
        team.hear_belief("q", Heard(8, 4, 0.0, 0.1, now))
        team.hear_range(Range(now, "p", "q", 5.0))
        team.step(now)
    assert team.dropped[drops.BELIEF_SURPLUS] == 11
    assert list(used_ranges(team)) == ["q"]
