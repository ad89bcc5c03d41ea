"""A saved log of a kit's lines."""

from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import groupby

import numpy as np

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import DEFAULT_TAG
from bpmf_localization.drivers.kits import UNNAMED_ANCHOR, Kit, KitRange, LineParser
from bpmf_localization.errors import InputError
from bpmf_localization.files.ids import id_array
from bpmf_localization.files.notes import Notes, quoted
from bpmf_localization.files.text import TextFile
from bpmf_localization.recordings.logs import capture
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.recording import Ranges, Recording
from bpmf_localization.recordings.tag_numbers import with_tags_apart

_MOVED_AFTER = 3  # readings in a row with an anchor in another place; fewer are line noise


def read_kit_log(
    file: TextFile,
    kit: Kit,
    anchors: Collection[str],
    options: InputOptions,
    notes: Notes,
    target: str = "",
) -> Recording:
    """`target` is the anchor's id in a log that names none."""
    parse = line_parser(kit, anchors, options, target)
    lines = capture.read_lines(file, parse, notes, kit.round_start)
    for field in map(KitRange._fields.index, ("from_id", "to_id")):
        lines = capture.without(file, lines, capture.stray_ids(lines, field, anchors), notes)
    carried, garbled = _carried_anchors(file, lines)
    lines = capture.without(file, lines, garbled, notes)
    lines, times = capture.timed(file, lines, options, notes, kit.rate)
    readings = [reading for line in lines for reading in line.readings]
    ranges = Ranges(
        times.repeat([len(line.readings) for line in lines]),
        id_array(reading.from_id for reading in readings),
        id_array(reading.to_id for reading in readings),
        np.array([reading.distance for reading in readings]),
    )
    return Recording(carried, with_tags_apart(ranges, anchors or carried, True, notes))


def line_parser(
    kit: Kit, anchors: Collection[str], options: InputOptions, target: str = ""
) -> LineParser:
    """The kit's parser for lines that may begin with a terminal's time, with every id filled in."""
    spelled, tag = kit.spelling(anchors), options.tag_id or DEFAULT_TAG

    def named(reading: KitRange) -> KitRange:
        to_id = spelled(reading.to_id) if reading.to_id else target or UNNAMED_ANCHOR
        return KitRange(reading.from_id or tag, to_id, *reading[2:])

    def parse(line: str) -> list[KitRange] | None:
        readings = kit.parse(capture.without_stamp(line))
        return readings and list(map(named, readings))

    return parse


def _carried_anchors(
    file: TextFile, lines: list[capture.Line]
) -> tuple[dict[str, Anchor], set[int]]:
    """Each anchor's usual place, and the lines on which noise has changed one."""
    sightings: dict[str, list[tuple[int, Anchor]]] = defaultdict(list)
    for line in lines:
        for reading in line.readings:
            if reading.anchor:
                sightings[reading.to_id].append((line.number, reading.anchor))
    anchors, garbled = {}, set()
    for id, seen in sightings.items():
        anchors[id] = Counter(place for _, place in seen).most_common(1)[0][0]
        garbled |= {number for number, place in seen if place != anchors[id]}
        stretches = (list(same) for _, same in groupby(seen, key=lambda sighting: sighting[1]))
        lasting = [stretch[0] for stretch in stretches if len(stretch) >= _MOVED_AFTER]
        if moved := [(number, place) for number, place in lasting if place != lasting[0][1]]:
            raise InputError(
                f"{file.path}, line {moved[0][0]}: anchor {quoted(id)} has moved from "
                f"{tuple(lasting[0][1])} to {tuple(moved[0][1])}; split the log there"
            )
    return anchors, garbled
