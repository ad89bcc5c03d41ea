"""What all serial logs share: the terminal's times, and lines that arrive garbled."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.errors import InputError
from bpmf_localization.files.clock import steady_times
from bpmf_localization.files.ids import id_key
from bpmf_localization.files.layout import lines_of, without_comment
from bpmf_localization.files.notes import Notes
from bpmf_localization.files.numbers import BadCell
from bpmf_localization.files.progress import with_progress
from bpmf_localization.files.rows import MAX_ROWS, block_of
from bpmf_localization.files.table import Table
from bpmf_localization.files.text import TextFile
from bpmf_localization.files.times import parse_moments
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.tables import table_options

DEFAULT_LINE_RATE = 10.0  # Hz, a DWM1001's default and fastest update rate
MAX_LINE_LENGTH = 4000  # a longer line is garbled
MAX_READINGS = MAX_ROWS // 5  # each is held as text while the log is read

_CLOCK = r"\d\d?:[0-5]\d:[0-5]\d(?:[.,:]\d{1,9})?(?: ?[AP]M\b|Z|[-+]\d\d:?\d\d)?"
_DATE = r"\d{4}[-/.]\d\d[-/.]\d\d[T_ ]"
# Other dates, as in `Mon Mar 02` or 02/03/2026, are passed over: the clock alone is unambiguous.
_OTHER_DATE = r"(?:[A-Z][a-z]{2} +){1,2}\d\d? |\d\d?[./]\d\d?[./]\d{2,4},? "
_STAMP = re.compile(
    r"\s*(?:\[[A-Z]+\] )?[\[(<]? *"  # a logger's level may come first
    rf"(?:(?:{_OTHER_DATE})?(?P<moment>(?:{_DATE})?{_CLOCK})(?: \d{{4}}(?=\]))?"
    r"|(?P<count>\d{1,19}(?:\.\d{1,9})?)(?: [\w.]+(?=\]))?)(?:[\])>:,;]|(?=\s))\s*(?:-?>|\|)?\s*"
)
_RTLS_STAMP = re.compile(r"T:(\d\d)(\d\d)(\d\d)(\d{3}):(?=RR:)")  # of the TREK1000's PC program
_SAMPLE_LINES = 2000
_MARGIN = 1.1  # for the error of counting from a sample
_STRAY_SHARE = 0.02  # an id that is this rare beside the commonest, and seen once, is garbled

Reading = Any  # a tuple whose last field is the last number as it was printed


class Line(NamedTuple):
    """A line that holds measurements."""

    number: int  # in the file
    update: int  # among the lines that held measurements, garbled ones included
    stamp: str  # the terminal's time, or ""
    readings: Sequence[Reading]


def read_lines(
    file: TextFile,
    parse: Callable[[str], Sequence[Reading] | None],
    notes: Notes,
    round_start: str = "",
    other_talk: str = "",
) -> list[Line]:
    """The whole lines. `parse` gives no readings for other talk, and None for a garbled line.

    `round_start` is found in the first line of each update, if an update can span lines.
    With `other_talk`, lines that give no readings are counted under that reason.
    """
    lines: list[Line] = []
    round_start = round_start if re.search(round_start, file.text) else ""
    update, count, last = -1, 0, file.text.count("\n") + 1
    if last > _SAMPLE_LINES and _estimated_readings(file.text, parse) > _MARGIN * MAX_READINGS:
        raise _too_many(file)
    texts = with_progress(map(without_comment, lines_of(file.text)), file.path, last)
    for number, text in enumerate(texts, 1):
        readings = parse(text) if len(text) <= MAX_LINE_LENGTH else None
        update += bool(
            re.search(round_start, text) if round_start else readings is None or readings
        )
        if readings is None:
            (notes.drop_cut_line if number == last else notes.drop_garbled)(file.path, number)
        elif readings and number == last and lines and _may_stop_in_a_number(text, lines[-1]):
            notes.drop_cut_line(file.path, number)
        elif readings:
            lines.append(Line(number, max(update, 0), _stamp(text), readings))
            if (count := count + len(readings)) > MAX_READINGS:
                raise _too_many(file)
        elif other_talk and text.strip():
            notes.drop(other_talk)
    return lines


def sample_lines(text: str) -> list[str]:
    """Whole lines from all over a text, or all of a short one."""
    starts = {
        text.rfind("\n", max(at - MAX_LINE_LENGTH, 0), at) + 1
        for at in range(0, len(text), len(text) // _SAMPLE_LINES + 1)
    }
    return [text[start : start + MAX_LINE_LENGTH].partition("\n")[0] for start in sorted(starts)]


def _estimated_readings(text: str, parse: Callable[[str], Sequence[Reading] | None]) -> float:
    """A line is sampled in proportion to its length, so each counts by its readings a character."""
    density = [len(parse(line) or ()) / (len(line) + 1) for line in sample_lines(text)]
    return len(text) * float(np.mean(density))


def _too_many(file: TextFile) -> InputError:
    return InputError(f"{file.path}: more than the limit of {MAX_READINGS:,} ranges; split it")


def without_stamp(text: str) -> str:
    found = _STAMP.match(text)
    return text[found.end() :] if found else text


def without(
    file: TextFile, lines: list[Line], garbled: Collection[int], notes: Notes
) -> list[Line]:
    """Drop and count the lines with these numbers."""
    for number in sorted(garbled):
        notes.drop_garbled(file.path, number)
    return [line for line in lines if line.number not in garbled]


def stray_ids(lines: list[Line], field: int, anchors: Collection[str]) -> set[int]:
    """The numbers of the lines in whose readings this field is an id that noise has made up."""
    counts = Counter(reading[field] for line in lines for reading in line.readings)
    if max(counts.values(), default=0) * _STRAY_SHARE < 1:
        return set()
    known = set(map(id_key, anchors))
    stray = {id for id, count in counts.items() if count == 1 and id_key(id) not in known}
    return {line.number for line in lines if any(r[field] in stray for r in line.readings)}


def timed(
    file: TextFile,
    lines: list[Line],
    options: InputOptions,
    notes: Notes,
    usual_rate: float = DEFAULT_LINE_RATE,
) -> tuple[list[Line], Floats]:
    """The lines and their times in seconds: the terminal's, or else from the line rate."""
    forms = Counter(_form(line.stamp) for line in lines)
    usual = max(forms, key=forms.__getitem__, default="")
    if not usual:
        rate = options.line_rate or usual_rate
        if not options.line_rate:
            notes.warn(
                f"{file.path}: no times were found on its lines, so {rate:g} lines a second were "
                "assumed (--line-rate)"
            )
        return lines, np.array([line.update for line in lines], dtype=float) / rate
    if options.line_rate:
        notes.warn(f"{file.path} has times of its own, so --line-rate was not used")
    lines = without(file, lines, {n for n, _, stamp, _ in lines if _form(stamp) != usual}, notes)
    stamps = block_of([(line.number, [line.stamp]) for line in lines], 1)
    table = Table(file, ["time"], [stamps], table_options(options), notes)
    times = table.times(0)
    if table.doubts_seconds(0, times):
        raise InputError(table.time_unit_doubt(0, times))
    return lines, _spread_within_seconds(steady_times(table, times))


