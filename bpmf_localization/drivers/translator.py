"""Turns a driver's messages into ranges, as its mapping says."""

import math
from collections import Counter, OrderedDict
from collections.abc import Mapping
from typing import Any, NamedTuple

from bpmf_localization.drivers.fields import IdTemplate, Indices
from bpmf_localization.drivers.mapping import DriverMapping
from bpmf_localization.recordings.options import DEFAULT_TAG

SECOND_COPY = "second copy of a range"
SAME_ROBOT = "range between two tags of one robot"
NO_ID = "range with an empty id"

_COPY_WINDOW = 0.1  # s; the copies come from one process, well under a millisecond apart
_MAX_AWAITED = 10_000


class Reading(NamedTuple):
    from_id: str
    to_id: str
    distance: float  # m, unchecked: the protocol drops and counts invalid values
    variance: float  # m², 0 if unknown


class Translator:
    """`own_id` stands in where neither message nor topic says who measured."""

    def __init__(self, mapping: DriverMapping, own_id: str = "") -> None:
        self.mapping = mapping
        self.dropped: Counter[str] = Counter()
        self._own_id = own_id
        # (ends, distance) -> (time, topic) of first copies, oldest first
        self._awaited: OrderedDict[tuple[frozenset[str], float], tuple[float, str]] = OrderedDict()

    def translate(
        self, now: float, topic: str, named: Mapping[str, str], message: Any
    ) -> list[Reading]:
        """The message's ranges. `named` is the mapping's match of the topic. Raises Mismatch."""
        mapping, readings = self.mapping, []
        own = self._own_id or named.get("namespace", "").replace("/", "") or DEFAULT_TAG

        def end(name: str, template: IdTemplate | None, at: Indices) -> str:
            if name in named:
                return named[name]
            return template.render(message, at, mapping.labels) if template else own

        for at, value in mapping.range.each(message):
            distance = (
                mapping.range.number(value) * mapping.unit.factor / 10**-mapping.unit.exponent
            )
            ends = [end("from", mapping.from_id, at), end("to", mapping.to_id, at)]
            if mapping.published_twice and self._is_copy(now, topic, frozenset(ends), distance):
                self.dropped[SECOND_COPY] += 1
                continue
            if mapping.published_twice and "from" in named:
                ends.sort()  # which direction's topic came first is chance
            from_id, to_id = map(mapping.renamed, ends)
            if from_id and to_id and from_id != to_id:
                readings.append(Reading(from_id, to_id, distance, self._variance(message, at)))
            else:
                self.dropped[SAME_ROBOT if from_id and to_id else NO_ID] += 1
        return readings

    def _variance(self, message: Any, at: Indices) -> float:
        path = self.mapping.variance
        variance = path.number(path.get(message, at)) if path else 0.0
        return variance if 0 < variance < math.inf else 0.0

    def _is_copy(self, now: float, topic: str, ends: frozenset[str], distance: float) -> bool:
        """Whether another topic has just carried this same range."""
        first = self._awaited.pop((ends, distance), None)
        if first and first[1] != topic and abs(now - first[0]) <= _COPY_WINDOW:
            return True
        self._awaited[ends, distance] = now, topic
        if len(self._awaited) > _MAX_AWAITED:
            self._awaited.popitem(last=False)
        return False
