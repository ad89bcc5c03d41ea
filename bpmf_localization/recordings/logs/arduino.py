"""What the ranging examples of the Arduino DW1000 library print."""

import re
from collections.abc import Collection

import numpy as np

from bpmf_localization.core.measurements import DEFAULT_TAG
from bpmf_localization.files.ids import id_array
from bpmf_localization.files.notes import Notes
from bpmf_localization.files.text import TextFile
from bpmf_localization.recordings.logs import capture
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.recording import Ranges, Recording

_METRES = r"Range: ?(-?\d{1,6}\.\d+) ?m\b"
# from: 17A1	 Range: 4.75 m	 RX power: -84.92 dBm
_ADDRESSED = re.compile(rf"\bfrom: ?([0-9A-F]{{1,4}})\s+{_METRES}", re.IGNORECASE)
# Range: 4.75 m	 RX power: -84.92 dBm	 Sampling: 9.80 Hz, from the example for two devices
_PAIRED = re.compile(rf"{_METRES}\s+RX power: ?\S+ dBm\s+Sampling:", re.IGNORECASE)
_RANGE_LINE = re.compile("from:|Range:|RX power", re.IGNORECASE)


def is_arduino_log(head: str) -> bool:
    return bool(_ADDRESSED.search(head) or _PAIRED.search(head))


def read_arduino(
    file: TextFile, anchors: Collection[str], options: InputOptions, notes: Notes, target: str
) -> Recording:
    """The log is one device's; `from` is the short address of the other, without leading zeros.

    `target` is the other's id in a log that has no addresses.
    """
    spellings = {id.upper().lstrip("0"): id for id in anchors}

    def readings(line: str) -> list[capture.Reading] | None:
        if line.lower().count("range:") == 1:
            if found := _ADDRESSED.search(line):
                return [(spellings.get(found[1].upper().lstrip("0"), found[1].upper()), found[2])]
            if found := _PAIRED.search(line):
                return [(target or "anchor", found[1])]
        return None if _RANGE_LINE.search(line) else []

    lines = capture.read_lines(file, readings, notes)
    lines = capture.without(file, lines, capture.stray_ids(lines, 0, anchors), notes)
    lines, times = capture.timed(file, lines, options, notes)
    ranges = Ranges(
        times,
        id_array([options.tag_id or DEFAULT_TAG] * len(lines)),
        id_array(line.readings[0][0] for line in lines),
        np.array([float(line.readings[0][1]) for line in lines]),
    )
    return Recording({}, ranges)
