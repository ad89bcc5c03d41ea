"""Each first-day mistake, made with a real team, gets its sentence. A healthy team gets none."""

import math

import numpy as np
import pytest

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import Range
from bpmf_localization.diagnosis.advice import check_geometry, check_units, listed
from bpmf_localization.diagnosis.history import History
from bpmf_localization.diagnosis.robot import diagnose
from bpmf_localization.parameters import PAPER, Parameters
from bpmf_localization.protocol.belief_table import Heard
from bpmf_localization.protocol.status import status_of
from bpmf_localization.protocol.team import Team
from bpmf_localization.simulation.settings import WorldSettings
from bpmf_localization.simulation.world import simulate

PLACES = [(0, 0), (10, 0), (10, 8), (0, 8), (5, -2), (4, 10)]
ROOM = {f"a{number}": Anchor(*place) for number, place in enumerate(PLACES, start=1)}
LINE = {"a1": Anchor(0, 0), "a2": Anchor(5, 0.05), "a3": Anchor(10, 0)}


def advice_after(
    *, known=ROOM, real=ROOM, reading=lambda *row: row, beliefs=(), steps=14, **parameters
):
    """The advice, by kind, for a robot "r1" that stands among the `real` radios."""
    team, rng = Team(Parameters(rate=2, **parameters), known), np.random.default_rng(0)
    team.join("r1")
    history = History()
    for now in np.arange(steps) / 2:
        for belief in beliefs:
            team.hear_belief(belief[0], Heard(*belief[1:3], 0.0, belief[3], now))
        for id, place in real.items():
            if row := reading(now, "r1", id, math.dist((3, 3, 0), place) + rng.normal(0, 0.1)):
                team.hear_range(Range(*row[:4]))
        team.step(now)
        if now % 2 == 0:
            diagnose(status_of(team, "r1"), team.parameters, team.dropped, history)
    return dict(diagnose(status_of(team, "r1"), team.parameters, team.dropped, history).advice)


@pytest.mark.parametrize("estimator", ["bpmf", "robust"])
def test_a_healthy_robot_gets_no_advice(estimator):
    assert advice_after(estimator=estimator) == {}


def test_anchors_that_broadcast_themselves_are_healthy():
    beliefs = [(id, x, y, 0.0) for id, (x, y, _) in ROOM.items()]
    assert advice_after(known={}, beliefs=beliefs) == {}


def test_a_robot_that_only_neighbours_locate_is_healthy():
    beliefs = [(id, x, y, 0.01) for id, (x, y, _) in ROOM.items()]
    assert advice_after(known={}, beliefs=beliefs) == {}


def test_a_swarm_with_one_or_two_anchors_in_each_robots_reach_is_not_blamed_for_its_layout():
    recording = simulate(PAPER, WorldSettings(), duration=5)
    team, ranges = Team(PAPER, recording.anchors), recording.ranges
    for id in WorldSettings().robot_ids:
        team.join(id)
    for now in range(6):
        for row in zip(*(c[ranges.time == now] for c in vars(ranges).values()), strict=True):
            team.hear_range(Range(*row[:4]))
        team.step(now)
    connected = [status for status in (status_of(team, id) for id in team.ids) if status.neighbours]
    assert len(connected) > 35
    assert [diagnose(status, PAPER, {}).advice for status in connected] == [[]] * len(connected)


def test_no_ranges_arrive():
    assert advice_after(real={}, steps=6) == {}
    assert "/ranges is remapped" in advice_after(real={})["no_ranges"]


def test_ranges_stop():
    advice = advice_after(reading=lambda *row: row if row[0] < 1 else None)
    assert "for 6 s. Check that the driver still runs" in advice["no_ranges"]


def test_ranges_arrive_only_for_another_id():
    advice = advice_after(
        reading=lambda now, _, *rest: (now, "tag0", *rest), real={"a1": ROOM["a1"]}
    )
    assert "'tag0', never 'r1': set the id parameter" in advice["no_ranges"]


def test_ranges_arrive_but_are_all_zero():
    assert "exactly 0" in advice_after(reading=lambda *row: (*row[:3], 0.0))["no_ranges"]


def test_ranges_name_an_unknown_id():
    advice = advice_after(real=ROOM | {"a9": Anchor(1, 1)})
    assert list(advice) == ["unknown_id"]
    assert "unknown id: 'a9'" in advice["unknown_id"]


def test_a_robot_that_ranges_back_may_search_for_a_minute_before_it_is_called_unknown():
    def both_ways(now, robot, other, distance):
        return (
            (now, other, robot, distance)
            if other == "r2" and now % 1
            else (now, robot, other, distance)
        )

    real = ROOM | {"r2": Anchor(1, 1)}
    assert advice_after(real=real, reading=both_ways) == {}
    assert list(advice_after(real=real, reading=both_ways, steps=130)) == ["unknown_id"]


def test_an_anchors_id_differs_only_in_case():
    advice = advice_after(reading=lambda now, r, a, d: (now, r, a.replace("a1", "A1"), d))
    assert list(advice) == ["case"]
    assert "'A1' in the ranges differs only in case from 'a1'" in advice["case"]


