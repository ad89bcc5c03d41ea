"""Keeps the ranges of a live run, to be written as a plain recording."""

import sys
from array import array
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import Range
from bpmf_localization.files.ids import id_array
from bpmf_localization.files.rows import MAX_ROWS
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.radios import Radios
from bpmf_localization.recordings.recording import Heights, Ranges, Recording


class Recorder:
    def __init__(self) -> None:
        self._numbers = array("d")  # each range's time and distance
        self._ids: list[str] = []  # and its two ends

    def __len__(self) -> int:
        return len(self._ids) // 2

    @property
    def is_full(self) -> bool:
        """Whether it holds as many ranges as a recording can."""
        return len(self) >= MAX_ROWS

    def add(self, ranges: Iterable[Range]) -> None:
        for time, from_id, to_id, distance, _ in ranges:
            if not self.is_full:
                self._numbers.extend((round(time, 6), distance))
                self._ids += sys.intern(from_id), sys.intern(to_id)

    def recording(
        self, anchors: Mapping[str, Anchor], radios: Radios, parameters: Parameters
    ) -> Recording:
        """Without `anchors`, those that were ranged to are listed unplaced, for a survey."""
        numbers, ids = np.array(self._numbers).reshape(-1, 2), id_array(self._ids).reshape(-1, 2)
        order = numbers[:, 0].argsort(kind="stable")
        (time, distance), (from_id, to_id) = numbers[order].T, ids[order].T
        unplaced = sorted(set(to_id) - set(from_id) - set(radios.tags))
        recording = Recording(
            dict(anchors) or dict.fromkeys(unplaced, Anchor(np.nan, np.nan)),
            Ranges(time, from_id, to_id, distance),
            tags=radios.tags,
            calibration=radios.anchors.calibration,
        )
        if parameters.dimensions == 3 or not parameters.height:
            return recording
        robots = sorted(set(map(recording.robot_of, from_id)) - recording.anchors.keys())
        start, z = np.full(len(robots), time[0]), np.full(len(robots), parameters.height)
        return replace(recording, heights=Heights(start, id_array(robots), z))
