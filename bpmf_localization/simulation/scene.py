"""One moment of a running swarm, as RViz and the live view show it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats

Point = tuple[float, float]

COLOURS = {
    "anchors": "#222222",
    "links": "#c4c9d1",
    "blocked": "#e69f00",
    "truth": "#009e73",
    "estimates": "#0072b2",
    "ellipses": "#0072b2",
    "errors": "#d55e00",
}


class Ellipse(NamedTuple):
    """An estimate, with the region that it expects to hold the truth 95 % of the time."""

    x: float
    y: float
    length: float
    width: float
    angle: float  # rad


class Building(NamedTuple):
    """What stands still in a simulated world, in metres."""

    outline: Floats  # (corners, 2), in order round the floor
    walls: Floats  # (walls, 2 ends, 2)
    wall_height: float


@dataclass(frozen=True)
class Scene:
    """Lines are arrays of shape (lines, 2 ends, 2)."""

    time: float
    anchors: Mapping[str, Point]
    truth: Floats  # (robots, 2)
    estimates: Mapping[str, Ellipse]
    errors: Floats  # lines from the truth to the estimate
    links: Floats
    blocked: Floats  # links whose latest range had no line of sight
    heights: Mapping[str, float] = field(default_factory=dict)  # true z of anchors and robots
    building: Building | None = None

    @classmethod
    def compose(
        cls,
        time: float,
        anchors: Mapping[str, Point],
        truth: Mapping[str, Point],
        estimates: Mapping[str, Ellipse],
        links: Iterable[tuple[str, str]],
        blocked: Iterable[tuple[str, str]] = (),
        heights: Mapping[str, float] | None = None,
        building: Building | None = None,
    ) -> "Scene":
        """Links join true positions, or estimates where there is no truth."""
        centres = {id: ellipse[:2] for id, ellipse in estimates.items()}
        places = {**centres, **truth, **anchors}

        def between(pairs: Iterable[tuple[str, str]]) -> Floats:
            once = sorted({(min(pair), max(pair)) for pair in pairs})
            return as_lines([(places[a], places[b]) for a, b in once if {a, b} <= places.keys()])

        errors = as_lines([(truth[id], centres[id]) for id in centres if id in truth])
        robots = np.reshape(list(truth.values()), (-1, 2))
        lines = errors, between(links), between(blocked)
        return cls(time, anchors, robots, estimates, *lines, heights or {}, building)

    def error_quartiles(self) -> Floats:
        """Over the robots with a truth, of which those with no estimate have an infinite error."""
        lengths = np.full(max(len(self.truth), len(self.errors), 1), np.inf)
        lengths[: len(self.errors)] = np.linalg.norm(self.errors[:, 1] - self.errors[:, 0], axis=1)
        return np.sort(lengths)[np.array([1, 2, 3]) * len(lengths) // 4]

    def bounds(self) -> Floats:
        """The lower left and upper right corner round the anchors and the robots.

        Estimates count only without truth: one that is lost would shrink the rest to a dot.
        """
        robots = self.truth if len(self.truth) else [e[:2] for e in self.estimates.values()]
        points = np.reshape([*self.anchors.values(), *robots] or [(0.0, 0.0)], (-1, 2))
        return np.array([points.min(axis=0), points.max(axis=0)])


def as_lines(ends: list) -> Floats:
    return np.array(ends, dtype=float).reshape(-1, 2, 2)
