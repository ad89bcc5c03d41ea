"""Times from cells: dates, clock times, counts since 1970, and a spreadsheet's days."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bpmf_localization.files.headers import TIME
from bpmf_localization.files.notes import quoted
from bpmf_localization.files.numbers import BadCell, Floats

LONGEST_GAP = 10_000  # s; rows that are usually further apart are not in seconds

_DAY = 86400
_MOMENT = re.compile(
    r"(?:(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[./]\d\d?[./]\d{4})(?:[T_]|,? +))?"
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d):(?P<second>[0-5]\d|60)(?:[.,](?P<fraction>\d{1,18}))?"
    r"(?: ?(?P<half>[AP])M)?"
    r" ?(?:Z|UTC|GMT|(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DAY_NUMBER, _YEAR, _CLOCK = (
    r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?",
    r"(?P<year>\d{4})",
    r"(?P<clock>\d\d?:.*)",
)
_WITH_MONTH_NAME = [
    re.compile(rf"(?:[a-z]{{3,9}},? )??{form}", re.ASCII | re.IGNORECASE)  # after any weekday
    for form in (
        rf"{_DAY_NUMBER}[ /-]?{_MONTH},?[ /-]?{_YEAR}(?:[T:_]|,? +){_CLOCK}",
        rf"{_MONTH}[ -]+{_DAY_NUMBER},?[ -]{_YEAR}(?:,| at)? +{_CLOCK}",
        rf"{_MONTH} +{_DAY_NUMBER} {_CLOCK} {_YEAR}",
        rf"{_YEAR}[ /-]{_MONTH}[ /-]{_DAY_NUMBER}[T_ ]{_CLOCK}",
    )
]
# HHMMSSmmm, or HHMMSS with any fraction. The first zero may be lost.
_PACKED = re.compile(
    r"([01]?\d|2[0-3])([0-5]\d)([0-5]\d)(?:(\d{3}|\d{6})|[.,](\d{1,9}))?", re.ASCII
)
_PACKED_DATE = re.compile(  # YYYYMMDDHHMMSS
    r"(20\d\d)(0[1-9]|1[0-2])([0-3]\d)([0-2]\d)([0-5]\d)([0-5]\d)(?:(\d{3})|[.,](\d{1,9}))?",
    re.ASCII,
)
_LEAST_PACKED = 20  # rows
_MINUTES = re.compile(r"[0-5]\d:[0-5]\d[.,]\d+")  # as a spreadsheet saves a time with a fraction
_ROUNDED = re.compile(r"\d[.,]\d{1,7}[eE]\+?(09|9|1\d)")


class _DayCount(NamedTuple):
    """A way to count days, and how to tell it from seconds."""

    first: int  # the counts that occur
    last: int
    of_1970: int
    fewest_moments: int
    widest_gap: float  # days, on average, in a log of under two days


_DAY_COUNTS = (
    _DayCount(32_000, 73_000, 25_569, 2, 4e-3),  # a spreadsheet's
    _DayCount(726_000, 767_000, 719_529, 2, 4e-3),  # MATLAB's
    _DayCount(0, 1, 0, 10, 9e-4),  # one day's clock
)


def is_moment(cell: str) -> bool:
    return _MOMENT.fullmatch(_with_numbered_month(cell)) is not None


def parse_moments(cells: list[str]) -> Floats:
    """Seconds since 1970 for dates, UTC unless they name a zone; since midnight for clock times."""
    if cells and all(map(_MINUTES.fullmatch, cells)):
        return np.unwrap(parse_moments([f"0:{cell}" for cell in cells]), period=3600)
    times = np.empty(len(cells))
    order = _date_order(cells)
    dated = None
    for row, cell in enumerate(cells):
        found = _MOMENT.fullmatch(_with_numbered_month(cell))
        try:
            if not found or dated not in (None, bool(found["date"])):
                raise ValueError(cell)
            dated = bool(found["date"])
            whole = _days(found["date"], order) * _DAY if dated else 0
        except ValueError:
            cause = f"{quoted(cell)} is not a time like 2024-05-31 14:30:00.250"
            raise BadCell(row, cause) from None
        hour = int(found["hour"])
        if found["half"]:
            hour = hour % 12 + 12 * (found["half"] in "Pp")
        whole += hour * 3600 + int(found["minute"]) * 60 + int(found["second"])
        if found["sign"]:
            zone = int(found["zone_hour"]) * 3600 + int(found["zone_minute"] or 0) * 60
            whole -= zone if found["sign"] == "+" else -zone
        scale = 10 ** len(found["fraction"] or "")
        times[row] = (whole * scale + int(found["fraction"] or 0)) / scale
    return times if dated else np.unwrap(times, period=_DAY)  # past midnight


def parse_packed(cells: list[str], is_stated: bool) -> Floats | None:
    """As `parse_moments`, for times without their separators; or None for a count.

    Unless it `is_stated`, the times must show it: by the zero of an hour before ten, or by leaping
    from second 59 to the next hundred.
    """
    if cells and all(map(_PACKED_DATE.fullmatch, cells)):
        return parse_moments(
            [_PACKED_DATE.sub(r"\1-\2-\3 \4:\5:\6.\7\g<8>0", cell) for cell in cells]
        )
    moments = []
    for row, cell in enumerate(cells):
        if not (found := _PACKED.fullmatch(cell)):
            if is_stated:
                raise BadCell(row, f"{quoted(cell)} is not a time like 143000250 or 143000.25")
            return None
        moments.append((*map(int, found.groups()[:3]), float(f"0.{found[4] or found[5] or 0}")))
    hour, minute, second, fraction = np.reshape(moments, (-1, 4)).T
    seconds = np.unwrap(3600 * hour + 60 * minute + second + fraction, period=_DAY)
    if is_stated or (
        len(cells) >= _LEAST_PACKED and all(re.fullmatch(r"0[1-9]\d{7}", c) for c in cells)
    ):
        return seconds
    at_new_minute = np.abs(np.diff(seconds))[np.diff(minute) != 0]
    is_seamless = len(at_new_minute) and np.median(at_new_minute) < 20 and usual_gap(seconds) < 10
    return seconds if is_seamless and len(cells) >= _LEAST_PACKED else None


def _with_numbered_month(cell: str) -> str:
    """2026-3-4 10:15:00 for 4 Mar 2026 10:15:00, and for the other usual orders."""
    if len(cell) < 60 and ":" in cell and re.search("[A-Za-z]{3}", cell):
        for form in _WITH_MONTH_NAME:
            if found := form.fullmatch(cell):
                month = _MONTHS.index(found["month"].lower()) + 1
                return f"{found['year']}-{month}-{found['day']} {found['clock']}"
    return cell


def _date_order(cells: list[str]) -> str:
    """Whether dates like 01/02/2024 start with the "day" or the "month"."""
    dates = {cell[:10]: row for row, cell in reversed(list(enumerate(cells))) if "/" in cell[:3]}
    pairs = [found for text in dates if (found := re.match(r"(\d+)/(\d+)/", text))]
    if any(int(found[2]) > 12 for found in pairs):
        return "month"
    if any(int(found[1]) > 12 for found in pairs) or all(f[1] == f[2] for f in pairs):
        return "day"
    row = min(dates.values())
    cause = f"{quoted(cells[row])} may start with the day or the month: write it as 2024-05-31"
    raise BadCell(row, cause)


@lru_cache(maxsize=64)
def _days(text: str, order: str) -> int:
    parts = re.split("[-/.]", text)
    first, second, third = map(int, parts)
    if len(parts[0]) == 4:
        day = date(first, second, third)
    elif order == "month" and "/" in text:
        day = date(third, first, second)
    else:
        day = date(third, second, first)
    return (day - date(1970, 1, 1)).days


def epoch_unit(counts: Floats) -> str | None:
    """The unit in which these counts are a log from between 1985 and 2128, if there is one."""
    middle = float(np.sort(counts)[len(counts) // 2]) if len(counts) else 0.0
    for name in ("s", "ms", "us", "ns"):
        scale = 10.0 ** TIME[name].exponent
        if 5e8 < middle * scale < 5e9 and usual_gap(counts) * scale < LONGEST_GAP:
            return name
    return None


def are_days(counts: Floats) -> bool:
    """Whether these look like days.

    Read as seconds, such a log would have hundreds of moments a second and be over at once.
    """
    distinct = np.unique(counts)
    for way in _DAY_COUNTS:
        if (
            len(distinct) >= way.fewest_moments
            and way.first <= distinct[0] <= distinct[-1] < way.last
        ):
            span = distinct[-1] - distinct[0]
            return bool(span / (len(distinct) - 1) < (way.widest_gap if span < 2 else 5e-5))
    return False


def from_days(days: Floats) -> Floats:
    """Seconds since 1970, to the millisecond, which is all that a spreadsheet keeps."""
    start = days.min(initial=np.inf)
    counted = (way.of_1970 for way in _DAY_COUNTS if way.first <= start < way.last)
    with np.errstate(over="ignore"):
        return np.round((days - next(counted, 0.0)) * _DAY, 3)


def refuse_rounded(cells: list[str]) -> None:
    """A spreadsheet saves 1732085150571773934 as 1.73209E+18, which no reader can undo."""
    if len(cells) > 1 and all(_ROUNDED.fullmatch(cell) for cell in cells[:20]):
        cause = (
            f"{quoted(cells[0])} has lost its last digits, as in a spreadsheet: use the original"
        )
        raise BadCell(0, cause)


def usual_gap(times: Floats) -> float:
    """The median time between distinct rows; 0 if there are too few to tell."""
    distinct = np.unique(times)
    with np.errstate(over="ignore"):
        return float(np.median(np.diff(distinct))) if len(distinct) > 3 else 0.0
