"""Where the ranges of `bpmf live` come from: a port, a pipe, or a saved log on standard input."""

import os
import queue
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import Range
from bpmf_localization.diagnosis.advice import Advice
from bpmf_localization.drivers import kits
from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import Notes
from bpmf_localization.files.text import MAX_TEXT_BYTES, as_text_file
from bpmf_localization.live.line_reader import LineReader
from bpmf_localization.live.serial_kit import LONGEST_REST, PATIENCE, WRONG_BAUD, SerialKit
from bpmf_localization.live.stall_watch import StallWatch
from bpmf_localization.recordings.logs.capture import DEFAULT_LINE_RATE
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.text_input import read_text_input

_POLL_PERIOD = 0.01  # s
_STANDARD_INPUT = "standard input"
# A saved log ends within this many seconds of its start, or brings more bytes than any kit could.
_SAVED_WITHIN, _SAVED_BYTES = 0.5, 200_000
_EPOCH = time.time() - time.monotonic()


class Batch(NamedTuple):
    """What has come by `time`. It may be nothing, so that time passes while a kit is silent."""

    time: float
    ranges: list[Range]
    anchors: dict[str, Anchor]  # by the lines; another object whenever they change
    problem: Advice | None = None


class PortSource:
    """Making one raises InputError for a port that cannot be opened."""

    def __init__(self, name: str, baud: int, reader: LineReader) -> None:
        self.name, self._kit = name, SerialKit(name, baud, reader)
        self._kit.open(_now())

    def batches(self) -> Iterator[Batch]:
        has_ranged = False
        while True:
            ranges = self._kit.poll(now := _now())
            has_ranged |= bool(ranges)
            problem = self._kit.problem(now)
            if problem and problem.kind == WRONG_BAUD and not has_ranged:
                raise InputError(problem.text)
            yield Batch(now, ranges, self._kit.reader.anchors, problem)
            time.sleep(_POLL_PERIOD)

    def why_no_ranges(self) -> str:
        problem = self._kit.problem(_now(), patient=False)
        return problem.text if problem else ""

    def close(self) -> None:
        self._kit.close()


class PipeSource:
    """Lines are dated as they arrive. A saved log is read as `bpmf localize` would read it."""

    name = _STANDARD_INPUT

    def __init__(
        self,
        descriptor: int,
        reader: LineReader,
        anchors: Collection[str],
        options: InputOptions,
        notes: Notes,
    ) -> None:
        self._reader, self._anchors, self._options, self._notes = reader, anchors, options, notes
        self._chunks: queue.Queue[tuple[float, bytes]] = queue.Queue(maxsize=1024)
        self._ranged_at = _now()
        threading.Thread(target=self._read_all, args=(descriptor,), daemon=True).start()

    def batches(self) -> Iterator[Batch]:
        first: list[tuple[float, bytes]] = []
        size = 0
        while not first or _now() < first[0][0] + _SAVED_WITHIN or size > _SAVED_BYTES:
            if (chunk := self._next_chunk()) is None:
                if not first:
                    yield self._batch(_now(), b"")
            elif not chunk[1]:
                yield from self._saved_log(b"".join(data for _, data in first))
                return
            elif (size := size + len(chunk[1])) > MAX_TEXT_BYTES:
                raise InputError(f"{self.name}: more than the limit of {MAX_TEXT_BYTES / 1e6:g} MB")
            else:
                first.append(chunk)
        for arrival, data in (*self._spread(*first[0]), *first[1:]):
            yield self._batch(arrival, data)
        stalls = StallWatch(LONGEST_REST)
        while (chunk := self._next_chunk()) is None or chunk[1]:
            stalls.look(now := _now())
            if chunk and stalls.is_backlog(chunk[0]):
                self._reader.skip_to_next_line()
            else:
                yield self._batch(*(chunk or (now, b"")))

    def why_no_ranges(self) -> str:
        return f"{self.name}: {self._reader.why_no_ranges() or 'no lines arrive.'}"

    def close(self) -> None:
        """Standard input stays open."""

    def _read_all(self, descriptor: int) -> None:
        with suppress(OSError):
            while data := os.read(descriptor, 65_536):
                self._chunks.put((_now(), data))
        self._chunks.put((_now(), b""))

    def _next_chunk(self) -> tuple[float, bytes] | None:
        try:
            return self._chunks.get(timeout=10 * _POLL_PERIOD)
        except queue.Empty:
            return None

    def _batch(self, now: float, data: bytes) -> Batch:
        if ranges := self._reader.feed(now, data):
            self._ranged_at = now
        silent = now - self._ranged_at > PATIENCE
        problem = Advice("no_ranges", self.why_no_ranges()) if silent else None
        return Batch(now, ranges, self._reader.anchors, problem)

    def _spread(self, arrival: float, data: bytes) -> list[tuple[float, bytes]]:
        """The lines that waited while this program started came at their usual rate."""
        lines, rate = data.splitlines(keepends=True), self._options.line_rate or DEFAULT_LINE_RATE
        return [(arrival - (len(lines) - n) / rate, line) for n, line in enumerate(lines, 1)]

    def _saved_log(self, data: bytes) -> Iterator[Batch]:
        if not data:
            return
        file = as_text_file(Path(self.name), data)
        recording = read_text_input(file, self._anchors, self._options, self._notes)
        if len(recording.differences.time):
            raise InputError(
                f"{self.name}: these are differences (TDoA): give them to bpmf localize"
            )
        ranges, anchors = recording.ranges, kits.configured(recording.anchors)
        columns = ranges.time, ranges.from_id, ranges.to_id, ranges.distance
        rows = sorted(map(Range, *(column.tolist() for column in columns)))
        for moment, readings in groupby(rows, key=lambda reading: reading.time):
            yield Batch(moment, list(readings), anchors)


def _now() -> float:
    """Seconds since 1970, which setting the system clock does not move."""
    return _EPOCH + time.monotonic()
