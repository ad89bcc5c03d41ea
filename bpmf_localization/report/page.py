"""One self-contained page that shows whether a set-up works, with or without truth."""

from importlib.resources import files
from pathlib import Path

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.evaluation.scoring import WARM_UP
from bpmf_localization.report import plots
from bpmf_localization.report.link_table import link_table
from bpmf_localization.report.links import MISFIT_SIGMAS
from bpmf_localization.report.maps import Maps
from bpmf_localization.report.markup import Html, table, tag
from bpmf_localization.report.review import Review
from bpmf_localization.report.robot_table import robot_table
from bpmf_localization.report.wording import counted, metres, percent, printable

# The page loads nothing and runs nothing, and tells the browser so.
_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
)


def write_report(review: Review, title: str, folder: Path) -> None:
    """Write report.html and map.png."""
    style = Html((files("bpmf_localization.report") / "report.css").read_text("utf-8"))
    title = printable(title)
    maps = Maps(review)
    beside_the_map = tag("div", *_charts(review), class_="column")
    body = tag(
        "main",
        tag("header", tag("h1", title), tag("p", review.outline)),
        _verdict(review),
        _key_figures(review),
        tag("div", _map(maps.whole(folder / "map.png")), beside_the_map, class_="pair wide-left"),
        _small_maps(maps.each()),
        _section("Robots", *robot_table(review)),
        _links(review),
        tag("div", _dropped(review), _parameters(review), class_="pair"),
    )
    head = tag("head", _HEAD, tag("title", f"{title}: localization report"), tag("style", style))
    page = "<!DOCTYPE html>\n" + tag("html", head, tag("body", body), lang="en") + "\n"
    (folder / "report.html").write_text(page, encoding="utf-8")


def _section(heading: str, hint: str, *content: object) -> Html:
    return tag("section", tag("h2", heading), tag("p", hint, class_="hint"), *content)


def _verdict(review: Review) -> Html:
    heading = (
        counted(len(review.warnings), "warning") if review.warnings else "The set-up looks healthy"
    )
    items = [tag("li", printable(text), class_="warning") for text in review.warnings]
    items += [tag("li", printable(text), class_="note") for text in review.notes]
    mood = "verdict bad" if review.warnings else "verdict good"
    return tag("section", tag("h2", heading), tag("ul", *items) if items else "", class_=mood)


def _key_figures(review: Review) -> Html:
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
    return tag(
        "div",
        *(
            tag("div", tag("b", value), tag("span", name), tag("small", note))
            for value, name, note in tiles
        ),
        class_="tiles",
    )


def _map(svg: str) -> Html:
    hint = "A dot ends each track. A track is faint where its robot was not located."
    return _section("Map", hint, tag("figure", Html(svg)))


def _small_maps(svg: str) -> Html:
    hint = "The same map, robot by robot."
    return _section("Tracks", hint, tag("figure", Html(svg))) if svg else Html()


def _charts(review: Review) -> list[Html]:
    tracks, fit, rows = review.run.tracks, review.fit, review.informed
    series = [
        (
            "Uncertainty",
            "The long half-axis of the 95 % ellipse. It grows while ranges are missing.",
            (tracks.id[rows], tracks.time[rows], review.reach[rows]),
        )
    ]
    if errors := review.errors:
        rows = np.isfinite(errors.error)
        hint = (
            f"Distance from the truth. Scores leave out each robot's first {WARM_UP:g} s at most."
        )
        series.append(("Error", hint, (errors.id[rows], errors.time[rows], errors.error[rows])))
    else:
        rows = np.isfinite(fit.residual)
        robots = np.array(fit.names, dtype=object)[fit.ends[fit.link[rows], 0]]
        hint = "With no truth to compare, this shows how well the ranges agree with the estimates."
        series.append(("Residual", hint, (robots, fit.time[rows], np.abs(fit.residual[rows]))))
    return [
        _section(name, hint, tag("figure", Html(plots.draw_over_time(review, *data, name.lower()))))
        for name, hint, data in series
    ]


def _links(review: Review) -> Html:
    hint = (
        "A residual is a measured range less the estimated one. A misfit, in red, is more than "
        f"{MISFIT_SIGMAS:g} standard deviations off, and a link is suspect if most of its ranges, "
        "or a long stretch of them, are misfits. Worst first."
    )
    content = link_table(review) if len(review.fit.ends) else tag("p", "No range was valid.")
    return _section("Links", hint, content)


def _dropped(review: Review) -> Html:
    rows = [(printable(reason), f"{n:,}") for reason, n in review.run.dropped.most_common()]
    hint = f"The input held {counted(len(review.recording.ranges.time), 'range')}."
    content = table(["Reason", "Count"], rows, "prose") if rows else tag("p", "Nothing.")
    return _section("Dropped", hint, content)


def _parameters(review: Review) -> Html:
    parameters = review.run.parameters
    entries = []
    for declared in parameters.declarations():
        value = getattr(parameters, declared.name)
        if value not in ("", ()):
            items = value if isinstance(value, tuple) else (value,)
            text = " ".join(f"{v:.10g}" if isinstance(v, float) else str(v) for v in items)
            shown = tag("dd", printable(f"{text} {declared.unit}"))
            kind = "" if value == declared.default else "changed"
            entries.append(
                tag("div", tag("dt", declared.name), shown, title=declared.help, class_=kind)
            )
    return _section("Parameters", "Bold where they differ from the defaults.", tag("dl", *entries))


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else np.nan


def _mean(values: np.ndarray) -> float:
    return float(np.mean(values)) if len(values) else np.nan
