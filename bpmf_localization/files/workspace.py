"""The hidden folder in which results are staged, and what killed runs have left of theirs."""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

DISCARDED = "old"  # within a workspace: what the results replace, while they are moved in
_PREFIX = ".bpmf-partial-"
_TIME_TO_LOCK = 10.0  # s for which an empty workspace may belong to a run that is starting


@contextmanager
def workspace(parent: Path) -> Iterator[Path]:
    """It is locked for as long as this process uses it."""
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
    with _locked(folder):
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def clear_abandoned(parent: Path) -> None:
    """One whose run was killed while moving in is kept: it may hold the earlier results."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            is_new = (
                not any(folder.iterdir()) and time.time() < folder.stat().st_mtime + _TIME_TO_LOCK
            )
            if not (is_new or (folder / DISCARDED).exists()):
                with _locked(folder) as is_ours:
                    if is_ours:
                        shutil.rmtree(folder)


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Yields whether the lock was had. Some systems and network drives have no locks."""
    if sys.platform == "win32":
        yield False
        return
    import fcntl

    descriptor, is_ours = os.open(folder, os.O_RDONLY), False
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_ours = True
        yield is_ours
    finally:
        os.close(descriptor)
