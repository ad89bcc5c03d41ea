"""The report's table of links, each with a small plot of its residuals."""

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.report.markup import Html, folded_table, joined, tag
from bpmf_localization.report.review import Review
from bpmf_localization.report.wording import figure, label, percent

MAX_LINKS = 400  # on the page; links.csv has them all
_WIDTH, _HEIGHT = 240, 30  # of a small plot, in its own units
_MAX_DOTS = 150


def link_table(review: Review) -> Html:
    """Suspects first, then the links that fit worst."""
    fit, links = review.fit, review.links
    judged = np.isfinite(fit.residual)
    # One scale for all plots, so that they can be compared; dots beyond it sit on the edge.
    typical = (
        float(np.median(fit.sigma[judged])) if judged.any() else review.run.parameters.range_sigma
    )
    limit = float(f"{6 * typical:.1g}")
    # A link with a handful of ranges says little, however they fit.
    badness = (links.misfit_share + np.abs(links.median) / limit) * np.minimum(links.ranges / 20, 1)
    order = np.lexsort((-np.nan_to_num(badness, nan=-1), ~links.suspect))[:MAX_LINKS]
    stops, misfit = np.cumsum(links.ranges), fit.misfit

    rows = []
    for link in order:
        own = np.arange(stops[link] - links.ranges[link], stops[link])
        own = own[judged[own]]
        own = own[:: len(own) // _MAX_DOTS + 1]
        x = (fit.time[own] - review.start) / (review.duration or 1) * _WIDTH
        y = (1 - np.clip(fit.residual[own] / limit, -1, 1)) * _HEIGHT / 2
        bad = misfit[own]
        robot, other = (tag("bdi", label(fit.names[end])) for end in fit.ends[link])
        mark = tag("span", "suspect", class_="badge") if links.suspect[link] else ""
        plot = tag(
            "svg",
            tag("path", d=f"M0 {_HEIGHT // 2}h{_WIDTH}", class_="zero"),
            tag("path", d=_dots(x[~bad], y[~bad]), class_="fit"),
            tag("path", d=_dots(x[bad], y[bad]), class_="misfit"),
            viewBox=f"-2 -2 {_WIDTH + 4} {_HEIGHT + 4}",
            preserveAspectRatio="none",
            class_="dots",
        )
        numbers = figure(links.median[link], "+"), figure(links.spread[link])
        name = joined([robot, " – ", other, mark])
        rows.append(
            [name, f"{links.ranges[link]:,}", *numbers, percent(links.misfit_share[link]), plot]
        )

    header = ["Link", "Ranges", "Median (m)", "Spread (m)", "Misfits", f"Over time, ±{limit:g} m"]
    shown = int(np.clip(links.suspect.sum(), 10, 25))
    left_out = (
        f"These are the worst {MAX_LINKS} of {len(fit.ends):,} links; links.csv has them all."
    )
    footnote = tag("p", left_out, class_="hint") if len(fit.ends) > MAX_LINKS else ""
    return joined([folded_table(header, rows, shown, "links"), footnote])


def _dots(x: Floats, y: Floats) -> str:
    """A path of strokes with no length, which round caps turn into dots."""
    return "".join(dict.fromkeys(f"M{a:.0f} {b:.0f}h0" for a, b in zip(x, y, strict=True)))
