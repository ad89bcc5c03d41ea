"""One self-contained page that shows whether a set-up works, with or without truth."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from markupsafe import Markup

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.evaluation.scoring import WARM_UP
from bpmf_localization.report.link_table import link_table
from bpmf_localization.report.links import MISFIT_SIGMAS
from bpmf_localization.report.pictures import Pictures
from bpmf_localization.report.rendering import Tile, write_page
from bpmf_localization.report.review import Review
from bpmf_localization.report.robot_table import robot_table
from bpmf_localization.report.wording import metres, percent


def write_report(review: Review, title: str, folder: Path, pictures: Pictures) -> None:
    """Write report.html and map.png, less any picture that fails."""
    svg = _draw(review, folder, pictures)
    write_page(
        "localization.html",
        folder / "report.html",
        title=title,
        outline=review.outline,
        warnings=review.warnings,
        notes=[*review.notes, *pictures.warnings],
        review=review,
        tiles=_key_figures(review),
        svg=svg,
        robots=robot_table(review),
        links=link_table(review),
        warm_up=WARM_UP,
        misfit_sigmas=MISFIT_SIGMAS,
    )


def _draw(review: Review, folder: Path, pictures: Pictures) -> dict[str, Markup]:
    svg: dict[str, Markup] = defaultdict(Markup)
    with pictures.attempt("the maps"):
        from bpmf_localization.report.maps import Maps

        maps = Maps(review)
        svg["map"] = maps.whole(folder / "map.png")
        svg["tracks"] = maps.each()
    with pictures.attempt("the plots"):
        from bpmf_localization.report import plots

        svg["uncertainty"] = plots.draw_uncertainty(review)
        svg["error"] = plots.draw_error(review)
    return svg


def _key_figures(review: Review) -> list[Tile]:
    fit, located = review.fit, review.located
    judged = np.isfinite(fit.residual)
    tiles = [
        (percent(_mean(located)), "of the time located", "over all robots and steps"),
        (metres(_median(review.reach[review.informed])), "uncertainty", "median, at 95 %"),
        (
            metres(_median(np.abs(fit.residual[judged]))),
            "range residual",
            f"median; {percent(_mean(fit.misfit[judged]))} are misfits" if judged.any() else "",
        ),
    ]
    if score := review.score:
        missing = f"; {percent(score.missing)} missing" if score.missing else ""
        tiles += [
            (metres(score.median), "median error", f"95th percentile {metres(score.p95)}{missing}"),
            (percent(score.coverage95), "inside the ellipse", "of the truth; 95 % is honest"),
        ]
    return [Tile(*tile) for tile in tiles]


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else np.nan


def _mean(values: np.ndarray) -> float:
    return float(np.mean(values)) if len(values) else np.nan
