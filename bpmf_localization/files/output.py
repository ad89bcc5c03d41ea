"""Writing results safely: whole or not at all, and never over a user's file."""

import errno
import os
import signal
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bpmf_localization.errors import InputError
from bpmf_localization.files.manifest import MANIFEST, checksum, read_manifest, write_manifest
from bpmf_localization.files.notes import listed
from bpmf_localization.files.workspace import DISCARDED, clear_abandoned, workspace


@contextmanager
def output_folder(
    path: str | Path,
    inputs: Iterable[str | Path | None] = (),
    owns: Iterable[str] = (),
    *,
    force: bool = False,
    recognize: Callable[[Path], Iterable[str]] = lambda folder: (),
    may_repeat: Collection[str] = (),
) -> Iterator[Path]:
    """Yield an empty staging folder, whose content moves into `path` if the block succeeds.

    Enter it before the long work: a folder that cannot be used is refused at once.

    inputs: the files and folders being read, which are never replaced, even by force.
    owns: a name or a glob for every file the command can write. Those that this run does not write
        are removed, so that two runs never mix. Other files in `path` are left alone.
    force: also replace or remove files that bpmf did not write, or that have changed since.
    recognize: names bpmf's own files in a folder that has no manifest.
    may_repeat: files of unknown origin, accepted if this run writes the very same bytes.
    """
    folder, owned = Path(path), list(owns)
    sources = [Path(source) for source in inputs if source]
    try:
        present = _matching(folder, owned)
        _check_targets(folder, present, sources)
        # On the folder's own file system, so that moving in is a rename.
        nearest = next(parent for parent in (folder, *folder.absolute().parents) if parent.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest}: is a file, but the output needs a folder")
        unlisted = [] if read_manifest(folder) is not None else recognize(folder)
        recognized = {name: checksum(folder / name) for name in unlisted}
        if not force:
            _refuse_foreign(folder, present - {*may_repeat}, read_manifest(folder) or recognized)
        for parent in {nearest, nearest.parent}:  # the folder may have been made since
            clear_abandoned(parent)
        scratch = (cleanup := ExitStack()).enter_context(workspace(nearest))
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from error

    with cleanup, _failed_writes_named(staging := scratch / "new", folder):
        staging.mkdir()
        yield staging
        files = (name for name in _matching(staging, ["**/*"]) if (staging / name).is_file())
        staged = {name: checksum(staging / name) for name in files}
        # Looked at again, because the folder may have changed during the work.
        names, known = {*staged, *_matching(folder, owned)}, read_manifest(folder) or recognized
        _check_targets(folder, {*names, MANIFEST}, sources)
        if not force:
            repeated = {name: staged.get(name) for name in may_repeat}
            _refuse_foreign(folder, names, repeated | known)
        write_manifest(staging, {name: known[name] for name in known.keys() - names} | staged)
        with _interrupts_deferred():
            _move_in(staging, folder, sorted({*names, MANIFEST}), discarded=scratch / DISCARDED)


@contextmanager
def _failed_writes_named(staging: Path, folder: Path) -> Iterator[None]:
    """By the path that the user would have got. A full disk's error names no file at all."""
    try:
        yield
    except OSError as error:
        if error.filename and staging in (failed := Path(error.filename)).parents:
            name = failed.relative_to(staging)
        elif not error.filename and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            files = (file for file in staging.rglob("*") if file.is_file())
            name = max(files, key=os.path.getmtime, default=staging).relative_to(staging)
        else:
            raise
        raise InputError(f"{folder / name}: cannot write it: {error.strerror}") from error


def _matching(folder: Path, patterns: list[str]) -> set[str]:
    files = (file for pattern in patterns for file in folder.glob(pattern))
    return {file.relative_to(folder).as_posix() for file in files}


def _refuse_foreign(folder: Path, names: set[str], known: Mapping[str, str | None]) -> None:
    foreign = [
        name
        for name in sorted(names)
        if os.path.lexists(folder / name) and (checksum(folder / name) or "") != known.get(name)
    ]
    if foreign:
        raise InputError(
            f"{folder}: this would replace or remove {listed(foreign)}, which bpmf did not write "
            "or which changed since; choose another folder, or give --force"
        )


def _check_targets(folder: Path, names: set[str], sources: list[Path]) -> None:
    advice = "choose another folder for --out"
    for source in sources:
        if source.exists() and folder.exists() and folder.samefile(source):
            raise InputError(f"{folder}: is the input itself; {advice}")
    # An input may be a link into the output folder, or a link that lies in it.
    files = sources + [file for source in sources if source.is_dir() for file in source.iterdir()]
    places = {place for file in files for place in (_place(file), Path(os.path.realpath(file)))}
    for target in (folder / name for name in sorted(names)):
        if _place(target) in places:
            raise InputError(f"{target}: this input would be overwritten; {advice}")
        if target.is_dir():
            raise InputError(f"{target}: is a folder, where a result has to go; {advice}")


def _place(file: Path) -> Path:
    """Where a file's own entry lies, even if it is a link."""
    return Path(os.path.realpath(file.parent), file.name)


def _move_in(staging: Path, folder: Path, names: list[str], discarded: Path) -> None:
    """Swap the named files of `folder` for the staged ones, and swap back if that fails."""
    moves = [(folder / name, discarded / name) for name in names if os.path.lexists(folder / name)]
    moves += [(staging / name, folder / name) for name in names if (staging / name).exists()]
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.rename(target)
            done.append((source, target))
    except OSError as error:
        for source, target in reversed(done):
            target.rename(source)
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from error


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C and termination back until the block is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None  # None: set from C, and could not be put back
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
