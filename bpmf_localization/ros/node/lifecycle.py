"""A node that is active from the start, or else one that a lifecycle manager drives."""

from enum import Enum
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNodeMixin, LifecycleState, TransitionCallbackReturn

from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import printable
from bpmf_localization.ros.inbox import InboxNode
from bpmf_localization.ros.node.heartbeat import Heartbeat


class State(Enum):
    """The primary states of a ROS lifecycle."""

    UNCONFIGURED = "unconfigured"
    INACTIVE = "inactive"
    ACTIVE = "active"
    FINALIZED = "finalized"

    @property
    def configured(self) -> bool:
        return self in (State.INACTIVE, State.ACTIVE)


class ManagedNode(LifecycleNodeMixin, InboxNode):
    """Its publishers and subscriptions exist in every state. Their owners look at `state`."""

    def __init__(self, name: str, **options: Any) -> None:
        InboxNode.__init__(self, name, **options)
        self.state = State.ACTIVE
        self._heartbeat: Heartbeat | None = None

    def await_manager(self) -> None:
        """Become unconfigured, and offer the lifecycle's services."""
        LifecycleNodeMixin.__init__(self)
        self.state, self._heartbeat = State.UNCONFIGURED, Heartbeat(self)
        self._change_state = self._service_change_state.callback
        self._service_change_state.callback = self._change_state_if_possible

    def configure(self) -> None:
        """Start afresh. An InputError leaves the node unconfigured."""

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        try:
            self.configure()
        except InputError as error:
            self.get_logger().error(printable(str(error)))
            return TransitionCallbackReturn.FAILURE
        return self._enter(State.INACTIVE)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._enter(State.ACTIVE)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._enter(State.INACTIVE)

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._enter(State.UNCONFIGURED)

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._enter(State.FINALIZED)

    def destroy_node(self) -> None:
        if self._heartbeat:
            self._heartbeat.stop()
        super().destroy_node()

    def _enter(self, state: State) -> TransitionCallbackReturn:
        assert self._heartbeat
        self.state = state
        if state is State.ACTIVE:
            self._heartbeat.start()
        else:
            self._heartbeat.stop()
        self.get_logger().info(f"Now {state.value}")
        return TransitionCallbackReturn.SUCCESS

    def _change_state_if_possible(
        self, request: ChangeState.Request, response: ChangeState.Response
    ) -> ChangeState.Response:
        """rclpy dies of an impossible transition, which Nav2 asks for when it resets all nodes."""
        possible = [id for id, *_ in self._state_machine.available_transitions]
        if request.transition.label or request.transition.id in possible:
            return self._change_state(request, response)
        self.get_logger().warning(f"No transition {request.transition.id} while {self.state.value}")
        return response
