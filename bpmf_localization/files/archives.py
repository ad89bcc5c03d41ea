"""Compressed files, archives and workbooks, unpacked into a temporary folder within a limit."""

import importlib
import io
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import IO

from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import Notes, damage_reported
from bpmf_localization.files.workbook import is_workbook, sheets_as_text

# What may come out of an archive: this much, or so many times its own size if that is more.
MAX_UNPACKED_BYTES = 500_000_000
MAX_RATIO = 50
MAX_MEMBERS = 10_000
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_MAX_LAYERS = 3  # as for a workbook in a .tar.gz
_STREAMS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ\0": "lzma"}
_KINDS = {**_STREAMS, re.escape(ZSTD_MAGIC): "zstd", rb"PK\x03\x04": "zip", rb".{257}ustar": "tar"}

_Member = tuple[str, Iterable[bytes]]  # its path in the archive, and its content in blocks


def codec(name: str) -> ModuleType:
    """The module that undoes a compression. It is imported late, since a robot may lack it."""
    if name == "zstd":
        name = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    return importlib.import_module(name)


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a regular file, decompressed if need be; empty if it cannot be had."""
    if (kind := _kind(path)) in ("zip", "tar") or not path.is_file():
        return b""
    try:
        with codec(kind).open(path) if kind else path.open("rb") as stream:
            return bytes(stream.read(count))
    except Exception:  # whoever goes on to read the file reports it
        return b""


@contextmanager
def unpacked(
    path: Path, notes: Notes | None = None, limit: int = 0, _layer: int = 0
) -> Iterator[Path]:
    """Yield the file or folder that `path` holds, or `path` itself if it is not packed.

    A workbook holds a text file for each sheet. Errors and warnings from within the block are made
    to name the archive, not the temporary place. `limit` replaces the usual one, in bytes.
    """
    if not (kind := _kind(path)):
        yield path
        return
    if _layer == _MAX_LAYERS:
        raise InputError(f"{path}: packed more than {_MAX_LAYERS} times over")
    limit = limit or max(MAX_UNPACKED_BYTES, MAX_RATIO * path.stat().st_size)
    with tempfile.TemporaryDirectory(prefix="bpmf-") as temporary:
        inner = root = Path(temporary, path.name)
        with damage_reported(path, "cannot be unpacked"):
            _write(_members(path, kind), root, path, limit)
        if not root.exists():
            raise InputError(f"{path}: there is nothing in it")
        while inner.is_dir() and len(entries := list(inner.iterdir())) == 1:
            inner = entries[0]
        try:
            with unpacked(inner, notes, limit, _layer + 1) as innermost:
                yield innermost
        except InputError as error:
            raise type(error)(str(error).replace(str(root), str(path))) from None
        if notes:
            notes.warnings[:] = [text.replace(str(root), str(path)) for text in notes.warnings]


def _kind(path: Path) -> str:
    try:
        if not path.is_file():  # a pipe can be read only once
            return ""
        with path.open("rb") as file:
            start = file.read(262)
    except OSError:
        return ""
    return next((kind for magic, kind in _KINDS.items() if re.match(magic, start, re.DOTALL)), "")


def _members(path: Path, kind: str) -> Iterator[_Member]:
    if kind == "zip":
        yield from _zip_members(path)
    elif kind == "tar":
        with tarfile.open(path, "r:") as tar:
            for member in tar:
                if member.isfile():
                    yield member.name, _blocks(tar.extractfile(member) or io.BytesIO())
    else:
        yield "", _blocks(codec(kind).open(path))


def _zip_members(path: Path) -> Iterator[_Member]:
    with zipfile.ZipFile(path) as archive:
        if is_workbook(archive):
            yield from sheets_as_text(path, archive)
        elif "mimetype" in archive.namelist():
            raise InputError(f"{path}: this is an OpenDocument file: save it as .xlsx or CSV")
        else:
            files = (member for member in archive.infolist() if not member.is_dir())
            yield from ((member.filename, _blocks(archive.open(member))) for member in files)


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    with stream:
        while block := stream.read(1 << 20):
            yield block


def _write(members: Iterable[_Member], root: Path, source: Path, limit: int) -> None:
    """Hidden members are left out, and so is any whose path leads out of `root`."""
    room, size = shutil.disk_usage(root.parent).free * 0.9, 0
    for count, (name, blocks) in enumerate(members):
        parts = [part for part in re.split(r"[/\\]", name) if part not in ("", ".")]
        if count >= MAX_MEMBERS:
            raise InputError(f"{source}: more than the limit of {MAX_MEMBERS:,} files in it")
        if any(part.startswith((".", "__MACOSX")) or part.endswith(":") for part in parts):
            continue
        target = root.joinpath(*parts)
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") as file:
            for block in blocks:
                if (size := size + len(block)) > limit:
                    raise InputError(
                        f"{source}: unpacks to more than the limit of {limit / 1e6:g} MB"
                    )
                if size > room:
                    raise InputError(f"{source}: no room to unpack it; set TMPDIR to a larger disk")
                file.write(block)
