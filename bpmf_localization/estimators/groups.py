"""A large team as several small ones, which bounds the memory that a step's arrays take."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from bpmf_localization.core.beliefs import Beliefs, Estimates, Floats, Indices, Mask, Prior, joined
from bpmf_localization.core.health import Health
from bpmf_localization.core.kinematics import Kinematics
from bpmf_localization.estimators.interface import Estimator, Links, Motion, Neighbours
from bpmf_localization.parameters import Parameters

GROUP_SIZE = 96
Table = TypeVar("Table", Links, Motion, Neighbours)


class Groups(Estimator):
    """Hands each run of at most GROUP_SIZE robots to an estimator of its own."""

    def __init__(self, parameters: Parameters, create: Callable[[Parameters], Estimator]) -> None:
        super().__init__(parameters)
        self._create = create
        self._groups: list[Estimator] = []
        self._stops = np.zeros(1, int)  # group k has the robots from _stops[k] up to _stops[k + 1]

    def add(self, ids: Sequence[str]) -> None:
        while ids:
            if not self._groups or self._stops[-1] - self._stops[-2] == GROUP_SIZE:
                self._groups.append(self._create(self.parameters))
                self._stops = np.append(self._stops, self._stops[-1])
            room = GROUP_SIZE - (self._stops[-1] - self._stops[-2])
            self._groups[-1].add(ids[:room])
            self._stops[-1] += len(ids[:room])
            ids = ids[room:]

    def keep(self, staying: Mask) -> None:
        parts = list(zip(self._groups, np.split(staying, self._stops[1:-1]), strict=True))
        parts = [(group, stays) for group, stays in parts if stays.any()]
        for group, stays in parts:
            group.keep(stays)
        self._groups = [group for group, _ in parts]
        self._stops = np.cumsum([0, *(stays.sum() for _, stays in parts)])

    def mount(self, robot: int, antennas: Floats) -> None:
        group, row = self._find(robot)
        group.mount(row, antennas)

    def seed(self, robot: int, prior: Prior) -> None:
        group, row = self._find(robot)
        group.seed(row, prior)

    def begin_step(self, duration: float, links: Links, motion: Motion) -> None:
        self._link_stops = links.robot.searchsorted(self._stops)
        parts = self._split(links, self._link_stops), self._split(motion, self._stops)
        for group, first, own, moved in zip(self._groups, self._stops, *parts, strict=False):
            group.parameters = self.parameters
            group.begin_step(
                duration, replace(own, robot=own.robot - first) if first else own, moved
            )

    def iterate(self, neighbours: Neighbours) -> None:
        for group, own in zip(self._groups, self._split(neighbours, self._link_stops), strict=True):
            group.iterate(own)

    def end_step(self, neighbours: Neighbours) -> None:
        for group, own in zip(self._groups, self._split(neighbours, self._link_stops), strict=True):
            group.end_step(own)

    def beliefs(self) -> Beliefs:
        return joined([group.beliefs() for group in self._groups])

    def known(self) -> Mask:
        return np.concatenate([group.known() for group in self._groups])

    def estimates(self) -> Estimates:
        return joined([group.estimates() for group in self._groups])

    def kinematics(self) -> Kinematics | None:
        return joined([group.kinematics() for group in self._groups])

    def health(self, robot: int) -> Health:
        group, row = self._find(robot)
        return group.health(row)

    def _find(self, robot: int) -> tuple[Estimator, int]:
        number = int(self._stops.searchsorted(robot, "right")) - 1
        return self._groups[number], robot - int(self._stops[number])

    def _split(self, table: Table, stops: Indices) -> Iterator[Table]:
        if len(self._groups) == 1:
            yield table
            return
        columns = {name: column for name, column in vars(table).items() if column is not None}
        for rows in map(slice, stops[:-1], stops[1:]):
            yield type(table)(**{name: column[rows] for name, column in columns.items()})
