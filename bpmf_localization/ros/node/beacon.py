"""An anchor that says where it is."""

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.protocol.belief_table import Heard
from bpmf_localization.ros.node.broadcast import Broadcaster
from bpmf_localization.ros.node.lifecycle import ManagedNode, State
from bpmf_localization.ros.node.settings import NodeSettings
from bpmf_localization.ros.ticker import Schedule, Ticker


class Beacon:
    def __init__(self, node: ManagedNode, settings: NodeSettings, rate: float) -> None:
        self._node, self._id, self._place = node, settings.id, Anchor(*settings.anchor_position)
        self._broadcaster = Broadcaster(node, settings)
        # Once a second at least, which keeps it within any robot's default belief_timeout.
        self._schedule = Schedule(max(rate, 1.0), iterations=1)
        self._ticker = Ticker(node, self._schedule, self._broadcast)
        node.get_logger().info(f"Anchor {self._id!r} at {tuple(self._place)}")

    def _broadcast(self, step: int, _slot: int) -> None:
        if self._node.state is State.ACTIVE:
            belief = Heard(*self._place, variance=0.0, time=0.0)
            self._broadcaster.send(self._schedule.time_of(step), 0, self._id, belief)
