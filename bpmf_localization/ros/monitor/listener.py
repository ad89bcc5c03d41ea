"""A node that fills a roster from the topics of all robots, of which it needs no list."""

import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped

from bpmf_localization.core.beliefs import UNKNOWN_HEADING_VARIANCE, Anchor
from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.msg import GaussianBelief, Neighbours, RangeMeasurement
from bpmf_localization.ros import qos
from bpmf_localization.ros.heard_pose import HeardNeighbours, HeardPose
from bpmf_localization.ros.inbox import Inbox, InboxNode
from bpmf_localization.ros.monitor.overview import Overview
from bpmf_localization.ros.monitor.roster import Roster
from bpmf_localization.ros.node.shared_topics import BELIEFS_TOPIC, RANGES_TOPIC
from bpmf_localization.ros.reports import LOCALIZATION, Report
from bpmf_localization.ros.wire import read_belief, read_range


class Listener:
    """It listens best-effort, so that no robot ever sends anything twice for its sake."""

    def __init__(self, node: InboxNode, anchors: Mapping[str, Anchor]) -> None:
        self._node, self._roster = node, Roster(anchors)
        profile = qos.listening()
        self._beliefs = node.create_inbox(GaussianBelief, BELIEFS_TOPIC, profile, read_belief)
        self._ranges = node.create_inbox(RangeMeasurement, RANGES_TOPIC, profile, read_range)
        self._reports: Inbox[DiagnosticArray] = node.create_inbox(
            DiagnosticArray, "/diagnostics", profile
        )
        self._poses: dict[str, Inbox[PoseWithCovarianceStamped]] = {}  # by the robot's node
        self._localizers: set[str] = set()
        self._viewers: set[str] = set()  # the nodes of robots that are their teams' references
        self._neighbours: dict[str, Inbox[Neighbours]] = {}
        self._viewpoints: dict[str, tuple[PlanarPose, float]] = {}

    @property
    def has_all_poses(self) -> bool:
        return all(map(self._roster.has_pose_of, self._localizers))

    def overview(self) -> Overview:
        """With all that has arrived until now."""
        roster, now = self._roster, time.monotonic()
        unreadable: Counter[str] = Counter()  # which the robots report themselves
        for (_, frame, id, x, y, variance, z, *_), _ in self._beliefs.take(unreadable):
            roster.hear_belief(now, frame, id, x, y, variance, z)
        for heard, _ in self._ranges.take(unreadable):
            roster.hear_range(now, heard.from_id, heard.to_id, heard.distance)
        for array, _ in self._reports.take(unreadable):
            for report in filter(None, map(Report.of, array.status)):
                roster.hear_report(now, report)
                if report.kind == LOCALIZATION:
                    self._localizers.add(report.node)
                    if report.values.get("reference") == report.id:
                        self._viewers.add(report.node)
        self._subscribe(self._poses, self._localizers, PoseWithCovarianceStamped)
        self._subscribe(self._neighbours, self._viewers, Neighbours)
        for node, inbox in self._poses.items():
            for message, _ in inbox.take(unreadable):
                pose = HeardPose.of(node, message.header, message.pose)
                ellipse = pose.ellipse if pose and pose.informed else None
                roster.hear_pose(now, node, message.header.frame_id, ellipse)
                if pose and ellipse and pose.heading_variance < UNKNOWN_HEADING_VARIANCE:
                    viewpoint = PlanarPose(complex(pose.x, pose.y), pose.heading)
                    self._viewpoints[node] = viewpoint, pose.z
        for node, views in self._neighbours.items():
            for view, _ in views.take(unreadable):
                if node in self._viewpoints:
                    seen = HeardNeighbours.of(node, view).ellipses(*self._viewpoints[node])
                    roster.hear_neighbours(now, node, seen)
        return roster.overview(now)

    def _subscribe(self, inboxes: dict[str, Inbox[Any]], nodes: set[str], kind: type) -> None:
        """Through the graph, so that remapped ones are found and other localizers' are not."""
        if not (wanted := nodes - inboxes.keys()):
            return
        name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
        for topic, types in self._node.get_topic_names_and_types():
            for each in self._node.get_publishers_info_by_topic(topic) if name in types else ():
                node = f"{each.node_namespace.rstrip('/')}/{each.node_name}"
                if node in wanted and node not in inboxes:
                    inboxes[node] = self._node.create_inbox(kind, topic, qos.listening(1))
