"""Processor time of `localize` on real recordings: this checkout, a git revision, and iSAM2."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from speed_figure import Figure, in_fresh_process, timed

import bpmf_localization as bpmf

CHECKOUT = Path(__file__).resolve().parents[1]
RELEASED = "5fabe73"
SPEED_UP = 2.0  # the target, against the released revision

# It uses only the public API, which every revision has. Reading the files is not timed.
_TIMER = """
import sys, time
sys.path.insert(0, sys.argv[1])
import bpmf_localization as bpmf
assert bpmf.__file__.startswith(sys.argv[1]), f"{bpmf.__file__} hides the package to be timed"
recording = bpmf.load(sys.argv[2])
start = time.process_time()
bpmf.localize(recording)
print(time.process_time() - start)
"""


def revision(name: str, recordings: list[Path], repeats: int) -> Iterator[Figure]:
    for recording in recordings:
        if not recording.is_dir():
            raise bpmf.InputError(f"no recording in {recording}: name their folder with --data")
    target = SPEED_UP if name == RELEASED else 0
    with tempfile.TemporaryDirectory() as scratch:
        other = check_out(name, Path(scratch))
        for recording in recordings:
            # In turn, so that both meet the same load.
            runs = [_time_localize(root, recording) for root in (CHECKOUT, other) * repeats]
            now, then = np.median(np.reshape(runs, (-1, 2)), axis=0)
            title, note = (
                f"{recording.name}, speed against {name}",
                f"{now:.1f} s against {then:.1f} s",
            )
            yield Figure(title, then / now, "×", at_least=target, note=note)
            if isinstance(peer := in_fresh_process(_time_isam2, recording), str):
                print(peer)
            else:
                note = f"which takes {peer:.1f} s"
                yield Figure("  against iSAM2 at 2 Hz", peer / now, "×", note=note)


def check_out(name: str, scratch: Path) -> Path:
    """Unpack a revision's package, without touching the repository. Return the folder round it."""
    archive = scratch / "package.zip"
    command = ["git", "archive", "--output", archive, "--end-of-options", name, "bpmf_localization"]
    result = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True)
    if result.returncode:
        raise bpmf.InputError(f"cannot check out {name}: {result.stderr.strip()}")
    shutil.unpack_archive(archive, scratch)
    return scratch


def _time_localize(root: Path, recording: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", _TIMER, root, recording]))


def _time_isam2(recording: Path) -> float | str:
    """Seconds with covariances and without calibration, or why it cannot run."""
    from peers import isam2  # GTSAM would count in the other parts' peak memory
    from peers.problem import Problem, Tuning

    if not isam2.INSTALLED:
        return isam2.NOT_INSTALLED
    problem = Problem(bpmf.load(recording), dimensions=2)
    if not problem.has_odometry.all():
        return f"iSAM2 is left out, because not every robot of {recording.name} has odometry"
    return timed(isam2.isam2, problem, Tuning(calibrate=False))[1]
