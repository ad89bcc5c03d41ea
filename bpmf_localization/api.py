"""The public Python API: load a recording, localize it, evaluate and save the result. No ROS.

Every function raises InputError, with one line that names the cause, for bad input.
"""

from pathlib import Path
from typing import Any

from bpmf_localization import arguments
from bpmf_localization.errors import InputError
from bpmf_localization.evaluation import scoring
from bpmf_localization.evaluation.estimates_file import read_estimates
from bpmf_localization.evaluation.relative import in_first_pose, score_relative
from bpmf_localization.evaluation.scoring import Score
from bpmf_localization.evaluation.tracks import RelativeTracks, Tracks
from bpmf_localization.files.output import output_folder
from bpmf_localization.legacy_output import legacy_files
from bpmf_localization.offline import run as offline
from bpmf_localization.offline.run import Run
from bpmf_localization.offline.smoother import run as smoother
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings import load as loading
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.recording import Recording
from bpmf_localization.report.results import RESULT_FILES, write_results

_RUN = "what localize() returns"


def load(
    path: str | Path,
    anchors_file: str | Path | None = None,
    *,
    tags_file: str | Path | None = None,
    **options: Any,
) -> Recording:
    """Read anything that `bpmf localize` reads. `options` are its flags, as in range_unit="mm"."""
    return loading.load(
        arguments.path("path", path),
        arguments.optional_path("anchors_file", anchors_file),
        InputOptions().updated(**options),
        tags_file=arguments.optional_path("tags_file", tags_file),
        require_anchors=False,
    )


def localize(
    recording: Recording, *, smooth: bool = False, progress: bool = False, **parameters: Any
) -> Run:
    """Run the robots' protocol over a recording, with parameters such as rate=2.

    With `smooth`, each estimate rests on all robots' input, before and after its time.
    """
    _check_recording(recording)
    for name in ("anchors_file", "tags_file"):
        if name in parameters:
            raise InputError(f"{name} belongs to load(), not to localize()")
    estimate = smoother.smooth if smooth else offline.localize
    chosen = Parameters().updated(**parameters)
    return estimate(recording.for_dimensions(chosen.dimensions), chosen, progress=progress)


def evaluate(
    recording: Recording, estimates: Run | RelativeTracks | str | Path, *, interpolate: bool = False
) -> Score:
    """Score a run, its `relative`, or the file of either, against the recording's truth.

    With `interpolate`, for smoothed tracks, positions are taken between two estimates.
    """
    _check_recording(recording)
    tracks: Tracks
    if isinstance(estimates, Run):
        tracks, recording = (
            estimates.tracks,
            in_first_pose(recording, estimates.parameters.reference),
        )
    elif isinstance(estimates, RelativeTracks):
        tracks = estimates
    else:
        tracks = read_estimates(arguments.path("estimates", estimates, f"{_RUN}, or a path"))
    if isinstance(tracks, RelativeTracks):
        return score_relative(recording, tracks)
    return scoring.score(recording, tracks, interpolate=interpolate)


def save(
    recording: Recording,
    run: Run,
    folder: str | Path,
    *,
    tum: bool = False,
    bag: bool = False,
    force: bool = False,
) -> Path:
    """Write what `bpmf localize` writes, and return the report's path.

    Files there that bpmf did not write, or that changed since, are replaced only with `force`.
    """
    _check_recording(recording)
    arguments.instance("run", run, Run, _RUN)
    folder = arguments.path("folder", folder)
    with output_folder(folder, owns=RESULT_FILES, force=force, recognize=legacy_files) as staging:
        write_results(staging, recording, run, folder.absolute().name, tum=tum, bag=bag)
    return folder / "report.html"


def _check_recording(recording: Any) -> None:
    arguments.instance("recording", recording, Recording, "what load() returns")
