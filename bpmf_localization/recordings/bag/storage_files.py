"""Which files are bags, and which of a folder's make up its recording. Needs no rosbags."""

import re
from pathlib import Path

from bpmf_localization.errors import InputError
from bpmf_localization.files.archives import first_bytes
from bpmf_localization.files.text import MAX_YAML_BYTES, read_text_file
from bpmf_localization.files.yaml_file import parse_yaml

SQLITE_MAGIC, MCAP_MAGIC, ROS1_MAGIC = b"SQLite format 3\0", b"\x89MCAP0\r\n", b"#ROSBAG V"


def is_bag(path: Path) -> bool:
    """Whether this is a bag's file, compressed or not, whatever its name."""
    return first_bytes(path, 16).startswith((SQLITE_MAGIC, MCAP_MAGIC, ROS1_MAGIC))


def bag_files(folder: Path) -> list[Path]:
    """Those that metadata.yaml lists; or all, where a recorder was stopped before it wrote that."""
    if named := _listed(folder):
        if missing := [path.name for path in named if not path.is_file()]:
            raise InputError(f"{folder}: {missing[0]} is missing, though metadata.yaml lists it")
        return named
    files = [path for path in folder.iterdir() if not path.name.startswith(".") and is_bag(path)]
    # While it compresses a file, the recorder keeps the original.
    return sorted((path for path in files if path.with_suffix("") not in files), key=_in_order)


def _listed(folder: Path) -> list[Path]:
    try:
        metadata = parse_yaml(read_text_file(folder / "metadata.yaml", max_bytes=MAX_YAML_BYTES))
        names = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        return [folder / Path(name).name for name in names]
    except (InputError, LookupError, TypeError):
        return []


def _in_order(path: Path) -> list[str]:
    """run_2 comes before run_10."""
    return [part.zfill(20) for part in re.split(r"(\d+)", path.name)]
