"""The folder of a comparison: its table, its plot and a page with both."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from markupsafe import Markup

from bpmf_localization.evaluation.scoring import WARM_UP
from bpmf_localization.files.csv_writer import write_table
from bpmf_localization.files.ids import id_array
from bpmf_localization.files.notes import Notes, printable
from bpmf_localization.files.parameter_file import write_parameter_file
from bpmf_localization.offline.comparison import Entry
from bpmf_localization.parameters import Parameters, Sweep
from bpmf_localization.report.pictures import Pictures
from bpmf_localization.report.rendering import write_page
from bpmf_localization.report.wording import figure, percent, setting

COMPARISON_FILES = ("summary.csv", "parameters.yaml", "comparison.png", "report.html")
_FIGURES = "median (m)", "p95 (m)", "RMSE (m)", "in ellipse", "radius (m)", "misleading", "CPU (s)"


def as_table(entries: list[Entry], sweep: Sweep | None) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, as people read them."""
    rows = [
        [
            printable(name),
            *([_swept(value)] if sweep else []),
            *(f"{length:.3f}" for length in (score.median, score.p95, score.rmse)),
            percent(score.coverage95),
            figure(score.radius95),
            percent(score.misleading or 0),
            figure(seconds),
        ]
        for name, value, _, score, seconds in entries
    ]
    return ["estimator", *([sweep.name] if sweep else []), *_FIGURES], rows


def write_comparison(
    folder: Path,
    entries: list[Entry],
    parameters: Parameters,
    sweep: Sweep | None,
    *,
    title: str,
    outline: str,
    notes: list[str],
    found: Notes,
) -> None:
    """Write COMPARISON_FILES. A picture that fails adds a warning to `found`."""
    _write_summary(entries, sweep, folder / "summary.csv")
    shared = {name: value for name, value in parameters.as_dict().items() if name != "estimator"}
    write_parameter_file(folder / "parameters.yaml", shared, "What the estimators had in common.")
    plot = Markup()
    with (pictures := Pictures()).attempt("the plot", folder / "comparison.png"):
        from bpmf_localization.report.comparison_plots import draw_distributions, draw_sweep

        if sweep:
            curves: dict[str, list[tuple[float, float]]] = defaultdict(list)
            for name, value, _, score, _ in entries:  # a file has one score for every value
                curves[name] += [(score.median, score.coverage95)] * (
                    len(sweep.values) if value is None else 1
                )
            plot = draw_sweep(curves, sweep, "median error (m)", folder / "comparison.png")
        else:
            errors = {entry.name: entry.errors.error[entry.errors.warmed_up] for entry in entries}
            plot = draw_distributions(errors, folder / "comparison.png")
    found.warnings += pictures.warnings
    write_page(
        "comparison.html",
        folder / "report.html",
        title=title,
        outline=outline,
        warnings=found.warnings,
        notes=notes,
        table=as_table(entries, sweep),
        plot=plot,
        sweep=sweep,
        parameters=parameters,
        warm_up=WARM_UP,
    )


def _write_summary(entries: list[Entry], sweep: Sweep | None, path: Path) -> None:
    scores = [entry.score.figures() for entry in entries]
    columns = {"estimator": id_array(entry.name for entry in entries)}
    if sweep:
        columns[sweep.name] = id_array(_swept(entry.value) for entry in entries)
    for key in dict.fromkeys(key for score in scores for key in score):
        columns[key] = np.array([score.get(key, np.nan) for score in scores], float).round(4)
    write_table(path, columns)


def _swept(value: object) -> str:
    return "" if value is None else setting(value)
