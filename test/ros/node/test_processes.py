"""Nodes on the wall clock, in processes of their own and side by side in one."""

import math
import sys

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped

from bpmf_localization.msg import GaussianBelief, RangeMeasurement
from bpmf_localization.ros.node.localizer_node import LocalizerNode
from bpmf_localization.ros.node.shared_topics import SharedTopics
from bpmf_localization.ros.parameters import as_overrides

PLACES = {"A": (0, 0), "B": (10, 0), "C": (10, 8), "D": (0, 8), "r1": (3, 4), "r2": (8, 5)}
# r2 reaches only two anchors, so it takes r1 to tell it from its mirror image.
LINKS = [("r1", "A"), ("r1", "B"), ("r1", "D"), ("r2", "B"), ("r2", "C"), ("r1", "r2")]


def radio(ros, topic="/ranges"):
    publisher = ros.publisher(RangeMeasurement, topic)

    def measure():
        for a, b in LINKS:
            distance = math.dist(PLACES[a], PLACES[b])
            publisher.publish(RangeMeasurement(from_id=a, to_id=b, range=distance))

    return measure


def watch(ros, id):
    """A condition: that robot's latest pose is right."""
    poses = ros.collect(PoseWithCovarianceStamped, f"/{id}/pose")

    def is_located():
        position = poses and poses[-1].pose.pose.position
        return position and math.dist((position.x, position.y), PLACES[id]) < 0.2

    return is_located


def figure(reports, id, key):
    statuses = [report.status[0] for report in reports if report.status[0].hardware_id == id]
    return statuses and {value.key: value.value for value in statuses[-1].values}.get(key)


def test_a_robot_joins_late_another_leaves_and_ctrl_c_is_clean(ros, hall):
    measure, anchors = radio(ros), hall.write_anchors()
    reports = ros.collect(DiagnosticArray, "/diagnostics")
    first = ros.start("node.localizer_node", namespace="r1", anchors_file=anchors)
    ros.wait_for(watch(ros, "r1"), meanwhile=measure)

    command = [sys.executable, "-m", "bpmf_localization.cli.main", "node"]
    second = ros.run(*command, "--anchors-file", anchors, "--ros-args", "-r", "__ns:=/r2")
    r2_is_located = watch(ros, "r2")
    ros.wait_for(r2_is_located, meanwhile=measure)
    ros.wait_for(lambda: figure(reports, "r2", "neighbours heard") == "1", meanwhile=measure)

    assert first.interrupt() == 0
    ros.wait_for(lambda: figure(reports, "r2", "neighbours heard") == "0", meanwhile=measure)
    assert r2_is_located()
    assert second.interrupt() == 0
    assert "Traceback" not in first.output + second.output


def test_the_executable_refuses_bad_input_in_one_line(ros):
    process = ros.start("node.localizer_node", iterations=0)
    assert process.wait() == 2
    assert len(process.output.splitlines()) == 1


def test_anchors_broadcast_themselves_to_robots_that_share_one_subscription(ros):
    beliefs, measure, shared = ros.collect(GaussianBelief, "/beliefs"), radio(ros), SharedTopics()
    for id in "ABCD":
        place = as_overrides(anchor_position=[*PLACES[id], 0])
        ros.add(LocalizerNode(namespace=id, parameter_overrides=place))
    host = ros.add(LocalizerNode(shared=shared, namespace="r0"))
    for id in ("r1", "r2"):
        ros.add(LocalizerNode(shared=shared, namespace=id))
    assert ros.node.count_subscribers("/ranges") == 1

    ros.runtime.remove(host)
    located = watch(ros, "r1"), watch(ros, "r2")
    ros.wait_for(lambda: all(condition() for condition in located), meanwhile=measure)
    assert ros.node.count_subscribers("/ranges") == 1
    ros.wait_for(lambda: any(b.id == "C" for b in beliefs))
    assert {(b.x, b.y, b.c_p) for b in beliefs if b.id == "C"} == {(10, 8, 0)}


def test_two_robots_that_share_an_id_are_told(ros, hall):
    reports, measure = ros.collect(DiagnosticArray, "/diagnostics"), radio(ros)
    overrides = as_overrides(id="r1", anchors_file=hall.write_anchors())
    for namespace in ("left", "right"):
        ros.add(LocalizerNode(namespace=namespace, parameter_overrides=overrides))

    def told():
        return {r.status[0].name for r in reports if "share an id" in r.status[0].message}

    ros.wait_for(lambda: len(told()) == 2, meanwhile=measure)


def test_a_swarm_split_over_topics_hears_only_its_own_part(ros, hall):
    reports = ros.collect(DiagnosticArray, "/diagnostics")
    overrides = as_overrides(anchors_file=hall.write_anchors())
    for id, zone in (("r1", "east"), ("r2", "east"), ("r3", "west")):
        remaps = ["--ros-args", "-r", f"/beliefs:=/{zone}/beliefs", "-r", "/ranges:=ranges"]
        ros.add(LocalizerNode(namespace=id, parameter_overrides=overrides, cli_args=remaps))
    radios = [radio(ros, "/r1/ranges"), radio(ros, "/r2/ranges")]
    to_r3 = ros.publisher(RangeMeasurement, "/r3/ranges")
    east = ros.collect(GaussianBelief, "/east/beliefs")
    west = ros.collect(GaussianBelief, "/west/beliefs")

    def measure():
        for own_radio in radios:
            own_radio()
        for other in ("A", "r1"):
            to_r3.publish(RangeMeasurement(from_id="r3", to_id=other, range=4.0))

    ros.wait_for(watch(ros, "r2"), meanwhile=measure)
    ros.wait_for(lambda: figure(reports, "r2", "neighbours heard") == "1", meanwhile=measure)
    reports.clear()
    ros.wait_for(lambda: west and figure(reports, "r3", "anchors heard") == "1", meanwhile=measure)
    assert figure(reports, "r3", "neighbours heard") == "0"
    ros.wait_for(lambda: {"r1", "r2"} <= {b.id for b in east}, meanwhile=measure)
    assert ({b.id for b in east}, {b.id for b in west}) == ({"r1", "r2"}, {"r3"})
    assert ros.node.count_subscribers("/beliefs") == ros.node.count_subscribers("/ranges") == 0
