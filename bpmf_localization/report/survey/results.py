"""The folder of a survey's results."""

from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from bpmf_localization.files.csv_writer import write_table
from bpmf_localization.files.ids import id_array
from bpmf_localization.offline.smoother.statistics import MAD_TO_SIGMA, group_medians
from bpmf_localization.offline.survey import advice
from bpmf_localization.offline.survey.coverage import Coverage, coverage
from bpmf_localization.offline.survey.result import Survey
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.plain import write_anchors
from bpmf_localization.recordings.recording import Recording
from bpmf_localization.report.accuracy import accuracy_tile, suggestion
from bpmf_localization.report.pictures import Pictures
from bpmf_localization.report.rendering import Tile, write_page
from bpmf_localization.report.wording import counted, metres, percent, span

SURVEY_FILES = ("anchors.csv", "survey.csv", "report.html", "map.png")


class Summary(NamedTuple):
    outline: str
    rows: list[dict[str, Any]]  # those of survey.csv
    warnings: list[str]
    notes: list[str]


def write_survey(
    folder: Path, recording: Recording, survey: Survey, parameters: Parameters, title: str
) -> Summary:
    """Write SURVEY_FILES. Pictures that fail add one warning to the summary."""
    write_anchors(*survey.for_nodes(), folder / "anchors.csv")
    columns = _columns(survey)
    write_table(folder / "survey.csv", columns)

    covered, pictures = coverage(survey, () if survey.axes else parameters.area), Pictures()
    svg: dict[str, Markup | list[Markup]] = defaultdict(Markup)
    with pictures.attempt("the survey's figures", folder / "map.png"):
        from bpmf_localization.report.survey import pictures as drawing

        svg["anchors"] = drawing.draw_anchors(survey, folder / "map.png")
        svg["coverage"] = drawing.draw_coverage(survey, covered)
        svg["residuals"] = drawing.draw_residuals(survey)
    summary = Summary(
        _outline(recording, survey),
        [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        [*recording.warnings, *advice.warnings(survey), *pictures.warnings],
        [*advice.notes(survey), suggestion(covered.addition)],
    )
    write_page(
        "survey.html",
        folder / "report.html",
        title=title,
        **summary._asdict(),
        tiles=_key_figures(survey, covered),
        svg=svg,
        reach=reach if np.isfinite(reach := covered.accuracy.radios.reach) else None,
    )
    return summary


def _columns(survey: Survey) -> dict[str, Any]:
    """Every anchor, with no numbers for what is not determined."""
    residuals, count = survey.residuals, len(survey.ids)
    sure = np.where(survey.determined, 1.0, np.nan)
    ranges = np.bincount(residuals.anchor, minlength=count)
    lengths = {
        "x": survey.place.real * sure,
        "y": survey.place.imag * sure,
        "z": survey.given.height,
        "sigma": survey.sigma * sure,
        "moved": survey.moved,
        "range_offset": survey.range_offset * sure,
        "range_offset_sigma": survey.offset_sigma,
        "spread": MAD_TO_SIGMA * group_medians(residuals.anchor, np.abs(residuals.residual), count),
    }
    misfits = np.bincount(residuals.anchor, residuals.misfit, count)
    var_x, cov_xy, _, var_y = survey.covariance.reshape(-1, 4).T * sure
    return {
        "id": id_array(survey.ids),
        "status": id_array(status.value for status in survey.status),
        **{name: column.round(4) + 0.0 for name, column in lengths.items()},
        "ranges": ranges,
        "misfit_share": (misfits / np.where(ranges, ranges, np.nan)).round(4),
        "var_x": var_x,
        "cov_xy": cov_xy,
        "var_y": var_y,
    }


def _outline(recording: Recording, survey: Survey) -> str:
    robots = counted(len(survey.tracks), "robot") if survey.tracks else "no robot"
    odometry = " with odometry" if survey.tracks and len(recording.odometry.time) else ""
    return (
        f"{survey.determined.sum()} of {counted(len(survey.ids), 'anchor')} determined, from "
        f"{counted(len(recording.ranges.time), 'range')} over "
        f"{span(float(np.ptp(recording.ranges.time)))} and {robots}{odometry}"
    )


def _key_figures(survey: Survey, covered: Coverage) -> list[Tile]:
    sure = survey.determined
    sigma, offset = survey.sigma[sure], survey.range_offset[sure]
    return [
        Tile(f"{sure.sum()} of {len(sure)}", "anchors determined"),
        Tile(metres(float(np.median(sigma))), "median sigma", f"largest {metres(sigma.max())}"),
        Tile(
            metres(float(np.median(offset))),
            "median range offset",
            f"from {metres(offset.min())} to {metres(offset.max())}",
        ),
        Tile(
            metres(covered.accuracy.radios.sigma),
            "noise of a range",
            f"{percent(survey.residuals.misfit.mean())} do not fit",
        ),
        accuracy_tile(covered.accuracy),
    ]
