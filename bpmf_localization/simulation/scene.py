"""One moment of a running swarm, as RViz and the live view show it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.evaluation.ellipse import Ellipse

Point = tuple[float, float, float]

COLOURS = {
    "anchors": "#222222",
    "building": "#6b7280",
    "links": "#c4c9d1",
    "blocked": "#e69f00",
    "truth": "#009e73",
    "estimates": "#0072b2",
    "errors": "#d55e00",
}


class Building(NamedTuple):
    """What stands still in a simulated world, as lines on the floor."""

    outline: Floats
    walls: Floats

    @classmethod
    def of(cls, corners: Floats, walls: Floats) -> "Building":
        """From the (x, y) of the corners, in order, and of both ends of each wall."""
        outline = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
        return cls(*(np.pad(lines, [(0, 0), (0, 0), (0, 1)]) for lines in (outline, walls)))


@dataclass(frozen=True)
class Scene:
    """Points are (x, y, z) in metres, and lines are arrays of shape (lines, 2 ends, 3)."""

    time: float
    anchors: Mapping[str, Point]
    truth: Floats  # (robots, 3)
    estimates: Mapping[str, Ellipse]
    errors: Floats  # lines from the truth to the estimate
    links: Floats
    blocked: Floats  # links whose latest range had no line of sight
    building: Building | None = None
    held: int = 0  # how many of the errors lie within their ellipses
    searching: int = 0  # how many of the estimates are too vague for their robots to be located
    silent: int = 0  # how many robots have published no pose lately
    # With no anchors, `anchors` has the one robot that the estimates are seen from.
    is_relative: bool = False
    best_errors: Floats | None = None  # distributed as those of the Cramér–Rao bound

    @classmethod
    def compose(
        cls,
        time: float,
        anchors: Mapping[str, Point],
        truth: Mapping[str, Point],
        estimates: Mapping[str, Ellipse],
        links: Iterable[tuple[str, str]],
        blocked: Iterable[tuple[str, str]] = (),
        building: Building | None = None,
    ) -> "Scene":
        """Links join true positions, or estimates where there is no truth."""
        centres = {id: ellipse.centre for id, ellipse in estimates.items()}
        places = {**centres, **truth, **anchors}

        def between(pairs: Iterable[tuple[str, str]]) -> Floats:
            once = sorted({(min(pair), max(pair)) for pair in pairs})
            return as_lines([(places[a], places[b]) for a, b in once if {a, b} <= places.keys()])

        scored = [id for id in estimates if id in truth]
        errors = as_lines([(truth[id], centres[id]) for id in scored])
        held = sum(estimates[id].holds(truth[id]) for id in scored)
        robots = np.reshape(list(truth.values()), (-1, 3))
        lines = errors, between(links), between(blocked)
        return cls(time, anchors, robots, estimates, *lines, building, held)

    @property
    def located(self) -> int:
        return len(self.estimates) - self.searching

    def error_lengths(self) -> Floats:
        """Horizontal, for each robot with a truth. One with no estimate has an infinite error."""
        lengths = np.full(max(len(self.truth), len(self.errors)), np.inf)
        lengths[: len(self.errors)] = np.hypot(*(self.errors[:, 1, :2] - self.errors[:, 0, :2]).T)
        return lengths

    def error_quartiles(self) -> Floats:
        lengths = np.sort(self.error_lengths()) if len(self.truth) else np.array([np.inf])
        return lengths[np.array([1, 2, 3]) * len(lengths) // 4]

    def bounds(self) -> Floats:
        """The lowest and the highest corner round the building, the anchors and the robots.

        Estimates count only without truth: one that is lost would shrink the rest to a dot.
        """
        robots = self.truth if len(self.truth) else [e.centre for e in self.estimates.values()]
        corners = self.building.outline[:, 0] if self.building else np.empty((0, 3))
        points = np.array([*self.anchors.values(), *robots, *corners] or [(0.0, 0.0, 0.0)])
        return np.array([points.min(axis=0), points.max(axis=0)])


def as_lines(ends: list) -> Floats:
    return np.array(ends, dtype=float).reshape(-1, 2, 3)
