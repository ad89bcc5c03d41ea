"""Stops a command just before memory runs out, when Linux would kill it without a word."""

import math
import re
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PROC, CONTAINER = Path("/proc"), Path("/sys/fs/cgroup")
_RESERVE = 0.1  # of what the process holds: room to grow until the next look, and to clean up
_PERIOD = 0.1  # s of CPU time


@contextmanager
def memory_watched() -> Iterator[None]:
    """Raise MemoryError when little is left. SIGTERM must be set to raise KeyboardInterrupt."""
    if not (PROC / "meminfo").exists():
        yield
        return
    exhausted = False

    def look(*_: object) -> None:
        nonlocal exhausted
        if not exhausted and _free_bytes() < _RESERVE * _figure(PROC / "self/status", "VmRSS"):
            exhausted = True
            signal.raise_signal(signal.SIGTERM)  # which waits while results are being moved in

    signal.signal(signal.SIGVTALRM, look)
    signal.setitimer(signal.ITIMER_VIRTUAL, _PERIOD, _PERIOD)
    try:
        yield
    except KeyboardInterrupt:
        if exhausted:
            raise MemoryError from None
        raise
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def _free_bytes() -> float:
    """What the machine has left, or the container if that is less. NaN if unknown."""
    swap = _figure(PROC / "meminfo", "SwapFree")
    machine = _figure(PROC / "meminfo", "MemAvailable") + swap
    container = _figure(CONTAINER / "memory.max") - _figure(CONTAINER / "memory.stat", "anon")
    return machine if math.isnan(container) else min(machine, container + swap)


def _figure(file: Path, name: str = "") -> float:
    """A size in bytes from one of the kernel's files; NaN if it has none."""
    try:
        found = re.search(rf"(?m)^{name}:?\s*(\d+)( kB)?$", file.read_text(errors="replace"))
    except OSError:
        return math.nan
    return int(found[1]) * (1024 if found[2] else 1) if found else math.nan
