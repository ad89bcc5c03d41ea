"""What each kind of bag file offers."""

from collections.abc import Collection, Iterator
from typing import NamedTuple, Protocol


class Channel(NamedTuple):
    """The messages of one type on one topic, in one file."""

    id: int
    topic: str
    type: str  # as package/msg/Name
    serialization: str  # cdr or ros1; others cannot be decoded
    definition: str  # as the bag embeds it, in .msg or IDL form; empty if it has none
    messages: int


# The time of recording in ns, its place in the order of writing, the channel's id, and the data.
Message = tuple[int, int, int, bytes]


class Storage(Protocol):
    channels: list[Channel]

    def messages(self, ids: Collection[int]) -> Iterator[Message]:
        """In the order of time."""
        ...
