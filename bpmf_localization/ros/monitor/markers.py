"""An overview as markers for RViz."""

from std_msgs.msg import Header
from visualization_msgs.msg import Marker

from bpmf_localization.files.notes import listed
from bpmf_localization.ros.display.canvas import Canvas, Style
from bpmf_localization.ros.display.panel import BLACK, GREY, SMALL, TITLE, Panel, wrapped
from bpmf_localization.ros.display.stage import PANEL_HEIGHT, Stage
from bpmf_localization.ros.monitor.overview import Overview, State
from bpmf_localization.ros.reports import LinkHealth

MARKERS_TOPIC = "/team_markers"
CAMERA_FRAME = "team_view"

COLOURS = {
    State.FINE: "#0072b2",
    State.WARNING: "#b85c00",
    State.UNREPORTED: "#0072b2",
    State.SILENT: "#777777",
}
LINKS = {
    LinkHealth.HEALTHY: Style(Marker.LINE_LIST, "#7fcbb4", 1.5, layer=2),
    LinkHealth.SUSPECT: Style(Marker.LINE_LIST, "#d7191c", 3.5, layer=4),
    LinkHealth.UNJUDGED: Style(Marker.LINE_LIST, "#c4c9d1", 1.2),
}
_ANCHOR = Style(Marker.CUBE_LIST, BLACK, 11, layer=20)
_ROBOTS = {state: Style(Marker.SPHERE_LIST, c, 12, layer=40) for state, c in COLOURS.items()}
_ELLIPSE = Style(Marker.CYLINDER, COLOURS[State.FINE], 0, layer=10, opacity=0.25)
_LEGEND = {
    "anchor": _ANCHOR,
    "95 % sure to be here": _ELLIPSE,
    "robot": _ROBOTS[State.FINE],
    "healthy link": LINKS[LinkHealth.HEALTHY],
    "robot with a warning": _ROBOTS[State.WARNING],
    "suspect link": LINKS[LinkHealth.SUSPECT],
    "silent robot": _ROBOTS[State.SILENT],
    "link not judged": LINKS[LinkHealth.UNJUDGED],
}
_LEGEND_TOP = PANEL_HEIGHT - 120  # pixels
_MOST_NAMES = 12  # in one paragraph


def draw_overview(overview: Overview, stage: Stage, header: Header) -> Canvas:
    canvas, places = Canvas(stage, header), overview.places
    canvas.draw("anchors", _ANCHOR, list(overview.anchors.values()))
    canvas.draw_names("anchors_names", BLACK, overview.anchors)
    for health, style in LINKS.items():
        ends = [(a, b) for (a, b), verdict in overview.links.items() if verdict == health]
        lines = [(places[a], places[b]) for a, b in ends if a in places and b in places]
        canvas.draw(f"links_{health.name.lower()}", style.among(len(lines)), lines)
    for id, state, _, estimate, *_ in overview.robots:
        if estimate:
            canvas.draw("robots", _ROBOTS[state], estimate.centre)
            canvas.draw_ellipse("ellipses", _ELLIPSE._replace(colour=COLOURS[state]), estimate)
            canvas.draw_names("robots_names", COLOURS[state], {id: estimate.centre})
    canvas.draw_heights(list(places.values()))
    canvas.draw_floor()

    panel = Panel(canvas)
    panel.write("diagnoses", overview.headline(), TITLE)
    _write_diagnoses(panel, overview)
    panel.down = _LEGEND_TOP
    panel.legend(_LEGEND, columns=2)
    panel.scale_bar()
    return canvas


def _write_diagnoses(panel: Panel, overview: Overview) -> None:
    """As many as there is room for."""
    paragraphs = [(note, BLACK) for note in overview.notes]
    suspects = sorted(ends for ends, it in overview.links.items() if it == LinkHealth.SUSPECT)
    if links := list(map("-".join, suspects)):
        paragraphs.append(
            (f"Suspect links: {listed(links, _MOST_NAMES)}", LINKS[LinkHealth.SUSPECT].colour)
        )
    for state, ids, diagnosis in overview.diagnoses():
        paragraphs.append((f"{listed(ids, _MOST_NAMES)}: {diagnosis}", COLOURS[state]))
    for text, colour in paragraphs:
        panel.down += 8
        room = int((_LEGEND_TOP - panel.down) / SMALL) - 2
        lines = wrapped(text, SMALL)
        panel.write_lines("diagnoses", lines[: max(room, 0)], SMALL, colour)
        if len(lines) > room:
            panel.write("diagnoses", "... `bpmf status` prints the rest.", SMALL, GREY)
            return
