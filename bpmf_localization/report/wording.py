"""Ids and numbers as people read them."""

import math

from bpmf_localization.files.notes import printable
from bpmf_localization.recordings.recording import Recording

CLEAR_SCREEN = "\033[H\033[J"


def label(id: str, length: int = 24) -> str:
    """An id that is fit to show: short, and with no character that steers the text around it."""
    shown = printable(id[: length + 1])
    return shown if len(shown) <= length else shown[: length - 1] + "…"


def figure(value: float, sign: str = "") -> str:
    """A length in metres, to the digits that matter. A dash stands for NaN or infinity."""
    if not math.isfinite(value):
        return "–"
    if abs(value) >= 1e6:
        return f"{value:{sign}.2g}"
    digits = 2 if abs(value) < 10 else 1 if abs(value) < 100 else 0
    return f"{round(value, digits) + 0.0:{sign}.{digits}f}"  # adding 0 turns -0 into 0


def metres(value: float) -> str:
    return f"{figure(value)} m" if math.isfinite(value) else "–"


def degrees(value: float) -> str:
    return f"{value:.1f}°" if math.isfinite(value) else "–"


def percent(share: float) -> str:
    """A share in whole percent, but never rounded to none or to all."""
    if not math.isfinite(share):
        return "–"
    return "<1 %" if 0 < share < 0.01 else ">99 %" if 0.99 < share < 1 else f"{100 * share:.0f} %"


def setting(value: object) -> str:
    """A parameter's value as it would be typed after its flag."""
    items = value if isinstance(value, tuple) else (value,)
    return " ".join(f"{item:.10g}" if isinstance(item, float) else str(item) for item in items)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def counted_measurements(recording: Recording) -> list[str]:
    """For each kind that it has."""
    counts = {"range": len(recording.ranges.time), "difference": len(recording.differences.time)}
    return [counted(count, kind) for kind, count in counts.items() if count] or ["0 ranges"]
