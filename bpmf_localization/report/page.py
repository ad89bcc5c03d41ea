"""One self-contained page that shows whether a set-up works, with or without truth."""

from collections import defaultdict
from pathlib import Path

from markupsafe import Markup

from bpmf_localization.diagnosis.residuals import MISFIT_SIGMAS
from bpmf_localization.evaluation.scoring import WARM_UP
from bpmf_localization.report.link_table import link_table
from bpmf_localization.report.palette import PALETTE
from bpmf_localization.report.pictures import Pictures
from bpmf_localization.report.rendering import write_page
from bpmf_localization.report.review import Review
from bpmf_localization.report.robot_table import robot_table
from bpmf_localization.report.tiles import key_figures

_MOST_FAULTS = 200  # episodes on the page
_PLOTTED_AMONG_MANY = 3  # robots whose pose is plotted over time


def write_report(review: Review, title: str, folder: Path, pictures: Pictures) -> None:
    """Write report.html and map.png, less any picture that fails."""
    robots = robot_table(review)
    known = set(review.run.tracks.id[review.informed])
    ids = [row.id for row in robots.rows if row.id in known]
    ids = ids if len(robots.rows) <= len(PALETTE) else ids[:_PLOTTED_AMONG_MANY]
    svg = _draw(review, ids, folder, pictures)
    write_page(
        "localization.html",
        folder / "report.html",
        title=title,
        outline=review.outline,
        warnings=review.warnings,
        notes=[*review.notes, *pictures.warnings, *review.next_step],
        healthy=review.healthy,
        review=review,
        tiles=key_figures(review),
        svg=svg,
        robots=robots,
        plots_a_robot=len(svg["poses"]) // max(len(ids), 1),
        all_plotted=len(ids) == len(known),
        links=link_table(review),
        most_faults=_MOST_FAULTS,
        warm_up=WARM_UP,
        misfit_sigmas=MISFIT_SIGMAS,
    )


def _draw(
    review: Review, ids: list[str], folder: Path, pictures: Pictures
) -> dict[str, Markup | list[Markup]]:
    svg: dict[str, Markup | list[Markup]] = defaultdict(Markup)
    with pictures.attempt("the maps", folder / "map.png"):
        from bpmf_localization.report.maps import Maps

        maps = Maps(review)
        svg["map"] = maps.whole(folder / "map.png")
        svg["tracks"] = maps.each()
    with pictures.attempt("the plots"):
        from bpmf_localization.report import plots, pose_plots

        svg["uncertainty"] = plots.draw_uncertainty(review)
        if review.errors:
            svg["error"] = plots.draw_error(review, review.errors)
            svg["further_errors"] = plots.draw_further_errors(review, review.errors)
        else:
            svg["residual"] = plots.draw_residual(review)
        svg["poses"] = pose_plots.draw_poses(review, ids)
    return svg