def _stamp(text: str) -> str:
    if packed := _RTLS_STAMP.match(text):
        text = "{}:{}:{}.{} ".format(*packed.groups())
    found = _STAMP.match(text)
    if not found or not found["moment"]:
        return found["count"] if found else ""
    moment = re.sub(r"(\d:\d\d:\d\d):", r"\1.", found["moment"])
    try:
        parse_moments([moment])
    except BadCell:
        return ""
    return moment


def _form(stamp: str) -> str:
    return "date" if re.match(_DATE, stamp) else "clock" if ":" in stamp else stamp and "count"


def _may_stop_in_a_number(text: str, before: Line) -> bool:
    """Whether a line with no line end stops in a number that is shorter than the one before."""
    end, whole = re.search(r"\d+\.?\d*$", text), before.readings[-1][-1]
    if not end or "." not in whole:
        return False
    return len(end[0].partition(".")[2]) < len(whole.partition(".")[2]) and "." in end[0]


def _spread_within_seconds(times: Floats) -> Floats:
    """Some terminals stamp whole seconds only; the lines of a second came evenly within it."""
    if np.any(times % 1) or np.any(np.diff(times) < 0):
        return times
    _, first, second, counts = np.unique(
        times, return_index=True, return_inverse=True, return_counts=True
    )
    return times + (np.arange(len(times)) - first[second]) / counts[second]
