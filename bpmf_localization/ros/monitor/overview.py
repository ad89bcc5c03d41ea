"""A team of real robots at one moment, as the table and RViz show it."""

from collections import defaultdict
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.report.wording import counted
from bpmf_localization.ros.reports import LinkHealth


class State(Enum):
    """The most urgent first."""

    SILENT = "silent"
    WARNING = "warning"
    UNREPORTED = "no report"
    FINE = "ok"


class Robot(NamedTuple):
    id: str
    state: State
    diagnosis: str
    estimate: Ellipse | None  # None while it has no idea where it is
    located: bool = False
    range_rate: str = ""  # in Hz, as it reports it


@dataclass(frozen=True)
class Overview:
    frame: str
    anchors: dict[str, Anchor]
    robots: list[Robot]
    links: dict[tuple[str, str], LinkHealth]  # by the sorted ids of robots and anchors
    notes: list[str]  # on the team as a whole

    @property
    def places(self) -> dict[str, tuple[float, float, float]]:
        robots = {robot.id: robot.estimate.centre for robot in self.robots if robot.estimate}
        return {**robots, **self.anchors}

    @property
    def has_heights(self) -> bool:
        """Whether some robot estimates its height."""
        return any(robot.estimate and robot.estimate.z_interval for robot in self.robots)

    def headline(self) -> str:
        located = sum(robot.located for robot in self.robots)
        robots, anchors = counted(len(self.robots), "robot"), counted(len(self.anchors), "anchor")
        return f"{located} of {robots} located, {anchors}"

    def links_of(self, id: str) -> dict[str, LinkHealth]:
        """By the id at the far end."""
        return {
            b if a == id else a: health for (a, b), health in self.links.items() if id in (a, b)
        }

    def diagnoses(self) -> list[tuple[State, list[str], str]]:
        """Each diagnosis once, with the robots that share it; the most urgent first."""
        groups = defaultdict(list)
        for robot in sorted(self.robots, key=lambda robot: list(State).index(robot.state)):
            groups[robot.state, robot.diagnosis].append(robot.id)
        return [(state, ids, diagnosis) for (state, diagnosis), ids in groups.items()]
