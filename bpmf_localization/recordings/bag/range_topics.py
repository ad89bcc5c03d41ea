"""Which of a bag's topics hold the ranges, and how to read them."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from bpmf_localization.drivers.mapping import (
    DriverMapping,
    mapping_from,
    preset_names,
    read_mapping,
)
from bpmf_localization.errors import InputError
from bpmf_localization.files.ids import id_key
from bpmf_localization.files.notes import Notes, listed
from bpmf_localization.recordings.bag.definitions import RANGE_TYPE
from bpmf_localization.recordings.bag.storage import Bag

_STANDARD_RANGE = "sensor_msgs/msg/Range"
_OWN = {"type": RANGE_TYPE, "range": "range", "from": "from_id", "to": "to_id"}
# Two numbers behind one prefix, as in n_1/n_2, or within one name, as in range_1_2.
_NUMBERED_PAIR = re.compile(r"(.*/([^/\d]*))\d+(/\2|_|_to_)\d+(\D*)")


class RangeTopics(NamedTuple):
    mapping: DriverMapping
    named: dict[str, dict[str, str]]  # by topic, the ids in its name


def find_range_topics(bag: Bag, source: str, anchors: Collection[str], notes: Notes) -> RangeTopics:
    """By the user's mapping; else our own messages; else a preset or the topics' names."""
    found = _matched(bag, read_mapping(source) if source else mapping_from("own", _OWN))
    if not found.named and source:
        wanted = f"{listed(found.mapping.types)} on {listed(t.text for t in found.mapping.topics)}"
        raise InputError(f"{bag.path}: {source} expects {wanted}, but {_contents(bag)}")
    if not found.named:
        found = _recognized(bag, {id_key(id) for id in anchors}, notes)
    others = [
        t for t, kind in bag.types.items() if found.mapping.takes(kind) and t not in found.named
    ]
    if others and not source:
        notes.warn(f"{bag.path}: not read as ranges: {listed(others)}; --mapping can add them")
    return found


def _recognized(bag: Bag, anchors: set[str], notes: Notes) -> RangeTopics:
    def reaches_anchors(candidate: RangeTopics) -> bool:
        ids = {
            id_key(n[end]) for n in candidate.named.values() for end in ("from", "to") if end in n
        }
        return not anchors or candidate.mapping.to_id is not None or not anchors.isdisjoint(ids)

    presets = [
        found for name in preset_names() if (found := _matched(bag, read_mapping(name))).named
    ]
    fitting = list(filter(reaches_anchors, presets))
    if len(fitting) > 1:
        names = listed(found.mapping.name for found in fitting)
        raise InputError(f"{bag.path}: the presets {names} all fit: choose one with --mapping")
    if fitting:
        return fitting[0]
    guesses = list(_from_names(bag, anchors))
    for guess in filter(reaches_anchors, guesses):
        pattern = guess.mapping.topics[0].text
        notes.warn(f"{bag.path}: the ids were taken from the topics' names, as {pattern}")
        return guess
    for found in presets + guesses:
        ids = sorted({n[end] for n in found.named.values() for end in ("from", "to") if end in n})
        raise InputError(
            f"{bag.path}: the topics name the ids {listed(ids)}, and none is an anchor "
            f"({listed(sorted(anchors))}): rename the anchors, or give --mapping"
        )
    raise InputError(f"{bag.path}: say where the ranges are with --mapping: {_contents(bag)}")


def _matched(bag: Bag, mapping: DriverMapping) -> RangeTopics:
    matches = {topic: mapping.match(topic, kind) for topic, kind in bag.types.items()}
    return RangeTopics(mapping, {t: named for t, named in matches.items() if named is not None})


def _from_names(bag: Bag, anchors: set[str]) -> Iterator[RangeTopics]:
    """Ways to read ids out of the names of sensor_msgs/Range topics, the plainest first."""
    topics = [
        topic
        for topic, kind in bag.types.items()
        if kind == _STANDARD_RANGE and re.fullmatch(r"/[\w/]+", topic)
    ]
    numbered, whole = defaultdict(list), defaultdict(list)
    for topic in topics:
        if pair := _NUMBERED_PAIR.fullmatch(topic):
            numbered[f"{pair[1]}{{from}}{pair[3]}{{to}}{pair[4]}"].append(topic)
        if pattern := _whole_names(topic.split("/"), anchors):
            whole[pattern].append(topic)
    for groups in (numbered, whole):
        for pattern in sorted(groups, key=lambda pattern: -len(groups[pattern])):
            values = {"type": _STANDARD_RANGE, "topic": pattern, "range": "range"}
            mapping, matches = _matched(bag, mapping_from(pattern, values))
            named = {topic: matches[topic] for topic in groups[pattern]}
            pairs = {(ids.get("from"), ids["to"]) for ids in named.values()}
            both_ways = any((second, first) in pairs for first, second in pairs)
            yield RangeTopics(dataclasses.replace(mapping, published_twice=both_ways), named)


def _whole_names(names: list[str], anchors: set[str]) -> str:
    """The pattern in which the last names that look like ids are the ids."""
    slots = [n for n, name in enumerate(names) if id_key(name) in anchors or re.search(r"\d", name)]
    if not slots:
        return ""
    names[slots[-1]] = "{to}"
    if len(slots) == 1:  # relative, so that the namespace says who measured
        return "/".join(names[slots[0] :])
    names[slots[-2]] = "{from}"
    return "/".join(names)


def _contents(bag: Bag) -> str:
    topics = {kind: topic for topic, kind in reversed(bag.types.items())}
    kinds = [f"{kind} on {topic}" for kind, topic in sorted(topics.items())]
    return f"the bag holds {', '.join(kinds[:12]) or 'no messages'}"
