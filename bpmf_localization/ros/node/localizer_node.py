"""bpmf_node: one robot that localizes itself, or one anchor that says where it is."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import Tag
from bpmf_localization.files.notes import Notes
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.belief_table import Heard
from bpmf_localization.recordings.anchors import AnchorsFile, read_anchors_file
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.tags import read_tags
from bpmf_localization.ros.inbox import InboxNode
from bpmf_localization.ros.node.broadcast import Broadcaster
from bpmf_localization.ros.node.robot import Robot
from bpmf_localization.ros.node.settings import OFFLINE_ONLY, NodeSettings, refuse_offline_estimator
from bpmf_localization.ros.node.shared_topics import SharedTopics
from bpmf_localization.ros.parameters import declare_settings, refuse_undeclared
from bpmf_localization.ros.runtime import run_nodes
from bpmf_localization.ros.ticker import Schedule, Ticker


class LocalizerNode(InboxNode):
    """Nodes of one process that are given the same `shared` receive each message only once.

    `also_known` names parameters of other nodes that read the same file. `options` go to rclpy.
    """

    def __init__(
        self,
        defaults: Parameters | None = None,
        shared: SharedTopics | None = None,
        *,
        settings: NodeSettings | None = None,
        also_known: Sequence[str] = (),
        **options: Any,
    ) -> None:
        super().__init__("bpmf_node", **options)
        self._shared = shared or SharedTopics()
        parameters = declare_settings(self, defaults or Parameters(), without=OFFLINE_ONLY)
        settings = declare_settings(self, settings or NodeSettings())
        settings = settings.within(self.get_namespace(), self.get_name())
        refuse_undeclared(self, [*OFFLINE_ONLY, *also_known])
        refuse_offline_estimator(parameters)

        if settings.anchor_position:
            self._be_anchor(settings, Anchor(*settings.anchor_position), parameters.rate)
        else:
            anchors, tags = self._read_files(parameters)
            self._robot = Robot(self, parameters, settings, anchors, tags, self._shared)

    def destroy_node(self) -> None:
        self._shared.leave(self)
        super().destroy_node()

    def _read_files(self, parameters: Parameters) -> tuple[AnchorsFile, dict[str, Tag]]:
        notes, anchors, tags = Notes(), AnchorsFile({}, {}), {}
        if file := parameters.anchors_file:
            anchors = read_anchors_file(Path(file).expanduser(), InputOptions(), notes)
        if file := parameters.tags_file:
            tags = read_tags(Path(file).expanduser(), anchors.positions, notes=notes)
        for warning in notes.warnings:
            self.get_logger().warning(warning)
        return anchors, tags

    def _be_anchor(self, settings: NodeSettings, anchor: Anchor, rate: float) -> None:
        # Once a second at least, which keeps it within any robot's default belief_timeout.
        broadcaster, schedule = Broadcaster(self, settings), Schedule(max(rate, 1.0), iterations=1)

        def broadcast(step: int, _iteration: int) -> None:
            broadcaster.send(schedule.time_of(step), 0, settings.id, Heard(*anchor, 0.0, 0.0))

        self._ticker = Ticker(self, schedule, broadcast)
        self.get_logger().info(f"Anchor {settings.id!r} at {tuple(anchor)}")


def main(arguments: Sequence[str] | None = None) -> int:
    return run_nodes(lambda: [LocalizerNode()], arguments)
