"""The report's table of links, each with a small plot of its residuals."""

from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.report.review import Review
from bpmf_localization.report.thinning import extremes

MAX_LINKS = 400  # on the page; links.csv has them all
_WIDTH, _HEIGHT = 240, 30  # of a small plot, in its own units
_EVEN_DOTS = 120  # of a link, evenly spaced
_STRETCHES = 15  # of a link, whose lowest and highest residuals get a dot as well


class LinkRow(NamedTuple):
    robot: str
    other: str
    ranges: int
    median: float  # of the residuals, in m
    spread: float
    misfit_share: float
    suspect: bool
    fit_dots: str  # SVG path data
    misfit_dots: str


class LinkTable(NamedTuple):
    rows: list[LinkRow]
    total: int  # links, with those that got no row
    shown: int  # rows before the fold
    limit: float  # m: the residual at the edge of a small plot
    plot_size: tuple[int, int] = _WIDTH, _HEIGHT


def link_table(review: Review) -> LinkTable:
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
        peaks = own[extremes(fit.residual[own], _STRETCHES)]
        own = np.union1d(own[:: len(own) // _EVEN_DOTS + 1], peaks)
        x = (fit.time[own] - review.start) / (review.duration or 1) * _WIDTH
        y = (1 - np.clip(fit.residual[own] / limit, -1, 1)) * _HEIGHT / 2
        bad = misfit[own]
        robot, other = (fit.names[end] for end in fit.ends[link])
        figures = links.ranges[link], links.median[link], links.spread[link]
        verdict = links.misfit_share[link], links.suspect[link]
        dots = _dots(x[~bad], y[~bad]), _dots(x[bad], y[bad])
        rows.append(LinkRow(robot, other, *figures, *verdict, *dots))
    return LinkTable(rows, len(fit.ends), int(np.clip(links.suspect.sum(), 10, 25)), limit)


def _dots(x: Floats, y: Floats) -> str:
    """A path of strokes with no length, which round caps turn into dots."""
    return "".join(dict.fromkeys(f"M{a:.0f} {b:.0f}h0" for a, b in zip(x, y, strict=True)))
