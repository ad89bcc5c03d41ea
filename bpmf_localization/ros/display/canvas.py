"""Draws points, lines, ellipses and text as markers, in the pixels of a stage."""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import Point, Vector3
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.ros.display.stage import Stage

CROSS = -1  # a kind of marker that RViz lacks: two lines for each point
SPACE_WIDTH = 0.25  # of the text's height
_NAME_HEIGHT = 16  # pixels
_TEXT_LAYER = 100
_FEW_LINKS = 50
_SMALL_DISC = 80  # pixels
_CROSS_ARMS = np.array([(-1, -1), (1, 1), (-1, 1), (1, -1)]) / 2
_CROSS_STROKE = 2.5  # pixels


class Style(NamedTuple):
    kind: int  # of marker
    colour: str
    size: float  # pixels: a point's or a line's width, or the height of text
    layer: float = 0  # pixels; seen from above, higher layers cover lower ones
    opacity: float = 1.0

    def among(self, links: int) -> "Style":
        """Fainter where there are so many links that they would bury the robots."""
        return self._replace(opacity=math.sqrt(_FEW_LINKS / max(links, _FEW_LINKS)))


PLUMB_LINE = Style(Marker.LINE_LIST, "#6b7280", 1.2)
_FOOT = Style(Marker.SPHERE_LIST, "#6b7280", 5)


class Canvas:
    """`name` is the markers' namespace, which RViz can turn on and off."""

    def __init__(self, stage: Stage, header: Header) -> None:
        self.stage, self._header = stage, header
        self.markers = [Marker(header=header, action=Marker.DELETEALL)]  # of the last picture
        self._counts: Counter[str] = Counter()

    def draw(self, name: str, style: Style, points: ArrayLike) -> None:
        """Points, or lines as pairs of points."""
        if style.kind == CROSS:
            arms = style.size * self.stage.pixel * _CROSS_ARMS @ self.stage.axes[:2]
            strokes = style._replace(kind=Marker.LINE_LIST, size=_CROSS_STROKE)
            self.draw(name, strokes, np.reshape(points, (-1, 1, 3)) + arms)
        elif places := self._placed(points):
            size = style.size * self.stage.pixel
            is_line = style.kind == Marker.LINE_LIST
            self._add(name, style, (size, 0.0, 0.0) if is_line else (size,) * 3).points = places

    def draw_ellipse(self, name: str, style: Style, ellipse: Ellipse) -> None:
        """A disc, which is as thick as the height is uncertain. A large one is fainter."""
        across = math.sqrt(ellipse.length * ellipse.width) / self.stage.pixel
        style = style._replace(opacity=style.opacity * _SMALL_DISC / max(across, _SMALL_DISC))
        thinnest = self.stage.pixel / 10  # RViz complains of a scale of 0
        sizes = ellipse.length, ellipse.width, ellipse.z_interval * self.stage.spatial
        marker = self._add(name, style, np.maximum(sizes, thinnest).tolist(), ellipse.centre)
        turn = marker.pose.orientation
        turn.z, turn.w = math.sin(ellipse.angle / 2), math.cos(ellipse.angle / 2)

    def draw_heights(self, points: ArrayLike) -> None:
        """Lines down to the floor, without which the eye cannot place a point in space."""
        if self.stage.spatial:
            tops = np.reshape(points, (-1, 3))
            feet = np.column_stack([tops[:, :2], np.full(len(tops), self.stage.box[0, 2])])
            self.draw("heights", PLUMB_LINE, np.stack([tops, feet], axis=1))
            self.draw("heights", _FOOT, feet)

    def draw_floor(self) -> None:
        """The edge of the stage, for a picture with heights that has no building to stand in."""
        if self.stage.spatial:
            (west, south, z), (east, north, _) = self.stage.box.tolist()
            corners = [(west, south, z), (east, south, z), (east, north, z), (west, north, z)]
            self.draw("heights", PLUMB_LINE, list(pairwise([*corners, corners[0]])))

    def draw_names(self, name: str, colour: str, places: Mapping[str, ArrayLike]) -> None:
        above = self.stage.axes[1] * self.stage.pixel * _NAME_HEIGHT
        for id, place in places.items():
            self.write(name, colour, _NAME_HEIGHT, above + place, as_ascii(id))

    def write(self, name: str, colour: str, height: float, centre: ArrayLike, text: str) -> None:
        style = Style(Marker.TEXT_VIEW_FACING, colour, height, _TEXT_LAYER)
        size = height * self.stage.pixel
        # scale.x is the width of a space, which RViz halves.
        self._add(name, style, (2 * SPACE_WIDTH * size, 0.0, size), centre).text = text

    def _add(self, name: str, style: Style, scale: ArrayLike, at: ArrayLike = (0, 0, 0)) -> Marker:
        r, g, b = (channel / 255 for channel in bytes.fromhex(style.colour[1:]))
        x, y, z = np.asarray(scale, dtype=float).tolist()
        marker = Marker(
            header=self._header,
            ns=name,
            id=self._counts[name],
            type=style.kind,
            scale=Vector3(x=x, y=y, z=z),
            color=ColorRGBA(r=r, g=g, b=b, a=style.opacity),
        )
        (marker.pose.position,) = self._placed(at)
        if not self.stage.spatial:
            marker.pose.position.z = style.layer * self.stage.pixel
        self._counts[name] += 1
        self.markers.append(marker)
        return marker

    def _placed(self, points: ArrayLike) -> list[Point]:
        """An unknown height is drawn on the floor."""
        rows = np.nan_to_num(np.asarray(points, dtype=float)).reshape(-1, 3).tolist()
        return [Point(x=x, y=y, z=z if self.stage.spatial else 0.0) for x, y, z in rows]


def as_ascii(text: str) -> str:
    """RViz's font has no other letters, so they are escaped, as Python would."""
    return text.encode("unicode_escape").decode()


def from_ascii(text: str) -> str:
    return text.encode().decode("unicode_escape")