def test_the_robots_id_differs_only_in_case():
    advice = advice_after(reading=lambda now, _, *rest: (now, "R1", *rest))
    assert "'R1' in the ranges differs only in case from 'r1'" in advice["case"]


def test_two_robots_share_an_id():
    assert list(advice_after(beliefs=[("r1", 7.0, 7.0, 0.1)], steps=2)) == ["shared_id"]


def test_a_robot_has_an_anchors_id():
    assert "anchor_id" in advice_after(known=ROOM | {"r1": Anchor(1, 1)}, steps=2)


def test_invalid_beliefs():
    assert list(advice_after(beliefs=[("r2", math.nan, 0, 1)], steps=2)) == ["invalid_beliefs"]


@pytest.mark.parametrize(("factor", "unit"), [(1000, "millimetres"), (100, "centimetres")])
def test_ranges_in_another_unit(factor, unit):
    advice = advice_after(reading=lambda *row: (*row[:3], factor * row[3]))
    assert list(advice) == ["units"]
    assert f"look like {unit}" in advice["units"]


def test_anchors_in_millimetres():
    known = {id: Anchor(1000 * x, 1000 * y) for id, (x, y, _) in ROOM.items()}
    assert list(advice_after(known=known, steps=2)) == ["anchor_units"]


def test_truly_long_ranges_are_not_taken_for_millimetres():
    lake = {id: Anchor(300 * x, 300 * y) for id, (x, y, _) in ROOM.items()}
    assert [found.kind for found in check_units([1500] * 3, lake, 1000)] == ["max_range"]
    assert not list(check_units([1500] * 3, lake, 5000))


def test_a_robot_far_from_a_small_cluster_of_anchors_is_not_in_centimetres():
    cluster = {"a": Anchor(0, 0), "b": Anchor(2, 0), "c": Anchor(0, 2)}
    assert not list(check_units([47.0, 48.5, 46.2] * 5, cluster, 1000))
    assert [found.kind for found in check_units([47.0, 185, 162] * 5, cluster, 1000)] == ["units"]


def test_a_few_absurd_ranges_are_not_a_wrong_unit():
    assert not list(check_units([3, 167e3, 5, 4, 167e3], ROOM, 1000))


@pytest.mark.parametrize(
    ("ids", "kind"),
    [("1", "one_anchor"), ("13", "anchors_on_a_line"), ("123", "anchors_on_a_line")],
)
def test_anchors_that_leave_the_position_open(ids, kind):
    anchors = {f"a{n}": LINE[f"a{n}"] for n in ids}
    assert list(advice_after(known=anchors, real=anchors, steps=2)) == [kind]


@pytest.mark.parametrize(("y_min", "warned"), [(-0.1, False), (-4, True)])
def test_only_an_area_on_one_side_of_the_line_decides(y_min, warned):
    assert any(check_geometry(LINE, Parameters(area=(0, y_min, 10, 8)))) == warned


def test_an_area_decides_nothing_for_an_estimator_that_ignores_it():
    (advice,) = check_geometry(LINE, Parameters(area=(0, 0, 10, 8), estimator="bpmf"))
    assert "use the estimator robust" in advice.text


def test_only_two_of_the_anchors_answer():
    assert list(advice_after(real={id: ROOM[id] for id in ("a1", "a2")})) == ["few_anchors"]


def test_no_anchor_in_sight_as_when_a_yaml_file_is_ignored():
    assert "/**" in advice_after(known={}, steps=2)["no_anchor"]
    assert "no_anchor" in advice_after(known={}, real={})


def test_ranges_shorter_than_the_height_difference():
    advice = advice_after(known=ROOM | {"a1": Anchor(0, 0, 9)})
    assert "'a1' are shorter than the height difference of up to 9 m" in advice["heights"]


def test_a_moved_anchor_is_named():
    advice = advice_after(known=ROOM | {"a3": Anchor(13, 10)}, steps=20)
    assert list(advice) == ["suspect_anchor"]
    assert "anchor 'a3'" in advice["suspect_anchor"]


def test_swapped_anchors_are_named():
    # Two corners would not do: in a rectangle, their swap looks like a mirror image.
    (text,) = advice_after(known=ROOM | {"a3": ROOM["a5"], "a5": ROOM["a3"]}, steps=24).values()
    assert all(word in text for word in ("'a3'", "'a5'", "swapped"))


def test_a_blocked_link_to_a_robot_is_named():
    real, beliefs = ROOM | {"r2": Anchor(9, 3)}, [("r2", 6.0, 3.0, 0.01)]
    assert "robot 'r2'" in advice_after(real=real, beliefs=beliefs, steps=20)["suspect_link"]


def test_lists_of_ids_stay_short_and_on_one_line():
    assert listed(["a\nb"]) == r"'a\nb'"
    assert listed([f"r{n}" for n in range(5000)]) == "'r0', 'r1', 'r2', 'r3' and 4,996 more"
