"""The folder of a run's results."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bpmf_localization.core.beliefs import Mask
from bpmf_localization.errors import InputError
from bpmf_localization.evaluation.estimates_file import write_estimates
from bpmf_localization.evaluation.tracks import Tracks
from bpmf_localization.evaluation.tum import TUM_FILES, write_tum
from bpmf_localization.files.csv_writer import write_table
from bpmf_localization.files.parameter_file import write_parameter_file
from bpmf_localization.offline.run import Run
from bpmf_localization.parameters import Settings
from bpmf_localization.recordings.recording import Recording
from bpmf_localization.report.page import write_report
from bpmf_localization.report.pictures import Pictures
from bpmf_localization.report.review import Review, review

RESULT_FILES = (
    "estimates.csv",
    "relative.csv",
    "parameters.yaml",
    "links.csv",
    "report.html",
    "map.png",
    *TUM_FILES,
    "bag/metadata.yaml",
    "bag/bag.mcap",
)


def write_results(
    folder: Path,
    recording: Recording,
    run: Run,
    title: str,
    *also_used: Settings,
    tum: bool = False,
    bag: bool = False,
    pictures: Pictures | None = None,
    notes: Sequence[str] = (),
) -> Review:
    """Write RESULT_FILES, the exports only if asked. `also_used` joins the run's parameters.

    Pictures that fail, here or earlier in `pictures`, add one warning to the returned review.
    """
    write_estimates(run.tracks, folder / "estimates.csv")
    if run.relative:
        write_estimates(run.relative, folder / "relative.csv")
    _write_parameters(run, also_used, folder / "parameters.yaml")
    reviewed = review(recording, run)
    reviewed.notes[:0] = notes
    _write_links(reviewed, folder / "links.csv")
    if tum:
        write_tum(run.tracks, reviewed.recording.truth, folder)
    if bag:
        bag_writer()(reviewed.recording, reviewed.run.tracks, reviewed.informed, folder / "bag")
    pictures = pictures or Pictures()
    write_report(reviewed, title, folder, pictures)
    return replace(reviewed, warnings=[*reviewed.warnings, *pictures.warnings])


def bag_writer() -> Callable[[Recording, Tracks, Mask, Path], None]:
    """The function that writes a bag. Ask for it before long work: its library may be missing."""
    try:
        from bpmf_localization.evaluation.bag.writer import write_bag
    except ImportError as error:
        raise InputError(f"writing a bag needs `pip install -U rosbags` ({error})") from None
    return write_bag


def _write_parameters(run: Run, also_used: tuple[Settings, ...], path: Path) -> None:
    values = run.parameters.as_dict()
    if run.smoothed:
        values["smooth"] = True
    for settings in also_used:
        defaults = type(settings)().as_dict()
        values |= {name: v for name, v in settings.as_dict().items() if v != defaults[name]}
    write_parameter_file(path, values, "Give this file to --config to repeat the run.")


def _write_links(reviewed: Review, path: Path) -> None:
    robot, other = np.array(reviewed.fit.names, dtype=object)[reviewed.fit.ends].T
    links = reviewed.links
    columns = {
        "robot": robot,
        "other": other,
        "ranges": links.ranges,
        "median_residual": links.median.round(4),
        "spread": links.spread.round(4),
        "misfit_share": links.misfit_share.round(4),
        "suspect": links.suspect.astype(int),
    }
    write_table(path, columns)
