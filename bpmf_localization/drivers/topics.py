"""Topic names with ids in them, such as /uwb/n_{from}/n_{to}/distance."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from bpmf_localization.drivers.fields import Mismatch
from bpmf_localization.files.notes import quoted

_MAX_WILDCARDS = 6
_WILDCARD = re.compile(r"(/\*\*(?=/|$)|\*|\{[^{}]*\})")


@dataclass(frozen=True)
class TopicPattern:
    """`*` is any text within a name, and `**` any number of names, or none.

    Without a leading slash it is relative to a namespace, as any ROS name is.
    """

    text: str
    regex: re.Pattern[str]

    @classmethod
    def parse(cls, text: str, placeholders: Collection[str]) -> "TopicPattern":
        pieces = _WILDCARD.split("/" + text.removeprefix("/"))
        wildcards = {"/**": "(?:/[^/]+)*", "*": "[^/]*"}
        wildcards |= {f"{{{name}}}": f"(?P<{name}>[^/]+)" for name in placeholders}
        named = [piece for piece in pieces[1::2] if piece.startswith("{")]
        known = all(piece in wildcards for piece in named) and len(set(named)) == len(named)
        if (
            not known
            or len(pieces) > 2 * _MAX_WILDCARDS + 1
            or set("{}") & set("".join(pieces[::2]))
        ):
            allowed = " and ".join(f"{{{name}}}" for name in placeholders)
            raise Mismatch(f"the topic {quoted(text)} may hold {allowed} once, and a few *")
        regex = "".join(wildcards.get(piece) or re.escape(piece) for piece in pieces)
        return cls(
            text, re.compile(regex if text.startswith("/") else f"(?P<namespace>.*?){regex}")
        )

    def match(self, topic: str, namespace: str = "/") -> dict[str, str] | None:
        """The ids in the topic's name, and its "namespace" if the pattern is relative."""
        topic, prefix = "/" + topic.removeprefix("/"), namespace.rstrip("/") + "/"
        if self.text.startswith("/") or topic.startswith(prefix):
            start = 0 if self.text.startswith("/") else len(prefix) - 1
            if found := self.regex.fullmatch(topic, start):
                return found.groupdict()
        return None
