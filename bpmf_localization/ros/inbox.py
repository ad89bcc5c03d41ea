"""Subscriptions that are read when their node is ready, instead of waking it for each message.

That takes a fraction of the CPU, a tick sees all that has arrived on every topic, and a flood
cannot starve the ticks. It needs a DDS that notes when each message arrived. On any other, the
node wakes to note that itself, or else its inputs would seem half a step newer than they are.
"""

import struct
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription
from rclpy.utilities import get_rmw_implementation_identifier

from bpmf_localization.ros import qos

T = TypeVar("T")

UNREADABLE = "message is unreadable"
OVERFLOWED = "overflow of a queue, with any number of messages"

# Cyclone DDS gives the time of the take (Jazzy) or 0 (Humble).
_DATES_ARRIVALS = ("rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp")


class Inbox(Generic[T]):
    def __init__(
        self,
        node: Node,
        message_type: type,
        topic: str,
        profile: QoSProfile,
        read: Callable[[bytes], T],
    ) -> None:
        self._read = read
        self._dated = get_rmw_implementation_identifier() in _DATES_ARRIVALS
        self._subscription = node.create_subscription(
            message_type,
            topic,
            _never_called if self._dated else self._note_arrival,
            profile,
            qos_overriding_options=qos.overridable(),
            raw=True,
        )
        self._depth = self._subscription.qos_profile.depth or qos.SHARED_TOPIC_DEPTH
        self._arrived: deque[tuple[bytes, int]] = deque(maxlen=self._depth)

    def take(self, dropped: Counter[str]) -> list[tuple[T, int]]:
        """Each waiting message, with the system time of its arrival in ns."""
        self._take_from_dds()
        if len(self._arrived) == self._depth > 1:
            dropped[OVERFLOWED] += 1
        messages: list[tuple[T, int]] = []
        for data, arrival_ns in self._arrived:
            try:
                messages.append((self._read(data), arrival_ns))
            except (struct.error, LookupError, RuntimeError, UnicodeDecodeError):
                dropped[UNREADABLE] += 1
        self._arrived.clear()
        return messages

    def _take_from_dds(self) -> None:
        handle, message_type = self._subscription.handle, self._subscription.msg_type
        with handle:
            for _ in range(self._depth):
                if (taken := handle.take_message(message_type, True)) is None:
                    return
                data, info = taken
                arrival_ns = info["received_timestamp"] if self._dated else time.time_ns()
                self._arrived.append((data, arrival_ns))

    def _note_arrival(self, data: bytes) -> None:
        self._arrived.append((data, time.time_ns()))


class InboxNode(Node):
    """A node that can have inboxes."""

    def create_inbox(
        self,
        message_type: type,
        topic: str,
        profile: QoSProfile,
        read: Callable[[bytes], T] | None = None,
    ) -> Inbox[T]:
        """`read` stands in for rclpy's own way from bytes to a message."""

        def deserialize(data: bytes) -> Any:
            return deserialize_message(data, message_type)

        return Inbox(self, message_type, topic, profile, read or deserialize)

    @property
    def subscriptions(self) -> Iterator[Subscription]:
        """Those that the executor is to serve."""
        return (each for each in super().subscriptions if each.callback is not _never_called)


def _never_called(_message: object) -> None:
    raise AssertionError("an inbox is read by its owner, not by the executor")
