import math

import numpy as np
import pytest
from std_msgs.msg import Header

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.ros.monitor.framing import Framing
from bpmf_localization.ros.monitor.markers import draw_overview
from bpmf_localization.ros.monitor.overview import State
from bpmf_localization.ros.monitor.roster import FORGOTTEN_AFTER, SILENT_AFTER, Roster
from bpmf_localization.ros.monitor.table import as_text
from bpmf_localization.ros.reports import DRIVER, LOCALIZATION, LinkHealth, Report


@pytest.fixture
def roster():
    return Roster({"A": Anchor(0, 0), "B": Anchor(10, 8)})


def hear(roster, id, values=None, *, now=0, at=(3, 4), size=0.5, warning="", frame="map"):
    node, values = f"/{id}/bpmf_node", {"position uncertainty (m)": "0.1", **(values or {})}
    roster.hear_report(
        now, Report(node, LOCALIZATION, id, not warning, warning or "Located", values)
    )
    roster.hear_pose(now, node, frame, Ellipse(*at, size, size, 0))


def test_a_robot_that_falls_silent_is_missed_and_at_last_forgotten(roster):
    hear(roster, "r1", {"link: A": "healthy"})
    assert roster.overview(1).headline() == "1 of 1 robot located, 2 anchors"

    later = roster.overview(SILENT_AFTER + 2)
    assert (later.robots[0].state, later.links) == (State.SILENT, {})
    assert later.robots[0].estimate.centre == (3, 4, 0)
    assert later.headline().startswith("0 of 1")
    assert "No robot is heard" in as_text(roster.overview(FORGOTTEN_AFTER + 1), 100)


def test_a_robot_that_still_searches_is_drawn_but_not_counted(roster):
    hear(roster, "r1", {"located": "no"}, warning="Searching")
    overview = roster.overview(0)
    assert "r1" in overview.places
    assert overview.headline().startswith("0 of 1")


def test_a_link_joins_the_robots_that_carry_its_tags_and_takes_the_worse_verdict(roster):
    hear(roster, "r1", {"tag: 10": "", "tag: 11": "", "link: 20": "healthy"})
    hear(roster, "r2", {"tag: 20": "", "link: 11": "suspect"})
    roster.hear_range(0, "10", "11", 0.4)
    assert roster.overview(0).links == {("r1", "r2"): LinkHealth.SUSPECT}


def test_the_links_of_a_node_of_version_0_1_0_are_judged_from_its_ranges(roster):
    hear(roster, "r1", {"suspect links": "B (+2.10 m)"})
    for ends in (("r1", "A"), ("r1", "B"), ("r9", "A")):
        roster.hear_range(0, *ends, 5.0)
    assert roster.overview(0).links == {
        ("A", "r1"): LinkHealth.HEALTHY,
        ("B", "r1"): LinkHealth.SUSPECT,
        ("A", "r9"): LinkHealth.UNJUDGED,
    }


def test_a_robot_in_another_frame_is_named_but_not_placed(roster):
    for id, frame in (("r1", "site"), ("r2", "/site"), ("r3", "map")):
        hear(roster, id, frame=frame)
    overview = roster.overview(0)
    assert (overview.frame, set(overview.places)) == ("site", {"A", "B", "r1", "r2"})
    assert "frame 'map', not 'site'" in overview.robots[2].diagnosis


def test_beliefs_alone_show_a_robot_and_a_drivers_warning_is_passed_on(roster):
    roster.hear_belief(0, "map", "r7", 1, 2, 0.04, 0)
    roster.hear_report(0, Report("/r7/range_adapter", DRIVER, "r7", False, "No topic fits."))
    text = as_text(roster.overview(0), 100)
    assert "r7: Sends beliefs, but no diagnostics." in text
    assert "/r7/range_adapter: No topic fits." in text


def test_nonsense_is_neither_drawn_nor_lets_a_sender_steer_the_terminal(roster):
    for x, variance in ((math.nan, 0), (1e300, 0), (1, -1), (1, math.inf)):
        roster.hear_belief(0, "map", "bad", x, 0, variance, 0)
    hear(roster, "r\033[2J", {"anchor: C": "1 2", "anchor: D": "nan 0 0"}, warning="\033[2J")
    overview = roster.overview(0)
    assert (list(overview.anchors), len(overview.robots)) == (["A", "B"], 1)
    assert "\033" not in as_text(overview, 100)


def test_the_camera_moves_only_for_a_located_newcomer_that_is_out_of_sight(roster):
    framing = Framing()
    first = framing.fit(roster.overview(0))
    hear(roster, "near")
    hear(roster, "lost", at=(900, 900), size=500)
    assert framing.fit(roster.overview(0)) is first
    hear(roster, "far", at=(30, 4))
    assert 30 < framing.fit(roster.overview(0)).box[1, 0] < 40


def test_more_diagnoses_than_fit_leave_the_legend_clear(roster):
    for number in range(41):
        hear(roster, f"r{number}", warning=f"Problem {number}, in a sentence of some length.")
    overview = roster.overview(0)
    markers = draw_overview(overview, Framing().fit(overview), Header()).markers
    written, legend = ([m for m in markers if m.ns == name] for name in ("diagnoses", "legend"))
    assert "bpmf status" in written[-1].text
    assert written[-1].pose.position.y > np.max([m.pose.position.y for m in legend if m.text])


def test_with_no_anchors_the_robots_are_drawn_as_their_reference_sees_them():
    roster, seen = Roster({}), Ellipse(6, 4, 0.3, 0.2, 0)
    for id in ("r1", "r2", "r3"):
        hear(roster, id, size=9.0)
    roster.hear_neighbours(0, "/r1/bpmf_node", {"r2": seen})
    overview = roster.overview(1)
    assert [robot.estimate.length for robot in overview.robots] == [0, 0.3, 9]
    assert "where r1 sees them" in overview.notes[0]
