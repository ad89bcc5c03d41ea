"""Runs an estimator that is written for one robot: a user's own, or `least_squares`."""

import copy
import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import compress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, Protocol

import numpy as np

from bpmf_localization.core.beliefs import Beliefs, Estimates, Floats, Mask, Prior
from bpmf_localization.errors import InputError
from bpmf_localization.estimators.interface import Estimator, Links, Motion, Neighbours
from bpmf_localization.models.plane import largest_variance
from bpmf_localization.parameters import Parameters


class Link(NamedTuple):
    """A step's range to an anchor or a located neighbour. Its fields are public."""

    key: int  # the same for the same far radio, from step to step
    distance: float  # m, in the plane
    variance: float  # m², of that
    x: float
    y: float
    c_p: float  # m², the variance of x and of y; 0 for an anchor


Move = tuple[float, float, float]  # forward and left in m, and the turn in rad


class RobotEstimator(Protocol):
    """The public interface. It is made from the parameters, once for each robot."""

    def step(self, duration: float, links: list[Link], move: Move | None) -> Any:
        """The position (x, y) and its 2 by 2 covariance, or None while there is no estimate."""


class PerRobotAdapter(Estimator):
    """Each iteration but the last steps a copy, so that no range counts twice."""

    def __init__(self, parameters: Parameters, make: Callable[[Parameters], RobotEstimator]):
        super().__init__(parameters)
        self._make = make
        self._robots: list[RobotEstimator] = []
        self._position, self._covariance = np.empty((0, 2)), np.empty((0, 2, 2))
        self._known = np.empty(0, bool)

    def add(self, ids: Sequence[str]) -> None:
        with _blaming(self.parameters.estimator):
            self._robots += [self._make(self.parameters) for _ in ids]
        self._position = np.concatenate([self._position, np.zeros((len(ids), 2))])
        self._covariance = np.concatenate([self._covariance, np.tile(np.eye(2), (len(ids), 1, 1))])
        self._known = np.append(self._known, np.zeros(len(ids), bool))

    def keep(self, staying: Mask) -> None:
        self._robots, self._known = list(compress(self._robots, staying)), self._known[staying]
        self._position, self._covariance = self._position[staying], self._covariance[staying]

    def seed(self, robot: int, prior: Prior) -> None:
        """The prior stands for the robot until its first estimate."""
        self._set(robot, (prior.position, prior.position_variance * np.eye(2)))

    def begin_step(self, duration: float, links: Links, motion: Motion) -> None:
        self._duration, self._links, self._motion = duration, links, motion

    def iterate(self, neighbours: Neighbours) -> None:
        with _blaming(self.parameters.estimator):
            self._step(
                copy.deepcopy(self._robots, {id(self.parameters): self.parameters}), neighbours
            )

    def end_step(self, neighbours: Neighbours) -> None:
        with _blaming(self.parameters.estimator):
            self._step(self._robots, neighbours)

    def beliefs(self) -> Beliefs:
        variance = np.where(self._known, largest_variance(self._covariance), np.inf)
        return Beliefs(self._position.copy(), variance)

    def estimates(self) -> Estimates:
        return Estimates(self._position.copy(), self._covariance.copy())

    def _step(self, robots: list[RobotEstimator], neighbours: Neighbours) -> None:
        links, motion, known = self._links, self._motion, neighbours.known
        variance = links.variance_or(self.parameters.range_sigma)
        ranges = links.neighbour, neighbours.horizontal(links.distance), variance / links.count
        columns = *ranges, *neighbours.mean.T, neighbours.variance
        rows = list(map(Link, *(column[known].tolist() for column in columns)))
        first = links.robot[known].searchsorted(np.arange(len(robots) + 1))
        moves = np.column_stack([motion.displacement, motion.turn]).tolist()
        for row, robot in enumerate(robots):
            move = tuple(moves[row]) if motion.measured[row] else None
            answer = robot.step(self._duration, rows[first[row] : first[row + 1]], move)
            if answer is not None:
                self._set(row, answer)

    def _set(self, row: int, answer: Any) -> None:
        if not (estimate := _as_estimate(answer)):
            raise InputError(
                f"{self.parameters.estimator}: step must return None, or a finite position (x, y) "
                "and its positive definite 2 by 2 covariance"
            )
        self._position[row], self._covariance[row] = estimate
        self._known[row] = True


@cache
def load_class(name: str) -> Callable[[Parameters], RobotEstimator]:
    """From `module:Class` or `file.py:Class`. The current folder is searched too."""
    source, _, class_name = name.rpartition(":")
    with _blaming(f"cannot load the estimator {name}"):
        found = getattr(_import(source), class_name)
    if not (isinstance(found, type) and callable(getattr(found, "step", None))):
        raise InputError(f"cannot load the estimator {name}: it is no class with a method step")
    return found


def _import(source: str) -> ModuleType:
    is_file = source.endswith(".py")
    sys.path.append(folder := str(Path(source).absolute().parent) if is_file else os.getcwd())
    try:
        if not is_file:
            importlib.invalidate_caches()
            return importlib.import_module(source)
        spec = importlib.util.spec_from_file_location(f"bpmf_own_{Path(source).stem}", source)
        assert spec and spec.loader
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module
    finally:
        sys.path.remove(folder)


def _as_estimate(answer: Any) -> tuple[Floats, Floats] | None:
    try:
        position, covariance = (np.asarray(part, float) for part in answer)
        (x, y), ((xx, xy), (yx, yy)) = position.tolist(), covariance.tolist()
        is_sound = abs(x) + abs(y) + xx + yy < np.inf and xx > 0 and xx * yy > ((xy + yx) / 2) ** 2
    except (TypeError, ValueError, OverflowError):
        return None
    return (position, (covariance + covariance.T) / 2) if is_sound else None


@contextmanager
def _blaming(who: str) -> Iterator[None]:
    """Make one line of what a user's code raises, with the place in that code."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        library = __file__, os.path.dirname(os.__file__), sys.prefix + os.sep + "lib", "<frozen"
        own = [frame for frame in frames if not frame.filename.startswith(library)]
        where = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
        raise InputError(f"{who}: {type(error).__name__}: {error}{where}") from error
