"""Trajectories in the TUM format, which evo and most SLAM tools read."""

import re
import zlib
from collections import Counter
from pathlib import Path

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.evaluation.tracks import Tracks, grouped
from bpmf_localization.recordings.recording import Truth

TUM_FILES = ("tum/*.estimate.tum", "tum/*.truth.tum")

_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
_MAX_NAME_LENGTH = 48  # characters, of up to four bytes
_MATCHING_TIME = 0.005  # s; evo pairs poses up to twice this far apart
_LONGEST_GAP = 1.1  # s between true poses that is interpolated over: truth at 1 Hz, with jitter


def write_tum(tracks: Tracks, truth: Truth, folder: Path) -> None:
    """Write tum/ID.estimate.tum for each robot, and tum/ID.truth.tum where there is truth.

    z is 0 in both for planar tracks, so that their distance is the horizontal error.
    """
    (folder / "tum").mkdir(exist_ok=True)
    names = file_names({*tracks.id, *truth.id})
    blank = np.zeros(len(tracks.time))
    z, heading = (blank if column is None else column for column in (tracks.height, tracks.heading))
    true_z = np.zeros(len(truth.time)) if tracks.height is None else truth.z
    estimated = np.column_stack([tracks.time, tracks.position, z, heading])
    true = np.column_stack([truth.time, truth.x, truth.y, true_z, truth.yaw])

    steps = grouped(tracks.id, tracks.time)
    for id, rows in steps.items():
        _write(estimated[rows], folder / "tum" / f"{names[id]}.estimate.tum")
    for id, rows in grouped(truth.id, truth.time).items():
        poses = _also_at(true[rows], tracks.time[steps[id]]) if id in steps else true[rows]
        _write(poses, folder / "tum" / f"{names[id]}.truth.tum")


def _write(poses: Floats, path: Path) -> None:
    """`poses` has rows of time, x, y, z and yaw. An unknown z or yaw is written as 0."""
    (z, yaw), zero = np.nan_to_num(poses[:, 3:]).T, np.zeros(len(poses))
    rows = np.column_stack([poses[:, :3], z, zero, zero, np.sin(yaw / 2), np.cos(yaw / 2)])
    with path.open("w") as file:
        np.savetxt(file, rows, fmt="%.6f", header="timestamp x y z qx qy qz qw")


def _also_at(poses: Floats, times: Floats) -> Floats:
    """The poses, and others interpolated at those times for which evo would find no partner."""
    times = times[(poses[0, 0] < times) & (times < poses[-1, 0])]
    place = np.searchsorted(poses[:, 0], times)
    before, change = poses[place - 1], poses[place] - poses[place - 1]
    change[:, 4] = np.angle(np.exp(1j * change[:, 4]))
    since, gap = times - before[:, 0], change[:, 0]
    wanted = (np.minimum(since, gap - since) > _MATCHING_TIME) & (gap <= _LONGEST_GAP)
    merged = np.vstack([poses, (before + change * (since / gap)[:, None])[wanted]])
    return merged[np.argsort(merged[:, 0], kind="stable")]


def file_names(ids: set[str]) -> dict[str, str]:
    """For each id a harmless name of its own, also where file names ignore case."""

    def escape(sign: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in sign[0].encode(errors="replace"))

    names = {id: re.sub(r"^-|[^\w-]", escape, id) for id in ids}
    uses = Counter(name.casefold() for name in names.values())
    for id, name in names.items():
        unfit = not 0 < len(name) <= _MAX_NAME_LENGTH or _WINDOWS_DEVICE.fullmatch(name)
        if unfit or uses[name.casefold()] > 1:
            names[id] = f"{name[:_MAX_NAME_LENGTH]}+{zlib.crc32(id.encode(errors='replace')):08x}"
    return names
