"""The `les` and `lec` logs of a DWM1001's shell, which carry their anchors."""

import re
from collections import Counter, defaultdict
from itertools import groupby

import numpy as np

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import DEFAULT_TAG
from bpmf_localization.errors import InputError
from bpmf_localization.files.ids import id_array
from bpmf_localization.files.notes import Notes, quoted
from bpmf_localization.files.text import TextFile
from bpmf_localization.recordings.logs import capture
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.recording import Ranges, Recording

_ID = "([0-9A-Fa-f]{4})"
_NUMBER = r" ?(-?\d{1,9}\.\d+)"
# 1495[0.00,3.99,0.00]=2.74 ... le_us=3387 est[1.90,1.96,0.15,91]
_LES = re.compile(rf"\b{_ID}\[{_NUMBER},{_NUMBER},{_NUMBER}\]={_NUMBER}(?!\S)")
_LES_START = re.compile(r"(?<=\S)(?<!est)\[")
# DIST,4,AN0,0E15,1.75,4.55,2.33,0.00,... POS,1.54,4.57,2.11,50
_LEC = re.compile(rf"\bAN\d+, ?{_ID},{_NUMBER},{_NUMBER},{_NUMBER},{_NUMBER}(?![^,\s])")
# POS,1.54,4.57,2.11,50 from a tag; a listener adds the tag's number and id, or writes 0) 5A2B[...]
_LEP = re.compile(rf"\bPOS,(\d+,{_ID},)?{_NUMBER},{_NUMBER},{_NUMBER},\d|\d\) {_ID}\[{_NUMBER},")
_LEC_COUNT = re.compile(r"DIST, ?(\d{1,3})")
_RANGE_LINE = re.compile(rf"DIST,|\bAN\d+,|\]=|\b{_ID}\[")
_MOVED_AFTER = 3  # readings in a row with an anchor in another place; fewer are line noise


def is_dwm1001_log(head: str) -> bool:
    return bool(_LES.search(head) or _LEC.search(head))


def holds_only_positions(head: str) -> bool:
    return bool(_LEP.search(head))


def read_dwm1001(file: TextFile, options: InputOptions, notes: Notes) -> Recording:
    """The module's own position estimates are no measurements, and are left out."""
    lines = capture.read_lines(file, _readings, notes)
    lines = capture.without(file, lines, capture.stray_ids(lines, 0, ()), notes)
    anchors, garbled = _anchors(file, lines)
    lines, times = capture.timed(file, capture.without(file, lines, garbled, notes), options, notes)
    readings = [reading for line in lines for reading in line.readings]
    ranges = Ranges(
        times.repeat([len(line.readings) for line in lines]),
        id_array([options.tag_id or DEFAULT_TAG] * len(readings)),
        id_array(reading[0] for reading in readings),
        np.array([float(reading[-1]) for reading in readings]),
    )
    return Recording(anchors, ranges)


def _readings(line: str) -> list[capture.Reading] | None:
    """Id, x, y, z and range for each anchor; None if the line is not whole."""
    line = capture.without_stamp(line)
    if not _RANGE_LINE.search(line):
        return []  # the shell's prompt, its echo and its banner
    if "DIST," in line or "AN0," in line:
        readings, count = _LEC.findall(line), _LEC_COUNT.search(line)
        whole = count is not None and int(count[1]) == len(readings)
    else:
        readings = _LES.findall(line)
        whole = 0 < len(readings) == len(_LES_START.findall(line))
    return [(id.upper(), *numbers) for id, *numbers in readings] if whole else None


def _anchors(file: TextFile, lines: list[capture.Line]) -> tuple[dict[str, Anchor], set[int]]:
    """Each anchor's usual place, and the lines on which noise has changed one."""
    sightings: dict[str, list[tuple[int, Anchor]]] = defaultdict(list)
    for line in lines:
        for id, x, y, z, _ in line.readings:
            sightings[id].append((line.number, Anchor(float(x), float(y), float(z))))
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
