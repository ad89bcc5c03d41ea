"""A node that fills a roster from the topics of all robots, of which it needs no list."""

import time
from collections import Counter
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.msg import GaussianBelief, RangeMeasurement
from bpmf_localization.ros import qos
from bpmf_localization.ros.heard_pose import HeardPose
from bpmf_localization.ros.inbox import Inbox, InboxNode
from bpmf_localization.ros.monitor.overview import Overview
from bpmf_localization.ros.monitor.roster import Roster
from bpmf_localization.ros.node.shared_topics import BELIEFS_TOPIC, RANGES_TOPIC
from bpmf_localization.ros.reports import LOCALIZATION, Report
from bpmf_localization.ros.wire import read_belief, read_range

_POSE_TYPE = "geometry_msgs/msg/PoseWithCovarianceStamped"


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
        self._find_pose_topics()
        for node, inbox in self._poses.items():
            for message, _ in inbox.take(unreadable):
                pose = HeardPose.of(node, message)
                ellipse = pose.ellipse if pose and pose.informed else None
                roster.hear_pose(now, node, message.header.frame_id, ellipse)
        return roster.overview(now)

    def _find_pose_topics(self) -> None:
        """Through the graph, so that remapped ones are found and other localizers' are not."""
        if not (wanted := self._localizers - self._poses.keys()):
            return
        for topic, types in self._node.get_topic_names_and_types():
            publishers = (
                self._node.get_publishers_info_by_topic(topic) if _POSE_TYPE in types else ()
            )
            for each in publishers:
                node = f"{each.node_namespace.rstrip('/')}/{each.node_name}"
                if node in wanted and node not in self._poses:
                    self._poses[node] = self._node.create_inbox(
                        PoseWithCovarianceStamped, topic, qos.listening(1)
                    )
