"""Whose sensor or truth a topic of a bag holds. A pairing needs evidence, and is told."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

from bpmf_localization.drivers.fields import Mismatch
from bpmf_localization.drivers.topics import TopicPattern
from bpmf_localization.errors import InputError
from bpmf_localization.files.ids import id_key
from bpmf_localization.files.notes import Notes, listed
from bpmf_localization.recordings.bag.poses import PoseKind
from bpmf_localization.recordings.bag.storage import Bag

Pairs = dict[str, str]  # each topic's robot


class Radios(NamedTuple):
    """What the ranges tell of who is there."""

    robots: Collection[str]
    anchors: Collection[str]
    measurers: Mapping[str, set[str]]  # by range topic, the robots that measured on it
    renamed: Callable[[str], str]  # the id that a name in a topic stands for


def pair_topics(
    bag: Bag,
    kind: PoseKind,
    topics: list[str],
    option: str,
    radios: Radios,
    by_motion: Callable[[Collection[str], Collection[str]], Pairs],
    notes: Notes,
) -> Pairs:
    """`option` is the user's: "", none, a pattern with {id}, or TOPIC=ID pairs between commas.

    `by_motion` pairs some topics with some robots by what they did.
    """
    flag = f"--{kind.name}-topic"
    there = (
        f"the robots are {listed(sorted(radios.robots))}, and the topics {listed(topics) or 'none'}"
    )
    if option == "none":
        return {}
    if "=" in option:
        if given := _given_pairs(option, topics, radios):
            return given
        raise InputError(f"{bag.path}: {flag} {option} must give a robot one topic; {there}")

    names = _names_in_topics(kind, topics, option, flag, radios.renamed)
    named = _matches(names, radios.robots, id_key)
    open_topics = [topic for topic in names if topic not in named]
    open_topics = [t for t in open_topics if t not in _matches(names, radios.anchors, id_key)]
    pairs, unclear = _unique(named), [topic for topic in named if topic not in _unique(named)]
    free = [robot for robot in radios.robots if robot not in named.values()]
    if open_topics and free:
        rest = {topic: names[topic] for topic in open_topics}
        inferred, evidence = _inferred(rest, free, radios, by_motion)
        pairs |= inferred
        if inferred and not (option and len(names) == len(radios.robots) == 1):
            told = listed(
                (f"{topic}={robot}" for topic, robot in sorted(inferred.items())), most=20
            )
            notes.warn(f"{bag.path}: the {kind.name} was paired {evidence}: {told}; {flag} sets it")
        if len(inferred) < len(free):
            fixed = _matches(rest, radios.anchors, _number) if evidence == _BY_NUMBER else {}
            unclear += [topic for topic in open_topics if topic not in inferred | fixed]

    example = f"{min(unclear or topics or ['/odom'])}=ID"
    if option and (len(named) > len(_unique(named)) or not pairs):
        raise InputError(
            f"{bag.path}: {flag} {option} must fit one topic a robot, or list pairs such as "
            f"{example}; {there}"
        )
    if unclear:
        notes.warn(
            f"{bag.path}: it is unclear whose {kind.name} is on {listed(unclear)}, so it was not "
            f"used; pair it as in {flag} {example},... with the ids {listed(sorted(radios.robots))}"
        )
    return pairs


def pair_by_preference(
    kinds: Iterable[list[str]], robots: Collection[str], pair: Callable[[list[str]], Pairs]
) -> Pairs:
    """Each robot gets a topic of the first kind in which `pair` finds it one."""
    pairs: Pairs = {}
    for topics in kinds:
        taken = set(pairs.values())
        pairs |= {topic: robot for topic, robot in pair(topics).items() if robot not in taken}
        if len(pairs) == len(robots):
            break
    return pairs


_BY_NUMBER = "by the numbers in the names"


def _inferred(
    names: dict[str, list[str]],
    robots: Collection[str],
    radios: Radios,
    by_motion: Callable[[Collection[str], Collection[str]], Pairs],
) -> tuple[Pairs, str]:
    """Pairs for topics that name no id, and the evidence for them."""
    if len(names) == len(radios.robots) == 1:
        return dict(zip(names, robots, strict=True)), "with the only robot"
    beside = {t: robot for t in names if (robot := _measurer_beside(t, radios)) in robots}
    if len(_unique(beside)) == min(len(names), len(robots)):
        return _unique(beside), "with who measures in the same namespace"
    moved, numbered = by_motion(names, robots), _by_number(names, robots, radios)
    if numbered and moved.items() <= numbered.items():
        return numbered, _BY_NUMBER
    return moved, "by how the ranges change as it moves"


def _given_pairs(option: str, topics: Collection[str], radios: Radios) -> Pairs:
    """Empty unless every pair names a topic and a robot of its own."""
    robots = {id_key(robot): robot for robot in radios.robots}
    entries = [entry.partition("=") for entry in re.split(r"[,\s]+", option.strip(", "))]
    pairs = {"/" + topic.lstrip("/"): robots.get(id_key(id), "") for topic, _, id in entries}
    known = all(topic in topics and robot for topic, robot in pairs.items())
    return pairs if known and len(_unique(pairs)) == len(entries) else {}


def _names_in_topics(
    kind: PoseKind, topics: list[str], pattern: str, flag: str, renamed: Callable[[str], str]
) -> dict[str, list[str]]:
    """The topics to consider, each with the parts of its name that may be an id."""
    if not pattern:
        return {
            topic: list(map(renamed, topic.split("/"))) for topic in topics if kind.usual(topic)
        }
    try:
        parsed = TopicPattern.parse(pattern, ["id"])
    except Mismatch as error:
        raise InputError(f"{flag}: {error}") from None
    matches = {topic: found for topic in topics if (found := parsed.match(topic)) is not None}
    return {
        topic: list(map(renamed, [found["id"]] if "id" in found else topic.split("/")))
        for topic, found in matches.items()
    }


def _matches(
    names: dict[str, list[str]], ids: Collection[str], key: Callable[[str], str | None]
) -> Pairs:
    """The topics that have exactly one of the ids among their names, compared by `key`."""
    by_key = defaultdict(set)
    for id in ids:
        by_key[key(id)].add(id)
    by_key.pop(None, None)
    found = {t: {id for word in words for id in by_key[key(word)]} for t, words in names.items()}
    return {topic: min(fitting) for topic, fitting in found.items() if len(fitting) == 1}


def _unique(pairs: Pairs) -> Pairs:
    uses = Counter(pairs.values())
    return {topic: robot for topic, robot in pairs.items() if uses[robot] == 1}


def _measurer_beside(topic: str, radios: Radios) -> str:
    """The one robot that measures ranges within the topic's nearest namespace that has any."""
    namespace = topic
    while namespace := namespace.rpartition("/")[0]:
        inside = [
            ids for other, ids in radios.measurers.items() if other.startswith(namespace + "/")
        ]
        if measurers := set().union(*inside):
            return min(measurers) if len(measurers) == 1 else ""
    return ""


def _number(name: str) -> str | None:
    found = re.fullmatch(r"\D*(\d+)", name)
    return id_key(found[1]) if found else None


def _by_number(names: dict[str, list[str]], robots: Collection[str], radios: Radios) -> Pairs:
    """turtlebot3 is 3, unless the numbers could be off by one, as r1 and r2 are from T0 and T1."""
    pairs = _unique(_matches(names, robots, _number))
    numbers = {_number(word) for words in names.values() for word in words} - {None}
    ids = {_number(id) for id in robots} - {None}
    if ids <= numbers:
        return pairs
    everyone = ids | {_number(id) for id in radios.anchors if id.isdigit()}
    return pairs if numbers <= everyone and ("0" in numbers) == ("0" in ids) else {}
