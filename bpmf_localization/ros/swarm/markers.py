"""A scene as markers for RViz, and back again for the live view.

Each part of a scene is a namespace, which RViz can turn on and off.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point, Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.ros.conversions import seconds_of, stamp_from_seconds
from bpmf_localization.simulation.scene import COLOURS, Ellipse, Scene, as_lines

MAP_FRAME = "map"
MARKERS_TOPIC = "/markers"
# Latched, so that a viewer that starts late has a picture at once.
MARKERS_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def to_markers(scene: Scene) -> MarkerArray:
    header = Header(stamp=stamp_from_seconds(scene.time), frame_id=MAP_FRAME)
    size = max(float(np.ptp(scene.bounds(), axis=0).max()), 5.0) / 100  # of a robot's dot

    def marker(name: str, kind: int, scale: Sequence[float], number: int = 0) -> Marker:
        colour = COLOURS[name.split("_")[0]]
        r, g, b = (channel / 255 for channel in bytes.fromhex(colour[1:]))
        return Marker(
            header=header,
            ns=name,
            id=number,
            type=kind,
            scale=Vector3(x=scale[0], y=scale[1], z=scale[2]),
            color=ColorRGBA(r=r, g=g, b=b, a=0.2 if name == "ellipses" else 1.0),
        )

    def many(name: str, kind: int, width: float, points: Iterable | Floats) -> Marker:
        result = marker(name, kind, (width, 0.0, 0.0) if kind == Marker.LINE_LIST else [width] * 3)
        result.points = [Point(x=x, y=y) for x, y in np.reshape(list(points), (-1, 2)).tolist()]
        return result

    def label(name: str, number: int, text: str, x: float, y: float) -> Marker:
        result = marker(name, Marker.TEXT_VIEW_FACING, (0.0, 0.0, 2 * size), number)
        result.text, result.pose.position = text, Point(x=x, y=y + 2 * size)
        return result

    markers = [
        Marker(header=header, action=Marker.DELETEALL),  # of robots that have left
        many("anchors", Marker.CUBE_LIST, 1.5 * size, scene.anchors.values()),
        many("truth", Marker.SPHERE_LIST, size, scene.truth),
        many("estimates", Marker.SPHERE_LIST, size, [e[:2] for e in scene.estimates.values()]),
        many("links", Marker.LINE_LIST, size / 8, scene.links),
        many("blocked", Marker.LINE_LIST, size / 5, scene.blocked),
        many("errors", Marker.LINE_LIST, size / 3, scene.errors),
    ]
    for number, (id, place) in enumerate(scene.anchors.items()):
        markers.append(label("anchors_names", number, id, *place))
    for number, (id, (x, y, length, width, angle)) in enumerate(scene.estimates.items()):
        disc = marker("ellipses", Marker.CYLINDER, (length, width, size / 100), number)
        disc.pose.position = Point(x=x, y=y)
        disc.pose.orientation.z, disc.pose.orientation.w = math.sin(angle / 2), math.cos(angle / 2)
        markers += [disc, label("estimates_names", number, id, x, y)]
    return MarkerArray(markers=markers)


def to_scene(message: MarkerArray) -> Scene:
    """The scene that `to_markers` was given."""

    def named(name: str) -> list[Marker]:
        return [marker for marker in message.markers if marker.ns == name]

    def points(name: str) -> list[tuple[float, float]]:
        return [(point.x, point.y) for marker in named(name) for point in marker.points]

    def ellipse(disc: Marker) -> Ellipse:
        centre, turn = disc.pose.position, disc.pose.orientation
        angle = 2 * math.atan2(turn.z, turn.w)
        return Ellipse(centre.x, centre.y, disc.scale.x, disc.scale.y, angle)

    anchors = zip(named("anchors_names"), points("anchors"), strict=False)
    discs = zip(named("estimates_names"), named("ellipses"), strict=False)
    return Scene(
        seconds_of(message.markers[0].header.stamp),
        {label.text: place for label, place in anchors},
        np.reshape(points("truth"), (-1, 2)),
        {label.text: ellipse(disc) for label, disc in discs},
        as_lines(points("errors")),
        as_lines(points("links")),
        as_lines(points("blocked")),
    )
