"""From a kit's bytes, in pieces of any size, to ranges. Its memory is bounded, whatever arrives."""

import math
import re
from collections import Counter
from collections.abc import Collection
from typing import TypeVar

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import Range
from bpmf_localization.drivers import kits
from bpmf_localization.drivers.kits import Kit, KitRange, LineParser
from bpmf_localization.files.notes import quoted
from bpmf_localization.files.text import TERMINAL_NOISE
from bpmf_localization.recordings.logs.capture import MAX_LINE_LENGTH
from bpmf_localization.recordings.logs.kit_log import line_parser
from bpmf_localization.recordings.logs.pattern import pattern_parser
from bpmf_localization.recordings.options import InputOptions

GARBLED = "garbled line"
MAX_LINKS = 1024
_CONFIRMATION_TIME = 30.0  # s, in which a new link must come again; a resting tag may take 10

V = TypeVar("V")
LinkIds = tuple[str, str]


class LineReader:
    """It recognizes the kit by its lines, unless `options` have a pattern.

    The lines have no checksum. So a new id, or an anchor in a new place, counts only once it has
    come twice in a row, and its first range waits for that.
    """

    def __init__(self, anchors: Collection[str], options: InputOptions) -> None:
        self._given, self._options = anchors, options
        self._pattern = pattern_parser(anchors, options) if options.pattern else None
        self.dropped: Counter[str] = Counter()
        self.anchors: dict[str, Anchor] = {}  # by the lines; a new dictionary for each change
        self._places: dict[LinkIds, Anchor | None] = {}  # of each link's anchor
        self._waiting: dict[LinkIds, tuple[float, KitRange]] = {}
        self.restart()

    def restart(self) -> None:
        """For a new connection, which may be to another kit."""
        self.kit: Kit | None = None
        self.understood_at = -math.inf  # the latest line of the kit or the pattern
        self.other_line = ""  # the latest that was neither
        self._parse: LineParser | None = self._pattern
        self.skip_to_next_line(False)

    @property
    def has_pattern(self) -> bool:
        return self._pattern is not None

    def skip_to_next_line(self, skip: bool = True) -> None:
        """Call it when bytes were lost."""
        self._rest, self._skipping = b"", skip

    def feed(self, time: float, data: bytes) -> list[Range]:
        *lines, self._rest = re.split(b"[\r\n]", self._rest + data)
        if self._skipping and lines:
            lines, self._skipping = lines[1:], False
        if len(self._rest) > MAX_LINE_LENGTH:
            self.dropped[GARBLED] += not self._skipping
            self.skip_to_next_line()
        texts = (TERMINAL_NOISE.sub("", line.decode(errors="replace")) for line in lines if line)
        return [each for text in texts for each in self._read(time, text)]

    def why_no_ranges(self) -> str:
        """What the lines show of that; empty if there have been none."""
        if self.understood_at > -math.inf:
            return "the kit gives no ranges. Check that the anchors are on and within its reach."
        if not self.other_line:
            return ""
        if self.has_pattern:
            return f"no line fits the pattern. The latest was {quoted(self.other_line)}."
        return (
            f"lines such as {quoted(self.other_line)} are of no known kit. Give their form with "
            "--pattern (in ROS, pattern), as in 'anchor {to}: {range} m'."
        )

    def _read(self, time: float, line: str) -> list[Range]:
        if len(line) > MAX_LINE_LENGTH:
            self.dropped[GARBLED] += 1
            return []
        if not self._parse and (kit := kits.recognize(line)):
            self.kit, self._parse = kit, line_parser(kit, self._given, self._options)
        readings = self._parse(line) if self._parse else []
        if readings is None:
            self.dropped[GARBLED] += 1
        elif readings or (self.kit and self.kit.signature.search(line)):
            self.understood_at = time
        elif line.strip():
            self.other_line = line
        return [each for reading in readings or () for each in self._confirmed(time, reading)]

    def _confirmed(self, time: float, reading: KitRange) -> list[Range]:
        link, readings = (reading.from_id, reading.to_id), [(time, reading)]
        first = self._waiting.pop(link, None)
        if link not in self._places or self._places[link] != reading.anchor:
            if not (
                first and first[1].anchor == reading.anchor and time - first[0] < _CONFIRMATION_TIME
            ):
                _put(self._waiting, link, (time, reading))
                return []
            _put(self._places, link, reading.anchor)
            places = {to_id: place for (_, to_id), place in self._places.items() if place}
            if (anchors := kits.configured(places)) != self.anchors:
                self.anchors = anchors
            readings.insert(0, first)
        return [Range(when, *link, each.distance) for when, each in readings]


def _put(table: dict[LinkIds, V], key: LinkIds, value: V) -> None:
    table[key] = value
    if len(table) > MAX_LINKS:
        del table[next(iter(table))]
