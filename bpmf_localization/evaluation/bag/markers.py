"""The picture in a bag. Each message holds all of it, so a player may start or jump anywhere."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Floats
from bpmf_localization.evaluation.bag.messages import header, message, point, pose
from bpmf_localization.evaluation.ellipse import Ellipse

_CYLINDER, _LINE_STRIP, _CUBE_LIST, _SPHERE_LIST, _TEXT = 3, 4, 6, 7, 9  # Marker's types
_DELETE_ALL = 3
_MOST_NAMES = 50  # more would hide the map

# Each colour shows on a dark background and on a light one.
_ANCHOR = message("std_msgs/ColorRGBA", 0.90, 0.62, 0.0, 1.0)
_TRUTH = message("std_msgs/ColorRGBA", 0.0, 0.62, 0.45, 1.0)
_ESTIMATE = message("std_msgs/ColorRGBA", 0.15, 0.55, 0.90, 1.0)
_REGION = replace(_ESTIMATE, a=0.25)

_NO_BYTES = np.empty(0, np.uint8)
_BLANK = message(
    "visualization_msgs/Marker",
    header=header(0),  # markers in the fixed frame need no time
    ns="",
    id=0,
    type=0,
    action=0,
    pose=pose(),
    scale=message("geometry_msgs/Vector3", 0.0, 0.0, 0.0),
    color=_ESTIMATE,
    lifetime=message("builtin_interfaces/Duration", 0, 0),
    frame_locked=False,
    points=[],
    colors=[],
    texture_resource="",
    texture=message("sensor_msgs/CompressedImage", header(0), "", _NO_BYTES),
    uv_coordinates=[],
    text="",
    mesh_resource="",
    mesh_file=message("visualization_msgs/MeshFile", "", _NO_BYTES),
    mesh_use_embedded_materials=False,
)


class Robot(NamedTuple):
    """A robot that has an idea where it is."""

    id: str
    trail: Floats  # (n, 3): its latest positions, the present one last
    covariance: Floats  # (2, 2)


class Markers:
    def __init__(self, anchors: dict[str, Anchor], extent: float) -> None:
        """`extent` is the size of the ground in metres, which sets the markers' size."""
        self._size = max(extent, 5.0) / 70
        self._fixed = [
            replace(_BLANK, action=_DELETE_ALL),  # of robots that have left
            *self._shapes("anchors", _CUBE_LIST, _ANCHOR, list(anchors.values()), 1.5),
            *self._names("anchors_names", _ANCHOR, anchors),
        ]

    def picture(self, robots: Sequence[Robot], truth: Floats) -> Any:
        """The MarkerArray of one moment. `truth` has rows of x, y and z."""
        places = {robot.id: robot.trail[-1] for robot in robots}
        markers = [
            *self._fixed,
            *self._shapes("truth", _CUBE_LIST, _TRUTH, truth.tolist(), 0.7),
            *self._shapes("estimates", _SPHERE_LIST, _ESTIMATE, list(places.values()), 1.0),
            *self._names("estimates_names", _ESTIMATE, places),
        ]
        for number, robot in enumerate(robots):
            markers.append(self._ellipse(number, robot))
            if len(robot.trail) > 1:
                points = [point(xyz) for xyz in robot.trail.tolist()]
                width = self._size / 4, 0.0, 0.0
                markers.append(_marker("trails", _LINE_STRIP, width, id=number, points=points))
        return message("visualization_msgs/MarkerArray", markers)

    def _shapes(self, name: str, kind: int, colour: Any, places: list, size: float) -> list[Any]:
        points, scale = [point(xyz) for xyz in places], [size * self._size] * 3
        return [_marker(name, kind, scale, color=colour, points=points)] if points else []

    def _names(self, name: str, colour: Any, places: dict[str, Any]) -> list[Any]:
        if len(places) > _MOST_NAMES:
            return []
        height = 2 * self._size
        label = _marker(name, _TEXT, (0.0, 0.0, height), color=colour)
        return [
            replace(label, id=number, text=id, pose=pose((x, y + height, z)))
            for number, (id, (x, y, z)) in enumerate(places.items())
        ]

    def _ellipse(self, number: int, robot: Robot) -> Any:
        (x, y, z), ((var_x, cov_xy), (_, var_y)) = robot.trail[-1], robot.covariance
        region = Ellipse.of(x, y, var_x, cov_xy, var_y, z, 0.0)
        place = pose(region.centre, region.angle)
        scale = np.maximum((region.length, region.width, 0.0), self._size / 100).tolist()
        return _marker("ellipses", _CYLINDER, scale, id=number, color=_REGION, pose=place)


def _marker(name: str, kind: int, scale: Sequence[float], **fields: Any) -> Any:
    size = message("geometry_msgs/Vector3", *scale)
    return replace(_BLANK, ns=name, type=kind, scale=size, **fields)
