from dataclasses import dataclass, field

import numpy as np
import pytest

from bpmf_localization.drivers.fields import Mismatch
from bpmf_localization.drivers.mapping import read_mapping
from bpmf_localization.drivers.topics import TopicPattern
from bpmf_localization.drivers.translator import (
    HELD,
    MARKED_INVALID,
    SECOND_COPY,
    Translator,
)
from bpmf_localization.errors import InputError
from bpmf_localization.protocol.drops import RANGE_SAME_ROBOT

KIND = "kit/msg/Frame"
BASE = "type: kit/Frame\nrange: far\nto: anchorId\n"


@dataclass
class Frame:
    far: float = 2.5
    tag: int = 10
    anchor_id: int = 255
    distances: list = field(default_factory=lambda: [100, 250])
    names: list = field(default_factory=lambda: ["a", "b"])
    parts: list = field(default_factory=list)


@pytest.fixture
def translator(save):
    return lambda text: Translator(read_mapping(save(text, "mapping.yaml")), "me")


def translate(translator, message, topic="/frames", now=0.0):
    named = translator.mapping.match(topic, KIND)
    return [reading[:3] for reading in translator.translate(now, topic, KIND, named, message)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("range: far\nto: anchorId", [("me", "255", 2.5)]),
        ("range: far\nfrom: {fixed: 007}\nto: '0x{anchor_id:04X}'", [("007", "0x00FF", 2.5)]),
        ("range: distances[1]\nunit: cm\nto: names[0]", [("me", "a", 2.5)]),
        ("range: distances[]\nunit: mm\nto: A{index}", [("me", "A0", 0.1), ("me", "A1", 0.25)]),
        ("range: distances[]\nto: names[]", [("me", "a", 100), ("me", "b", 250)]),
        (
            "range: parts[].distances[]\nfrom: parts[].tag\nto: parts[].names[]",
            [("7", "c", 1), ("8", "a", 100), ("8", "b", 250)],
        ),
    ],
)
def test_ranges_and_ids_by_field_path(translator, text, expected):
    message = Frame(parts=[Frame(tag=7, distances=[1], names=["c"]), Frame(tag=8)])
    assert translate(translator("type: kit/Frame\n" + text), message) == expected


def test_several_tags_are_one_robot(translator):
    tags = translator(BASE + "from: tag\nids: {10: r1, 11: r1, 020: r2}")
    assert translate(tags, Frame(tag=10, anchor_id=20)) == [("r1", "r2", 2.5)]
    assert translate(tags, Frame(tag=11, anchor_id=5)) == [("r1", "5", 2.5)]
    assert translate(tags, Frame(tag=10, anchor_id=11)) == []
    assert tags.dropped == {RANGE_SAME_ROBOT: 1}


def test_only_a_prompt_copy_on_another_topic_is_dropped(translator):
    twice = translator(BASE + "topic: /n{from}/n{to}\npublished_twice: true")
    heard = [(0, "/n2/n1"), (0.001, "/n1/n2"), (0.01, "/n1/n2"), (0.02, "/n1/n2"), (1, "/n2/n1")]
    results = [translate(twice, Frame(), topic, now) for now, topic in heard]
    assert results == [[("1", "2", 2.5)], [], *[[("1", "2", 2.5)]] * 3]
    assert twice.dropped == {SECOND_COPY: 1}


@pytest.mark.parametrize("flags", [[0, 3], [False, True], [b"\0", b"\1"], np.array([False, True])])
def test_a_range_counts_only_where_its_flag_is_set(translator, flags):
    flagged = translator("type: kit/Frame\nrange: distances[]\nto: names[]\nvalid: parts[]")
    assert translate(flagged, Frame(parts=flags)) == [("me", "b", 250)]
    assert flagged.dropped == {MARKED_INVALID: 1}


def test_a_held_value_counts_once(translator):
    held = translator("type: kit/Frame\nrange: distances[]\nto: names[]\nholds_last_value: yes")
    results = [translate(held, Frame(distances=values)) for values in ([1, 1], [2, 1], [1, 1])]
    assert results == [[("me", "a", 1), ("me", "b", 1)], [("me", "a", 2)], [("me", "a", 1)]]
    assert held.dropped == {HELD: 2}


