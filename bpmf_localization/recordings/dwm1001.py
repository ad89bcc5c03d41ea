"""The `les` and `lec` logs of a DWM1001's shell, which carry their anchors and have no times."""

import re

import numpy as np

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.errors import InputError
from bpmf_localization.files.ids import id_array
from bpmf_localization.files.layout import lines_of, without_comment
from bpmf_localization.files.notes import Notes, quoted
from bpmf_localization.files.text import TextFile
from bpmf_localization.recordings.options import DEFAULT_TAG, InputOptions
from bpmf_localization.recordings.recording import Ranges, Recording

DEFAULT_LINE_RATE = 10.0  # Hz, the module's default and fastest update rate

_ID = "([0-9A-Fa-f]{4})"
_NUMBER = r" ?(-?\d{1,9}\.\d+)"
# 1495[0.00,3.99,0.00]=2.74 ... le_us=3387 est[1.90,1.96,0.15,91]
_LES = re.compile(rf"\b{_ID}\[{_NUMBER},{_NUMBER},{_NUMBER}\]={_NUMBER}(?!\S)")
# DIST,4,AN0,0E15,1.75,4.55,2.33,0.00,... POS,1.54,4.57,2.11,50
_LEC = re.compile(rf"\bAN\d+, ?{_ID},{_NUMBER},{_NUMBER},{_NUMBER},{_NUMBER}(?![^,\s])")
_LEC_COUNT = re.compile(r"DIST, ?(\d{1,3})")
_RANGE_LINE = re.compile(rf"DIST,|\bAN\d+,|\]=|\b{_ID}\[")


def is_dwm1001_log(text: str) -> bool:
    head = "\n".join(map(without_comment, text[:50_000].split("\n")))
    return bool(_LES.search(head) or _LEC.search(head))


def read_dwm1001(file: TextFile, options: InputOptions, notes: Notes) -> Recording:
    """The module's own position estimates are no measurements, and are left out."""
    rate = options.line_rate or DEFAULT_LINE_RATE
    if not options.line_rate:
        notes.warn(f"{file.path} has no times: {rate:g} lines a second were assumed (--line-rate)")
    anchors: dict[str, Anchor] = {}
    updates, targets, distances = [], [], []
    update, last_line = -1, file.text.count("\n") + 1
    for number, line in enumerate(map(without_comment, lines_of(file.text)), 1):
        if not _RANGE_LINE.search(line):
            continue  # the shell's prompt, its echo and its banner
        update += 1
        readings = _readings(line)
        if number == last_line and (readings is None or re.search(r"\.\d?$", line)):
            notes.drop_cut_line(file.path, number)
            continue
        if readings is None:
            notes.drop("garbled line")
            if notes.dropped["garbled line"] == 1:
                notes.warn(f"{file.path}, line {number}: garbled, and dropped like any others")
            continue
        for id, x, y, z, distance in readings:
            id, place = id.upper(), Anchor(float(x), float(y), float(z))
            if anchors.setdefault(id, place) != place:
                raise InputError(
                    f"{file.path}, line {number}: anchor {quoted(id)} has moved from "
                    f"{tuple(anchors[id])} to {tuple(place)}; split the log there"
                )
            updates.append(update)
            targets.append(id)
            distances.append(float(distance))
    tags = id_array([options.tag_id or DEFAULT_TAG] * len(targets))
    times = np.array(updates, dtype=float) / rate
    return Recording(anchors, Ranges(times, tags, id_array(targets), np.array(distances)))


def _readings(line: str) -> list[tuple[str, ...]] | None:
    """Id, x, y, z and range for each anchor; None if the line is not whole."""
    if "DIST," in line or "AN0," in line:
        readings, count = _LEC.findall(line), _LEC_COUNT.search(line)
        return readings if count and int(count[1]) == len(readings) else None
    readings = _LES.findall(line)
    started = line.count("[") - line.count("est[") - line.lstrip().startswith("[")
    return readings if readings and len(readings) == started else None
