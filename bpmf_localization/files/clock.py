"""A log's clock that wraps, restarts or is set back, which sorting by time would hide."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.files.ids import Ids
from bpmf_localization.files.table import Table
from bpmf_localization.files.times import usual_gap

Rows = NDArray[np.intp]

JITTER = 0.05  # s by which rows may be out of order without a word
LARGEST_SLIP = 0.5  # s; a clock that is set back further overlays two stretches of a run
_UNORDERED_SHARE = 0.1  # of rows that go back in time, in a file that is in no order of time
_WRAP_GAPS = 10  # usual gaps between rows, within which a counter must reach its end
_COUNTERS = [2**bits * unit for bits in (16, 24, 31, 32) for unit in (1e-3, 1e-6, 1e-9)]
_PERIODS = (*_COUNTERS, 2**40 / 63.8976e9, 86400)  # s; also a DW1000's clock, and the time of day


def steady_times(
    table: Table, times: Floats, sources: Sequence[Ids] = (), rows: Rows | None = None
) -> Floats:
    """The times of a table's rows, with a counter's wraps undone. Other steps back are named.

    Only the readings of one source need be in order. `sources` are columns of ids that tell whose
    each reading is, and `rows` where it stands, if there is not one a row.
    """
    if not np.any(times[1:] < times[:-1] - JITTER):
        return times
    before, after = _successive(np.arange(len(times)) if rows is None else rows, sources)
    if np.sum(times[after] > times[before]) < _UNORDERED_SHARE * np.sum(
        times[after] < times[before]
    ):
        before, after = after, before  # newest first
    step = times[after] - times[before]
    if not len(back := np.flatnonzero(step < -JITTER)):
        return times
    line_of = np.maximum(before, after)
    first = int(line_of[back].min())
    for period in _PERIODS:
        if (unwrapped := _unwrapped(times, period, before, after)) is not None:
            done = f"the clock wraps round every {period:.10g} s, and was unwrapped"
            table.warn(first, f"{done}; any other file on it must begin before this wrap too")
            return unwrapped
    if len(back) > max(_UNORDERED_SHARE * np.count_nonzero(step), len(set(after) - set(before))):
        table.warn(first, "the rows are not in order of time, and were sorted")
        return times

    # A row that is merely late, or whose time is garbled, has neighbours that are in order.
    earlier, later = np.full(len(times), -np.inf), np.full(len(times), -np.inf)
    earlier[after], later[before] = times[before], times[after]
    is_stray = (later[after] >= times[before]) | (earlier[before] <= times[after]) & np.isfinite(
        earlier[before]
    )
    lasting = np.flatnonzero((step < -LARGEST_SLIP) & ~is_stray)
    if not len(lasting) or table.options.clock_steps == "sort":
        table.warn(first, "this row is out of order in time, and was sorted in like any others")
        return times
    first, size = int(line_of[lasting].min()), -step[lasting[line_of[lasting].argmin()]]
    cause = f"the time steps back by {size:.4g} s, as when a clock restarts or is set back"
    if table.options.clock_steps != "join":
        raise table.error(
            first,
            f"{cause}: split the log there, or give --clock-steps join to go on from the row "
            "before, or sort if the times are right",
        )
    joined = _joined(times, before[lasting], line_of[lasting])
    if np.diff(joined).min() < -LARGEST_SLIP:
        raise table.error(first, f"{cause}, but join needs all rows in one order: split the log")
    table.warn(first, f"{cause}; here and at any other step, the run goes on without a pause")
    return joined


def _successive(rows: Rows, sources: Sequence[Ids]) -> tuple[Rows, Rows]:
    """The rows of each two readings of one source that follow each other."""
    numbers: dict[tuple[str, ...], int] = {}
    keys = zip(*sources, strict=True) if sources else [()] * len(rows)
    source = np.fromiter((numbers.setdefault(key, len(numbers)) for key in keys), int, len(rows))
    order = np.lexsort((rows, source))
    same = np.diff(source[order]) == 0
    return rows[order][:-1][same], rows[order][1:][same]


def _unwrapped(times: Floats, period: float, before: Rows, after: Rows) -> Floats | None:
    """None unless the wraps of a counter with that period explain every step back."""
    step = times[after] - times[before]
    slack = min(_WRAP_GAPS * float(np.median(np.abs(step[step != 0]))), period / 4)
    if np.ptp(times) > period or np.median(step[step < -JITTER]) + period > slack:
        return None

    def nearest(change: Floats) -> Floats:
        return change - period * np.round(change / period)

    # In a file that is grouped by source, the first row of each goes back to the file's start.
    firsts = np.setdiff1d(np.minimum(before, after), np.append(np.maximum(before, after), 0))
    from_start, from_last = (
        np.abs(nearest(times[firsts] - t)) for t in (times[0], times[firsts - 1])
    )
    groups = np.split(times, firsts[from_last > np.maximum(from_start, slack)])
    smooth = [np.unwrap(np.append(times[0], group), period=period)[1:] for group in groups]
    unwrapped = times + period * np.round((np.concatenate(smooth) - times) / period)
    return unwrapped if np.all(unwrapped[after] >= unwrapped[before] - JITTER) else None


def _joined(times: Floats, before: Rows, after: Rows) -> Floats:
    """With all rows from each step back on moved to just after the rows before it."""
    joined, gap, last = times.copy(), usual_gap(times[: after.min()].astype(float)), 0
    for earlier, row in sorted(
        zip(before.tolist(), after.tolist(), strict=True), key=lambda pair: pair[1]
    ):
        if earlier >= last:  # or else it is another source's view of the last step
            joined[row:] += joined[:row].max() + gap - joined[row]
            last = row
    return joined
