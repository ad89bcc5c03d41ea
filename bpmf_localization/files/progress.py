"""A progress bar for a read that takes long, on a terminal only."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

_FEWEST = 20_000  # lines or messages. Smaller files, such as all that a robot reads, need no tqdm


def with_progress(items: Iterable[T], path: Path, total: int, each: int = 1) -> Iterable[T]:
    """Of about `total` items, each of which is `each` lines or messages."""
    if total * each < _FEWEST or not (sys.stderr and sys.stderr.isatty()):
        return items
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    return tqdm(items, f"reading {path.name!r}", total, leave=False, bar_format=layout)
