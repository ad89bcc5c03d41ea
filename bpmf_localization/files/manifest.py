"""The list of the files that bpmf wrote into a folder, with a checksum that shows later changes."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from bpmf_localization import __version__

MANIFEST = ".bpmf-files.json"


def checksum(file: Path) -> str | None:
    """The SHA-256 of a regular file. None for a link, a folder, a device or no file."""
    if file.is_symlink() or not file.is_file():
        return None
    digest = hashlib.sha256()
    with file.open("rb") as stream:
        while block := stream.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def read_manifest(folder: Path) -> dict[str, str | None] | None:
    """Checksums by path within the folder, or None if it has no readable list."""
    if not (folder / MANIFEST).is_file():
        return None
    try:
        return dict(json.loads((folder / MANIFEST).read_bytes())["sha256"])
    except (ValueError, KeyError, TypeError, RecursionError):
        return None


def write_manifest(folder: Path, checksums: Mapping[str, str | None]) -> None:
    about = "bpmf wrote these files, and replaces them without asking while they are unchanged"
    listing = {"about": about, "version": __version__, "sha256": dict(sorted(checksums.items()))}
    (folder / MANIFEST).write_text(json.dumps(listing, indent=1) + "\n", encoding="utf-8")
