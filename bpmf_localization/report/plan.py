"""The folder of a plan: its anchors, the accuracy to expect, and a page that shows both."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from bpmf_localization.core.measurements import AnchorCalibration
from bpmf_localization.files.csv_writer import write_table
from bpmf_localization.recordings.plain import write_anchors
from bpmf_localization.report.accuracy import accuracy_tile, suggestion
from bpmf_localization.report.pictures import Pictures
from bpmf_localization.report.rendering import Tile, write_page
from bpmf_localization.report.wording import counted, metres, percent
from bpmf_localization.sites.accuracy import AccuracyMap, RadioModel, accuracy_map
from bpmf_localization.sites.placement import best_addition
from bpmf_localization.sites.site import Site

PLAN_FILES = ("anchors.csv", "accuracy.csv", "report.html", "map.png")
_NOTABLE = 0.05  # share of the floor


class Summary(NamedTuple):
    outline: str
    tiles: list[Tile]
    warnings: list[str]
    notes: list[str]


def write_plan(folder: Path, site: Site, radios: RadioModel, title: str) -> Summary:
    """Write PLAN_FILES. Pictures that fail add one warning to the summary."""
    floor, (positions, calibration) = site.floor, site.anchors
    anchors = np.array(list(positions.values()))
    sigmas = np.array([calibration.get(id, AnchorCalibration()).sigma for id in positions])
    accuracy = accuracy_map(floor, anchors, sigmas, radios)
    addition = best_addition(floor, anchors, sigmas, radios)
    write_anchors(positions, calibration, folder / "anchors.csv")
    _write_accuracy(accuracy, folder / "accuracy.csv")

    svg: dict[str, Markup] = defaultdict(Markup)
    with (pictures := Pictures()).attempt("the maps", folder / "map.png"):
        from bpmf_localization.report.accuracy_figure import accuracy_figure
        from bpmf_localization.report.figures import as_svg, save_png, styled

        ground = floor, {id: complex(x, y) for id, (x, y, _) in positions.items()}, accuracy
        with styled():
            figure = accuracy_figure(*ground, accuracy.fix, addition.place)
            save_png(figure, folder / "map.png")
            svg["accuracy"] = as_svg(figure)
            svg["blocked"] = as_svg(accuracy_figure(*ground, accuracy.one_blocked))

    width, depth = map(metres, np.ptp(floor.bounds, axis=0))
    summary = Summary(
        f"{counted(len(anchors), 'anchor')} on {width} by {depth}"
        f"{' with walls' if floor.occupied.any() else ' of open floor'}; ranges have "
        f"{metres(radios.sigma)} of lasting error, and reach {metres(radios.reach)}",
        _key_figures(accuracy),
        [*site.warnings, *_warnings(accuracy), *pictures.warnings],
        [suggestion(addition)],
    )
    rows = list(zip(positions.items(), accuracy.needed.mean(axis=1), strict=True))
    write_page(
        "plan.html", folder / "report.html", title=title, **summary._asdict(), svg=svg, rows=rows
    )
    return summary


def _write_accuracy(accuracy: AccuracyMap, path: Path) -> None:
    columns = {
        "x": accuracy.places.real.round(3),
        "y": accuracy.places.imag.round(3),
        "radius95": accuracy.fix.radius.round(4),
        "in_sight": accuracy.in_sight,
        "mirror": (accuracy.fix.mirror > 0).astype(int),
        "radius95_one_blocked": accuracy.one_blocked.radius.round(4),
    }
    write_table(path, columns)


def _key_figures(accuracy: AccuracyMap) -> list[Tile]:
    mirrored, needing = accuracy.fix.mirror > 0, accuracy.needed.any(axis=0)
    return [
        accuracy_tile(accuracy),
        Tile(percent((accuracy.in_sight >= 3).mean()), "three anchors in sight", "of the floor"),
        Tile(percent(mirrored.mean()), "with a mirror image", "of the floor"),
        Tile(percent(needing.mean()), "hurt by one blocked anchor", "of the floor"),
    ]


def _warnings(accuracy: AccuracyMap) -> Iterator[str]:
    mirrored = accuracy.fix.mirror > 0
    if (share := float(np.mean(~accuracy.covered & ~mirrored))) > _NOTABLE:
        yield (
            f"On {percent(share)} of the floor, the anchors give no fix within "
            f"{metres(accuracy.radios.worst)}. Spread them out or add more, or robots there must "
            "rely on odometry and on each other."
        )
    if (share := float(mirrored.mean())) > _NOTABLE:
        yield (
            f"On {percent(share)} of the floor, a mirror image fits the ranges as well, since the "
            "anchors in sight lie near a line. A robot that starts there is not located until it "
            "has moved, unless area rules the image out."
        )
    if (share := float(accuracy.nlos_biased.mean())) > _NOTABLE:
        yield (
            f"On {percent(share)} of the floor, every anchor is behind a wall, and to one side. "
            "Their ranges all read long, which shifts a robot unnoticed, often beyond its ellipse. "
            "Mount an anchor in those rooms, or beyond them."
        )
