import math
from collections import deque

import numpy as np
import pytest

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import Range, Tag
from bpmf_localization.diagnosis.history import History
from bpmf_localization.diagnosis.robot import diagnose
from bpmf_localization.models.moves import Speeds
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.status import status_of
from bpmf_localization.protocol.team import Team

CORNERS = {"A": (0, 0), "B": (10, 0), "C": (10, 8), "D": (0, 8)}


class Room:
    """Robots that range to all anchors and to each other at every step, with the defaults."""

    def __init__(
        self,
        robots=None,
        anchors=CORNERS,
        *,
        in_file=None,
        calibration=None,
        tags=None,
        noise=0.05,
        seed=0,
        **values,
    ):
        self.anchors = {id: Anchor(*place) for id, place in anchors.items()}
        told = self.anchors | {id: Anchor(*place) for id, place in (in_file or {}).items()}
        self.team = Team(Parameters(**values), told, calibration, tags)
        self.poses = {
            id: np.array([*pose, 0.0][:3], float) for id, pose in (robots or {"r": (3, 5)}).items()
        }
        self.noise, self.random, self.now = noise, np.random.default_rng(seed), 0.0
        self.distort = lambda robot, other, distance: distance  # None for no range
        self.odometry, self.wheels = False, Speeds  # what the odometry makes of v and omega
        self.tags, self.height = tags or {}, self.team.parameters.height
        self.delay, self._under_way = 0.0, deque()  # s by which ranges arrive late
        for id in self.poses:
            self.team.join(id)

    def run(self, steps, v=0.0, omega=0.0):
        """Drive every robot alike. The first robot's error after each step."""
        errors, period = [], 1 / self.team.parameters.rate
        for _ in range(steps):
            for id, pose in self.poses.items():
                if self.odometry:
                    self.team.hear_speeds(self.now, id, self.wheels(v, omega))
                heading = pose[2] + omega * period / 2
                pose += period * np.array([v * math.cos(heading), v * math.sin(heading), omega])
            self.now += period
            self._range()
            self.team.step(self.now)
            errors.append(self.error())
        return np.array(errors)

    def diagnosis(self, seconds=0, v=0.0, omega=0.0):
        """That of a node, after it has driven on for so long."""
        team, history = self.team, History()
        for second in range(seconds + 1):
            self.run(round(team.parameters.rate) * (second > 0), v, omega)
            found = diagnose(status_of(team, "r"), team.parameters, team.dropped, history)
        return found

    def error(self, row=0):
        truth = list(self.poses.values())[row][:2]
        return math.dist(self.team.estimates().position[row], truth)

    def covers(self, point=None, row=0):
        estimates = self.team.estimates()
        point = list(self.poses.values())[row][:2] if point is None else point
        miss = estimates.position[row] - point
        return miss @ np.linalg.solve(estimates.covariance[row], miss) <= 5.991

    def sigma(self, row=0):
        return math.sqrt(np.linalg.eigvalsh(self.team.estimates().covariance[row])[-1])

    def heading_error(self):
        miss = self.team.estimates().heading[0] - self.poses["r"][2]
        return abs((miss + math.pi) % math.tau - math.pi)

    def _range(self):
        tagged, offset = (
            {tag.robot for tag in self.tags.values()},
            self.team.parameters.antenna_offset,
        )
        tags = {id: Tag(id, *offset) for id in self.poses if id not in tagged} | self.tags
        antennas = {}
        for id, tag in tags.items():
            x, y, heading = self.poses[tag.robot]
            place = complex(x, y) + complex(tag.x, tag.y) * np.exp(1j * heading)
            antennas[id] = (place.real, place.imag, self.height + tag.z)
        for id, own in antennas.items():
            for other, place in (self.anchors | antennas).items():
                distance = math.dist(own, place) + self.noise * self.random.normal()
                on_board = other in tags and tags[other].robot == tags[id].robot
                if not on_board and (distance := self.distort(id, other, distance)) is not None:
                    self._under_way.append(Range(self.now, id, other, distance))
        while self._under_way and self._under_way[0].time <= self.now - self.delay + 1e-9:
            self.team.hear_range(self._under_way.popleft(), self.now)


@pytest.fixture
def room():
    return Room
