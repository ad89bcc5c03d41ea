"""A scene as markers for RViz, and back again for the live view."""

import math

import numpy as np
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.ros.conversions import seconds_of, stamp_from_seconds
from bpmf_localization.ros.display.canvas import CROSS, PLUMB_LINE, Canvas, Style, from_ascii
from bpmf_localization.ros.display.panel import GREY, SMALL, TITLE, Panel
from bpmf_localization.ros.display.stage import Stage
from bpmf_localization.simulation.scene import COLOURS, Building, Point, Scene, as_lines
from bpmf_localization.simulation.scoreboard import Scoreboard

MAP_FRAME = "map"
MARKERS_TOPIC = "/markers"
CAMERA_FRAME = "swarm_view"

STYLES = {
    "anchors": Style(Marker.CUBE_LIST, COLOURS["anchors"], 11, layer=20),
    "viewpoint": Style(Marker.CUBE_LIST, COLOURS["anchors"], 11, layer=20),
    "truth": Style(Marker.SPHERE_LIST, COLOURS["truth"], 13, layer=40, opacity=0.7),
    "estimates": Style(CROSS, COLOURS["estimates"], 11, layer=60),
    "ellipses": Style(Marker.CYLINDER, COLOURS["estimates"], 0, layer=10, opacity=0.25),
    "errors": Style(Marker.LINE_LIST, COLOURS["errors"], 3, layer=50),
    "links": Style(Marker.LINE_LIST, COLOURS["links"], 1.2),
    "blocked": Style(Marker.LINE_LIST, COLOURS["blocked"], 1.2, layer=2),
    "walls": Style(Marker.LINE_LIST, COLOURS["building"], 4, layer=4),
    "outline": Style(Marker.LINE_LIST, COLOURS["building"], 2, layer=4),
    "heights": PLUMB_LINE,
}
_MEANINGS = {
    "anchors": "anchor, whose position is known",
    "viewpoint": "the robot that sees the others",
    "truth": "true position, which no robot knows",
    "estimates": "the robot's own estimate",
    "ellipses": "where it is 95 % sure to be",
    "errors": "error",
    "links": "measured range",
    "blocked": "range with no line of sight",
    "walls": "wall",
    "heights": "height above the floor",
}
_SEEN = {
    "estimates": "where it sees each of them",
    "ellipses": "where it is 95 % sure that they are",
}


def draw_scene(scene: Scene, stage: Stage, scoreboard: Scoreboard) -> Canvas:
    canvas = Canvas(stage, Header(stamp=stamp_from_seconds(scene.time), frame_id=MAP_FRAME))
    centres = {id: ellipse.centre for id, ellipse in scene.estimates.items()}
    parts = {
        "viewpoint" if scene.is_relative else "anchors": list(scene.anchors.values()),
        "truth": scene.truth,
        "estimates": list(centres.values()),
        "errors": scene.errors,
        "links": scene.links,
        "blocked": scene.blocked,
        **(scene.building._asdict() if scene.building else {}),
    }
    for name, points in parts.items():
        is_link = name in ("links", "blocked")
        canvas.draw(name, STYLES[name].among(len(scene.links)) if is_link else STYLES[name], points)
    for ellipse in scene.estimates.values():
        canvas.draw_ellipse("ellipses", STYLES["ellipses"], ellipse)
    canvas.draw_heights(np.array([*scene.anchors.values(), *scene.truth]))
    canvas.draw_names("anchors_names", GREY, scene.anchors)
    canvas.draw_names("estimates_names", COLOURS["estimates"], centres)
    _draw_panel(canvas, scoreboard, _MEANINGS | _SEEN if scene.is_relative else _MEANINGS)
    return canvas


def _draw_panel(canvas: Canvas, scoreboard: Scoreboard, meanings: dict[str, str]) -> None:
    drawn = {marker.ns for marker in canvas.markers}
    panel = Panel(canvas)
    panel.write("score", scoreboard.title(), TITLE)
    panel.down += 10
    panel.write("score", "\n".join(scoreboard.figures()))
    panel.down += 10
    panel.write("score", scoreboard.remark(), SMALL, GREY)
    panel.down = 290  # so that the legend stands still while the lines above come and go
    panel.legend({meaning: STYLES[name] for name, meaning in meanings.items() if name in drawn})
    panel.scale_bar()


def to_scene(message: MarkerArray) -> Scene:
    """What `draw_scene` has drawn, so without heights where it is seen from above."""

    def named(name: str) -> list[Marker]:
        return [marker for marker in message.markers if marker.ns == name]

    def names(name: str) -> list[str]:
        return [from_ascii(label.text) for label in named(name)]

    def points(name: str) -> list[Point]:
        return [(point.x, point.y, point.z) for marker in named(name) for point in marker.points]

    def ellipse(disc: Marker, centre: Point) -> Ellipse:
        (x, y, z), turn = centre, disc.pose.orientation
        return Ellipse(x, y, disc.scale.x, disc.scale.y, 2 * math.atan2(turn.z, turn.w), z)

    crosses = np.reshape(points("estimates"), (-1, 4, 3))
    ellipses = map(ellipse, named("ellipses"), crosses.mean(axis=1).tolist())
    building = Building(as_lines(points("outline")), as_lines(points("walls")))
    return Scene(
        seconds_of(message.markers[0].header.stamp),
        dict(zip(names("anchors_names"), points("anchors") + points("viewpoint"), strict=False)),
        np.reshape(points("truth"), (-1, 3)),
        dict(zip(names("estimates_names"), ellipses, strict=False)),
        as_lines(points("errors")),
        as_lines(points("links")),
        as_lines(points("blocked")),
        building if len(building.outline) else None,
        is_relative=bool(points("viewpoint")),
    )
