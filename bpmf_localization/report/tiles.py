"""The key figures at the top of a run's report."""

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.diagnosis.located import position_sigma
from bpmf_localization.evaluation.scoring import CHI2_95, Errors, Score
from bpmf_localization.report.rendering import Tile
from bpmf_localization.report.review import Review
from bpmf_localization.report.wording import degrees, metres, percent, span


def key_figures(review: Review) -> list[Tile]:
    fit = review.fit
    judged = np.isfinite(fit.residual)
    misfits = f"median; {percent(fit.misfit[judged].mean())} are misfits" if judged.any() else ""
    located, reach, whose = review.located, review.reach[review.informed], ""
    if seen := review.run.relative:
        located, whose = seen.is_determined, "teammates "
        reach = np.sqrt(CHI2_95) * position_sigma(seen.covariance[located])
    tiles = [
        Tile(
            percent(located.mean() if len(located) else np.nan),
            f"{whose}located",
            "of the time, on average",
        ),
        Tile(metres(_median(reach)), "uncertainty", "median, at 95 %"),
        Tile(metres(_median(np.abs(fit.residual[judged]))), "range residual", misfits),
    ]
    if review.score and review.errors:
        tiles += _against_the_truth(review.score, review.errors)
    if review.drift:
        drift = metres(review.drift.score().median)
        tiles.append(Tile(drift, "drift of the frame", "median error of the poses in it"))
    return tiles


def _against_the_truth(score: Score, errors: Errors) -> list[Tile]:
    missing = f"; {percent(score.missing)} missing" if score.missing else ""
    misleading = f"; {percent(score.misleading)} far outside" if score.misleading else ""
    tiles = [
        Tile(metres(score.median), "median error", f"95 % within {metres(score.p95)}{missing}"),
        Tile(metres(score.rmse), "RMSE", f"largest error {metres(errors.largest)}"),
        Tile(percent(score.coverage95), "in the ellipse", f"95 % is honest{misleading}"),
    ]
    if score.vertical is not None and score.vertical_coverage95 is not None:
        inside = f"median; {percent(score.vertical_coverage95)} in the band"
        tiles.append(Tile(metres(score.vertical), "height error", inside))
    if score.heading is not None:
        tiles.append(Tile(degrees(score.heading), "heading error", "median"))
    warm_up = span(float(errors.time[errors.warmed_up].min() - errors.time.min()))
    return [tile._replace(note=f"{tile.note}; after {warm_up} of warm-up") for tile in tiles]


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else np.nan
