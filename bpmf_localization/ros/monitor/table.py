"""An overview as text for a terminal."""

import textwrap
from collections.abc import Sequence

from bpmf_localization.evaluation.tracks import sorted_ids
from bpmf_localization.files.notes import printable
from bpmf_localization.ros.monitor.overview import Overview, Robot, State
from bpmf_localization.ros.reports import LinkHealth

_ROBOT_COLUMNS = ("robot", "state", "x", "y", "z", "95 % within", "ranges/s", "links")
_ANCHOR_COLUMNS = ("anchor", "x", "y", "z", "links")
_TEXT_COLUMNS = ("robot", "anchor", "state", "links")  # the others align to the right


def as_text(overview: Overview, width: int) -> str:
    """The robots, the anchors, and then each diagnosis, wrapped to `width` letters."""
    robots = [_robot_row(robot, overview) for robot in overview.robots]
    anchors = [
        [id, *(f"{value:.2f}" for value in place), _links(overview, id)]
        for id, place in overview.anchors.items()
    ]
    sentences = [
        f"{', '.join(ids)}: {diagnosis}"
        for state, ids, diagnosis in overview.diagnoses()
        if state != State.FINE
    ]
    advice = [
        textwrap.fill(printable(text), width, subsequent_indent="  ")
        for text in [*sentences, *overview.notes]
    ]
    parts = [
        f"{overview.headline()}; metres in the frame {printable(overview.frame)}",
        _table(_ROBOT_COLUMNS, robots),
        _table(_ANCHOR_COLUMNS, anchors),
        "\n".join(advice),
    ]
    return "\n\n".join(filter(None, parts))


def _robot_row(robot: Robot, overview: Overview) -> list[str]:
    numbers = ["-"] * 4
    if estimate := robot.estimate:
        numbers = [f"{value:.2f}" for value in (*estimate.centre, estimate.length / 2)]
        numbers[2] = numbers[2] if estimate.z_interval else "-"  # it does not estimate its height
    rate = robot.range_rate or "-"
    return [robot.id, robot.state.value, *numbers, rate, _links(overview, robot.id)]


def _links(overview: Overview, id: str) -> str:
    links, parts = overview.links_of(id), []
    for health in (LinkHealth.HEALTHY, LinkHealth.UNJUDGED, LinkHealth.SUSPECT):
        if ends := sorted_ids(far for far in links if links[far] == health):
            names = f": {' '.join(ends)}" if health == LinkHealth.SUSPECT else ""
            parts.append(f"{len(ends)} {health.value}{names}")
    return ", ".join(parts) or "none"


def _table(columns: Sequence[str], rows: list[list[str]]) -> str:
    if not rows:
        return ""
    cells = [columns, *([printable(cell) for cell in row] for row in rows)]
    forms = [
        f"{'<' if column[0] in _TEXT_COLUMNS else '>'}{max(map(len, column))}"
        for column in zip(*cells, strict=True)
    ]
    return "\n".join("  ".join(map(format, row, forms)).rstrip() for row in cells)
