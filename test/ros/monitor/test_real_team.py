"""`bpmf status` and the view, on real nodes of which they are told nothing."""

import importlib.util
import itertools
import math
import shutil
import sys

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from visualization_msgs.msg import MarkerArray

from bpmf_localization.msg import RangeMeasurement
from bpmf_localization.ros import qos
from bpmf_localization.ros.monitor.markers import MARKERS_TOPIC
from bpmf_localization.ros.node.localizer_node import LocalizerNode
from bpmf_localization.ros.parameters import as_overrides
from bpmf_localization.ros.ticker import Schedule
from bpmf_localization.share import share_path

BPMF = sys.executable, "-m", "bpmf_localization.cli.main"
RVIZ = yaml.safe_load(share_path("rviz", "view.rviz").read_text())["Visualization Manager"]
ANCHORS = {"A": (0, 0), "B": (10, 0), "C": (10, 8), "D": (0, 8), "E": (5, -2), "F": (4, 10)}
ROBOTS = {"r1": (3, 4), "r2": (7, 2)}


@pytest.fixture
def team(ros, save):
    """r1 is well, r2's ranges to C read 3 m long, and r3 has no ranges. It returns their step.

    Time is simulated: on the wall clock, a busy machine makes r1 warn of overruns.
    """
    rows = "".join(f"{id},{x},{y}\n" for id, (x, y) in ANCHORS.items())
    anchors_file, nodes = str(save("id,x,y\n" + rows, "anchors.csv")), []
    overrides = as_overrides(anchors_file=anchors_file, use_sim_time=True)
    for id in (*ROBOTS, "r3"):
        remap = ["--ros-args", "-r", "pose:=/elsewhere"] if id == "r2" else None
        node = LocalizerNode(namespace=id, parameter_overrides=overrides, cli_args=remap)
        nodes.append(ros.add(node))
    rate, iterations = (node.get_parameter(name).value for name in ("rate", "iterations"))
    schedule, steps = Schedule(rate, iterations, hearing=True), itertools.count(1)
    ros.wait_for_subscribers(ros.clock, len(nodes))
    ranges, noise = ros.publisher(RangeMeasurement, "/ranges"), np.random.default_rng(0)
    others = ros.publisher(DiagnosticArray, "/diagnostics")

    def take_step():
        others.publish(DiagnosticArray(status=[DiagnosticStatus(name="amcl: localization")]))
        for id, place in ROBOTS.items():
            for anchor, there in ANCHORS.items():
                error = noise.normal(3.0 if (id, anchor) == ("r2", "C") else 0.0, 0.03)
                distance = math.dist(place, there) + error
                ranges.publish(RangeMeasurement(from_id=id, to_id=anchor, range=distance))
        step = next(steps)
        for slot in range(schedule.slots):
            ros.set_clock(schedule.time_of(step, slot), nodes)

    return take_step


def start_team_view(ros):
    ros.start("monitor.team_view")


def start_with_ros2_launch(ros):
    if not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")):
        pytest.skip("launch_ros is not installed")
    ros.run("ros2", "launch", "-n", "bpmf_localization", "view.launch.py", "rviz:=false")


@pytest.mark.parametrize("start", [start_team_view, start_with_ros2_launch])
def test_the_view_and_the_table_show_who_is_where_and_what_is_wrong(ros, team, start):
    start(ros)
    (display,) = (display for display in RVIZ["Displays"] if "Topic" in display)
    pictures = ros.collect(MarkerArray, display["Topic"]["Value"], qos.latched())

    def drawn(name):
        markers = [marker for marker in pictures[-1].markers if marker.ns == name]
        return np.array([(point.x, point.y) for marker in markers for point in marker.points])

    def written():
        texts = [marker.text for marker in pictures[-1].markers if marker.ns == "diagnoses"]
        return " ".join(" ".join(texts).split())

    ros.wait_for(
        lambda: pictures and len(drawn("links_suspect")) and "r3: No ranges" in written(),
        meanwhile=team,
    )
    status = ros.run(*BPMF, "status")
    ros.wait_for(lambda: not status.running, meanwhile=team)

    assert "2 of 3 robots located, 6 anchors" in written()
    assert "Suspect links: C-r2" in written()
    assert drawn("anchors") == pytest.approx(np.array([*ANCHORS.values()]))
    assert drawn("robots") == pytest.approx(np.array([*ROBOTS.values()]), abs=0.3)
    assert drawn("links_suspect") == pytest.approx(np.array([ANCHORS["C"], ROBOTS["r2"]]), abs=0.3)
    assert len(drawn("links_unjudged")) == 2 * 11  # not healthy, since nobody has moved

    assert status.wait() == 0, status.output
    rows = {words[0]: words[1:] for words in map(str.split, status.output.splitlines()) if words}
    assert [rows[id][0] for id in ("r1", "r2", "r3")] == ["ok", "warning", "warning"]
    assert tuple(map(float, rows["r2"][1:3])) == pytest.approx(ROBOTS["r2"], abs=0.3)
    assert " ".join(rows["r2"]).endswith("5 not judged, 1 suspect: C")
    assert rows["r3:"][:2] == ["No", "ranges"]
    assert "amcl" not in status.output


def test_with_nobody_there_they_show_the_given_anchors_until_a_robot_turns_up(ros, save):
    anchors = save("id,x,y\ndoor,100,200\ngate,130,220\n", "anchors.csv")
    config = anchors.with_name("fitted.rviz")
    view = ros.start("monitor.team_view", anchors_file=anchors, rviz_config=config, timeout=0)
    status = ros.run(*BPMF, "status", "--anchors-file", anchors, "--timeout", "0")
    assert status.wait() == 0
    assert "No robot is heard" in status.output
    assert "door    100.00  200.00" in status.output

    ros.wait_for(lambda: "0 of 0 robots located, 2 anchors" in view.output)
    camera = yaml.safe_load(config.read_text())["Visualization Manager"]["Views"]["Current"]
    assert 500 < 30 * camera["Scale"] < 750  # pixels between the two anchors

    pictures = ros.collect(MarkerArray, MARKERS_TOPIC, qos.latched())
    ros.add(LocalizerNode(namespace="late"))
    ros.wait_for(lambda: pictures and any("late: " in each.text for each in pictures[-1].markers))
    assert view.interrupt() == 0


def test_a_missing_anchors_file_is_refused_in_one_line(ros):
    status = ros.run(*BPMF, "status", "--anchors-file", "nowhere.csv")
    assert status.wait() == 2
    assert "nowhere.csv" in status.output
    assert len(status.output.splitlines()) == 1
