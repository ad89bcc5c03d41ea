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
# In s: counters of so many bits in ms, µs and ns, and the time of day.
_PERIODS = (*(2**bits * unit for bits in (16, 24, 31, 32) for unit in (1e-3, 1e-6, 1e-9)), 86400)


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
    step = times[after] - times[before]
    back = np.flatnonzero(step < -JITTER)
    if not len(back) or not np.any(step > 0):  # newest first
        return times
    first = int(after[back].min())
    if len(back) > max(_UNORDERED_SHARE * np.count_nonzero(step), len(set(after) - set(before))):
        table.warn(first, "the rows are not in order of time, and were sorted")
        return times
    if period := _wrap_period(times, before, after):
        table.warn(first, f"the clock wraps round every {period:.10g} s, and was unwrapped")
        return times + period * np.round((np.unwrap(times, period=period) - times) / period)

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
    first, size = int(after[lasting].min()), -step[lasting[after[lasting].argmin()]]
    cause = f"the time steps back by {size:.4g} s, as when a clock restarts or is set back"
    if table.options.clock_steps != "join":
        raise table.error(
            first,
            f"{cause}: split the log there, or give --clock-steps join to go on from the row "
            "before, or sort if the times are right",
        )
    table.warn(first, f"{cause}; here and at any other step, the run goes on without a pause")
    return _joined(times, before[lasting], after[lasting])


def _successive(rows: Rows, sources: Sequence[Ids]) -> tuple[Rows, Rows]:
    """The rows of each two readings of one source that follow each other."""
    numbers: dict[tuple[str, ...], int] = {}
    keys = zip(*sources, strict=True) if sources else [()] * len(rows)
    source = np.fromiter((numbers.setdefault(key, len(numbers)) for key in keys), int, len(rows))
    order = np.lexsort((rows, source))
    same = np.diff(source[order]) == 0
    return rows[order][:-1][same], rows[order][1:][same]


def _wrap_period(times: Floats, before: Rows, after: Rows) -> float:
    """That of a counter whose wraps explain every step back, or 0."""
    step = times[after] - times[before]
    back, slack = step < -JITTER, _WRAP_GAPS * float(np.median(step[step > 0]))
    for period in _PERIODS:
        if np.ptp(times) <= period and np.median(step[back]) + period <= slack < period / 4:
            unwrapped = np.unwrap(times, period=period)
            is_steady = np.all(unwrapped[after] >= unwrapped[before] - JITTER)
            if is_steady and np.abs(np.diff(unwrapped)).max() < period / 4:
                return period
    return 0.0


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
