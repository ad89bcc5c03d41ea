"""Turns a driver's messages into ranges or differences, as its mapping says."""

import math
from collections import Counter, OrderedDict
from collections.abc import Mapping
from typing import Any, NamedTuple

from bpmf_localization.core.measurements import DEFAULT_TAG
from bpmf_localization.drivers.fields import FieldPath, IdTemplate, Indices, Mismatch
from bpmf_localization.drivers.mapping import DriverMapping
from bpmf_localization.protocol.drops import RANGE_SAME_ROBOT

SECOND_COPY = "second copy of a range"
MARKED_INVALID = "range that the driver marks as invalid"
HELD = "old range that the driver repeats"
NO_ID = "range with an empty id"

_COPY_WINDOW = 0.1  # s; the copies come from one process, well under a millisecond apart
_MAX_REMEMBERED = 10_000


class Reading(NamedTuple):
    from_id: str
    to_id: str
    distance: float  # m, unchecked: the protocol drops and counts invalid values
    variance: float  # m², 0 if unknown


class DifferenceReading(NamedTuple):
    id: str
    anchor_a: str
    anchor_b: str
    difference: float
    variance: float


class Translator:
    """`own_id` stands in where neither message nor topic says who measured."""

    def __init__(self, mapping: DriverMapping, own_id: str = "") -> None:
        self.mapping = mapping
        self.dropped: Counter[str] = Counter()
        self._own_id = own_id
        # (ends, distance) -> (time, topic) of first copies, oldest first
        self._awaited: OrderedDict[tuple[frozenset[str], float], tuple[float, str]] = OrderedDict()
        self._last_values: OrderedDict[tuple[str, ...], float] = OrderedDict()

    def translate(
        self, now: float, topic: str, message_type: str, named: Mapping[str, str], message: Any
    ) -> list[Reading | DifferenceReading]:
        """The message's readings. `named` is the mapping's match of the topic. Raises Mismatch."""
        mapping, readings = self.mapping.for_type(message_type), list[Reading | DifferenceReading]()
        own = self._own_id or named.get("namespace", "").replace("/", "") or DEFAULT_TAG
        offset = mapping.index_offset(topic)

        def end(name: str, template: IdTemplate | None, at: Indices) -> str:
            if name in named:
                return named[name]
            return template.render(message, at, mapping.labels, offset) if template else own

        for at, value in mapping.range.each(message):
            if mapping.valid and not mapping.valid.is_set(message, at):
                self.dropped[MARKED_INVALID] += 1
                continue
            distance = (
                mapping.range.number(value) * mapping.unit.factor / 10**-mapping.unit.exponent
            )
            ends = [end("from", mapping.from_id, at)]
            if mapping.pairs:
                ends += _pair(mapping, at[-1] + offset)
            else:
                ends += [end("to", far, at) for far in mapping.anchors or [mapping.to_id]]
            if mapping.holds_last_value and self._is_held((topic, *ends), distance):
                self.dropped[HELD] += 1
                continue
            if mapping.published_twice and self._is_copy(now, topic, frozenset(ends), distance):
                self.dropped[SECOND_COPY] += 1
                continue
            if mapping.published_twice and "from" in named and not mapping.is_tdoa:
                ends.sort()  # which direction's topic came first is chance
            ids = list(map(mapping.renamed, ends))
            if not all(ids) or (ids[0] == ids[1] and not mapping.is_tdoa):
                self.dropped[RANGE_SAME_ROBOT if all(ids) else NO_ID] += 1
                continue
            kind = DifferenceReading if mapping.is_tdoa else Reading
            readings.append(kind._make([*ids, distance, _variance(mapping.variance, message, at)]))
        return readings

    def _is_held(self, link: tuple[str, ...], distance: float) -> bool:
        """Whether this is the very value that the link had before."""
        before = self._last_values.pop(link, None)
        self._last_values[link] = distance
        if len(self._last_values) > _MAX_REMEMBERED:
            self._last_values.popitem(last=False)
        return distance == before

    def _is_copy(self, now: float, topic: str, ends: frozenset[str], distance: float) -> bool:
        """Whether another topic has just carried this same range."""
        first = self._awaited.pop((ends, distance), None)
        if first and first[1] != topic and abs(now - first[0]) <= _COPY_WINDOW:
            return True
        self._awaited[ends, distance] = now, topic
        if len(self._awaited) > _MAX_REMEMBERED:
            self._awaited.popitem(last=False)
        return False


def _pair(mapping: DriverMapping, index: int) -> tuple[str, ...]:
    if index >= len(mapping.pairs):
        raise Mismatch(f"`pairs` has no anchors for element {index} of {mapping.range.text}")
    return mapping.pairs[index]


def _variance(path: FieldPath | None, message: Any, at: Indices) -> float:
    variance = path.number(path.get(message, at)) if path else 0.0
    return variance if 0 < variance < math.inf else 0.0
