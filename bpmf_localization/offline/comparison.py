"""Several estimators, or settings of them, scored on one recording."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from bpmf_localization.diagnosis.advice import listed
from bpmf_localization.errors import InputError
from bpmf_localization.estimators import check_estimator
from bpmf_localization.evaluation.estimates_file import read_estimates
from bpmf_localization.evaluation.relative import compare_relative, in_first_pose
from bpmf_localization.evaluation.scoring import (
    Errors,
    Score,
    compare,
    refuse_without_truth,
    scored,
)
from bpmf_localization.evaluation.tracks import RelativeTracks, Tracks
from bpmf_localization.files.notes import Notes
from bpmf_localization.offline.run import localize
from bpmf_localization.offline.smoother.run import smooth
from bpmf_localization.parameters import Parameters, Sweep, names_code
from bpmf_localization.recordings.recording import Recording

SMOOTHER = "smooth"
_ROBUST_ONLY = {"dimensions", "share", "reference"}  # which any other estimator refuses
_PLANAR = {*_ROBUST_ONLY, "area", "height_range"}
# The parameters that have no effect on each estimator.
_UNUSED = {
    "robust": {"solver", "seed"},
    SMOOTHER: {"solver"},
    "bpmf": _PLANAR,
    "sbp": {*_PLANAR, "solver"},
    "nbp": {*_PLANAR, "solver"},
    "least_squares": {*_PLANAR, "solver", "seed", "motion_model", "acceleration_sigma"},
}


class Entry(NamedTuple):
    """A row of the comparison."""

    name: str
    value: Any  # of the swept parameter; None for a file, or with no sweep
    errors: Errors
    score: Score
    seconds: float  # of processor time; NaN for a file


def is_file(name: str) -> bool:
    """Whether a name stands for finished estimates."""
    return name not in _UNUSED and not names_code(name) and ("." in name or "/" in name)


def check_names(names: Sequence[str], parameters: Parameters, sweep: Sweep | None) -> None:
    """Refuse what cannot run, before the long work."""
    for name in names:
        if is_file(name) and not Path(name).exists():
            raise InputError(f"{name}: no such file")
        if parameters.reference and "reference" in _unused_by(name):
            raise InputError(f"{name} needs anchors, so it cannot run with reference")
        if not is_file(name):
            for _, each in _settings(name, parameters, sweep):
                check_estimator(each)


def run_comparison(
    recording: Recording,
    names: Sequence[str],
    parameters: Parameters,
    sweep: Sweep | None,
    notes: Notes,
) -> list[Entry]:
    refuse_without_truth(recording)
    entries, runs = [], []
    for name in names:
        if is_file(name):
            path = Path(name, "estimates.csv") if Path(name).is_dir() else Path(name)
            errors = _errors(recording, read_estimates(path, notes), parameters, False)
            entries.append(Entry(name, None, errors, scored(errors), float("nan")))
        else:
            runs += [(name, *setting) for setting in _settings(name, parameters, sweep)]
    for name, value, each in tqdm(runs, "comparing", unit=" runs", leave=False, disable=None):
        start, estimate = time.process_time(), smooth if name == SMOOTHER else localize
        run = estimate(recording.for_dimensions(each.dimensions), each, progress=True)
        seconds = time.process_time() - start
        errors = _errors(recording, run.relative or run.tracks, each, run.smoothed)
        entries.append(Entry(name, value, errors, scored(errors), seconds))
    return sorted(entries, key=lambda entry: names.index(entry.name))


def find_unused_inputs(
    recording: Recording, names: Sequence[str], parameters: Parameters, sweep: Sweep | None
) -> Iterator[str]:
    """The settings and the sensors that only some of the estimators use."""
    defaults, built_in = Parameters().as_dict(), [name for name in names if name in _UNUSED]
    changed = [name for name, value in parameters.as_dict().items() if value != defaults[name]]
    for setting in dict.fromkeys([*changed, *([sweep.name] if sweep else [])]):
        if ignoring := [name for name in names if setting in _unused_by(name)]:
            yield f"{setting} has no effect on {listed(ignoring)}."
    sensors = {"the odometry": recording.odometry.time, "the IMU": recording.imu.time}
    if blind := [name for name in built_in if name not in ("robust", SMOOTHER)]:
        for sensor in (sensor for sensor, times in sensors.items() if len(times)):
            yield f"{listed(blind)} cannot use {sensor}."
    if SMOOTHER in names:
        yield f"{SMOOTHER} works in hindsight, on all robots' data."
    if files := [name for name in names if is_file(name)]:
        yield f"No setting applies to the finished estimates of {listed(files)}."


def _unused_by(name: str) -> set[str]:
    return _ROBUST_ONLY if names_code(name) else _UNUSED.get(name, set())


def _settings(
    name: str, parameters: Parameters, sweep: Sweep | None
) -> list[tuple[Any, Parameters]]:
    """Each swept value, with the parameters on which this estimator runs at it."""
    changes = {"estimator": "robust" if name == SMOOTHER else name}
    changes |= {
        setting: getattr(Parameters, setting) for setting in _unused_by(name) & _ROBUST_ONLY
    }
    if not sweep:
        return [(None, parameters.updated(**changes))]
    return [(value, parameters.updated(**{sweep.name: value} | changes)) for value in sweep.values]


def _errors(recording: Recording, tracks: Tracks, parameters: Parameters, smoothed: bool) -> Errors:
    if isinstance(tracks, RelativeTracks):
        return compare_relative(recording, tracks)
    return compare(in_first_pose(recording, parameters.reference), tracks, interpolate=smoothed)