def test_a_file_builds_on_a_preset(save):
    mapping = read_mapping(save("preset: gtec\ntopic: /mine\nids: {0: r1}\n", "mine.yaml"))
    assert mapping.match("/mine", "gtec_msgs/Ranging") == {}
    assert (mapping.unit.exponent, mapping.renamed("0")) == (-3, "r1")


@pytest.mark.parametrize(
    ("pattern", "topic", "namespace", "expected"),
    [
        ("/**/n_{to}", "/n_1", "/r1", {"to": "1"}),
        ("/uwb/*/{to}", "/uwb/a/b/c", "/", None),
        ("range/{to}", "/lab/r1/range/a1", "/", {"namespace": "/lab/r1", "to": "a1"}),
        ("range/{to}", "/r1/range/a1", "/r1", {"namespace": "", "to": "a1"}),
        ("range/{to}", "/r10/range/a1", "/r1", None),
        ("range/{to}", "/r1/my_range/a1", "/r1", None),
    ],
)
def test_topic_patterns(pattern, topic, namespace, expected):
    assert TopicPattern.parse(pattern, ["to"]).match(topic, namespace) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BASE + "unti: mm", "'unti'; did you mean 'unit'"),
        (BASE + "unit: furlong", "line 4, unit: expected m, cm or mm"),
        (BASE + "from: __class__", "line 4, from.*not a field path"),
        (BASE + "from: {tag}", "put it in quotes"),
        (BASE + "from: parts[].tag", r"`range` needs a \[\]"),
        (BASE + "topic: /uwb/{anchor}", "may hold {from} and {to}"),
        (BASE + "preset: nooplop", "no preset 'nooplop'; there are .*nooploop"),
        (BASE + "valid: parts[].tag", r"`range` needs a \[\]"),
        (BASE + "index_offset: 6", "line 4, index_offset: expected a whole number for each topic"),
        (BASE + "index_offset: {more: six}", "expected a whole number"),
        (BASE + "for_type: {kit/Other: {topic: /other}}", "'topic'"),
        ("type: Frame\nrange: far", "not a message type"),
        ("type: kit/Frame\nrange: far", "say to whom"),
        ("- a list", "expected a mapping"),
    ],
)
def test_a_bad_mapping_is_refused(translator, text, cause):
    with pytest.raises(InputError, match=f"mapping.yaml.*{cause}"):
        translator(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("range: fra\nto: tag", "no field 'fra', only far, tag"),
        ("range: distances\nto: tag", r"write distances\[\]"),
        ("range: distances[2]\nto: tag", "too short"),
        ("range: far[]\nto: tag", "array"),
        ("range: parts.far\nto: tag", r"is a \[\] missing"),
        ("range: far\nto: far", "neither text nor a whole number"),
    ],
)
def test_a_mapping_that_does_not_fit_the_message_says_why(translator, text, cause):
    with pytest.raises(Mismatch, match=cause):
        translate(translator("type: kit/Frame\n" + text), Frame())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("difference: far", "by `anchor_a` and `anchor_b`, or by `pairs`"),
        ("difference: far\nanchor_a: tag", "by `anchor_a` and `anchor_b`, or by `pairs`"),
        ("range: far\nanchor_a: tag\nanchor_b: tag", "neither `range` nor `to`"),
        ("difference: far\npairs: [[0, 1]]", "needs a"),
        ("difference: distances[]\npairs: [0, 1]", "anchors a and b for each element"),
    ],
)
def test_a_tdoa_mapping_must_name_both_anchors(translator, text, cause):
    with pytest.raises(InputError, match=cause):
        translator("type: kit/Frame\n" + text)


def test_an_array_with_more_differences_than_pairs_does_not_fit(translator):
    with pytest.raises(Mismatch, match="no anchors for element 1"):
        translate(translator("type: kit/Frame\ndifference: distances[]\npairs: [[a, b]]"), Frame())
