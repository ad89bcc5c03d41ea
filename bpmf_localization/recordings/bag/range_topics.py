"""Which of a bag's topics hold the ranges and the differences, and how to read them."""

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
from bpmf_localization.recordings.bag.definitions import DIFFERENCE_TYPE, RANGE_TYPE
from bpmf_localization.recordings.bag.storage import Bag

_STANDARD_RANGE = "sensor_msgs/msg/Range"
_OWN = (
    {"type": RANGE_TYPE, "range": "range", "from": "from_id", "to": "to_id"},
    {"type": DIFFERENCE_TYPE, "from": "id", "variance": "variance"}
    | {key: key for key in ("difference", "anchor_a", "anchor_b")},
)
# Two numbers behind one prefix, as in n_1/n_2, or within one name, as in range_1_2.
_NUMBERED_PAIR = re.compile(r"(.*/([^/\d]*))\d+(/\2|_|_to_)\d+(\D*)")


class RangeTopics(NamedTuple):
    mapping: DriverMapping
    named: dict[str, dict[str, str]]  # by topic, the ids in its name


def find_range_topics(
    bag: Bag, source: str, anchors: Collection[str], notes: Notes
) -> list[RangeTopics]:
    """By the user's mapping; else our own messages; else presets or the topics' names.

    There is at most one for the ranges, and one for the differences (TDoA).
    """
    own = [found for keys in _OWN if (found := _matched(bag, mapping_from("own", keys))).named]
    if source:
        mapping, named = _matched(bag, read_mapping(source))
        if not named:
            wanted = f"{listed(mapping.types)} on {listed(t.text for t in mapping.topics)}"
            raise InputError(f"{bag.path}: {source} expects {wanted}, but {_contents(bag)}")
        other_kind = (each for each in own if each.mapping.is_tdoa != mapping.is_tdoa)
        return [RangeTopics(mapping, named), *other_kind]
    all_found = own or _recognized(bag, {id_key(id) for id in anchors}, notes)
    others = [
        topic
        for topic, kind in bag.types.items()
        if any(each.mapping.takes(kind) for each in all_found)
        and not any(topic in each.named for each in all_found)
    ]
    if others:
        notes.warn(f"{bag.path}: not read as ranges: {listed(others)}; --mapping can add them")
    return all_found


def _recognized(bag: Bag, anchors: set[str], notes: Notes) -> list[RangeTopics]:
    def reaches_anchors(candidate: RangeTopics) -> bool:
        ids = {
            id_key(n[end]) for n in candidate.named.values() for end in ("from", "to") if end in n
        }
        in_message = candidate.mapping.to_id is not None or candidate.mapping.is_tdoa
        return not anchors or in_message or not anchors.isdisjoint(ids)

    presets = [
        found for name in preset_names() if (found := _matched(bag, read_mapping(name))).named
    ]
    fitting = list(filter(reaches_anchors, presets))
    if len(fitting) > len({found.mapping.is_tdoa for found in fitting}):
        names = listed(found.mapping.name for found in fitting)
        raise InputError(f"{bag.path}: the presets {names} all fit: choose one with --mapping")
    if fitting:
        return fitting
    guesses = list(_from_names(bag, anchors))
    for guess in filter(reaches_anchors, guesses):
        pattern = guess.mapping.topics[0].text
        notes.warn(f"{bag.path}: the ids were taken from the topics' names, as {pattern}")
        return [guess]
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
