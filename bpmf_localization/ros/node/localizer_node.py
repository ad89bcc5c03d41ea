"""bpmf_node: one robot that localizes itself, or one anchor that says where it is."""

from collections.abc import Mapping, Sequence
from typing import Any

from bpmf_localization.parameters import Parameters, refuse_offline_estimator
from bpmf_localization.protocol.factory import refuse_two_frames
from bpmf_localization.recordings.radios import Radios, read_radios
from bpmf_localization.ros.node.beacon import Beacon
from bpmf_localization.ros.node.lifecycle import ManagedNode
from bpmf_localization.ros.node.robot import Robot
from bpmf_localization.ros.node.settings import CHANGEABLE, OFFLINE_ONLY, NodeSettings
from bpmf_localization.ros.node.shared_topics import SharedTopics
from bpmf_localization.ros.parameters import declare_settings, on_change, refuse_undeclared
from bpmf_localization.ros.runtime import run_nodes


class LocalizerNode(ManagedNode):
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
        parameters = declare_settings(
            self, defaults or Parameters(), without=OFFLINE_ONLY, changeable=CHANGEABLE
        )
        settings = declare_settings(self, settings or NodeSettings(), changeable=CHANGEABLE)
        settings = settings.within(self.get_namespace(), self.get_name())
        refuse_undeclared(self, [*OFFLINE_ONLY, *also_known])
        refuse_offline_estimator(parameters)

        self._robot: Robot | None = None
        if settings.anchor_position:
            self._beacon = Beacon(self, settings, parameters.rate)
        else:
            radios = self._read_radios(parameters)
            self._robot = Robot(self, parameters, settings, radios, self._shared)
        on_change(self, CHANGEABLE, self._apply)
        if settings.managed:
            self.await_manager()

    def configure(self) -> None:
        if robot := self._robot:
            robot.restart(self._read_radios(robot.parameters))

    def destroy_node(self) -> None:
        self._shared.leave(self)
        super().destroy_node()

    def _read_radios(self, parameters: Parameters) -> Radios:
        warn = self.get_logger().warning
        radios = read_radios(parameters.anchors_file, parameters.tags_file, warn)
        refuse_two_frames(parameters, radios.anchors.positions)
        return radios

    def _apply(self, changes: Mapping[str, Any]) -> None:
        """All of them or, with an InputError, none."""
        if robot := self._robot:
            for_node = {n: v for n, v in changes.items() if hasattr(robot.settings, n)}
            others = {n: v for n, v in changes.items() if n not in for_node}
            settings = robot.settings.updated(**for_node)
            parameters = robot.parameters.updated(**others)
            if "anchors_file" in changes:  # even by the same name: the file may be new
                robot.set_anchors(self._read_radios(parameters).anchors)
            robot.retune(parameters, settings)


def main(arguments: Sequence[str] | None = None) -> int:
    return run_nodes(lambda: [LocalizerNode()], arguments)
